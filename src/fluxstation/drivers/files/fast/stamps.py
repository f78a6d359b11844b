"""Stamps, of which most repeat the whole seconds of the one before."""

from typing import NamedTuple

import numpy as np

from fluxstation.drivers.files.fast.machine import (
    MINUS,
    REFUSED,
    SPACE,
    WORD,
    ZERO,
    Plan,
    byte,
    digits,
    inlined,
    next_cell,
    word,
)
from fluxstation.drivers.files.stamps import FIRST_YEAR, LAST_YEAR, NO_TIME
from fluxstation.drivers.units import NS_PER_S

_POINT, _SLASH, _COLON, _T = b"./:T"
_UNIX_DIGITS = 10
_WHOLE_TENS = 10 ** np.arange(10)
_MONTH_DAYS = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


class Second(NamedTuple):
    """Where a stamp's whole seconds stand, how many bytes they fill, and the time that they give."""

    start: int
    length: int
    time_ns: int


@inlined
def _civil_ns(year: int, month: int, day: int, hour: int, minute: int, second: int) -> int:
    if not (FIRST_YEAR <= year <= LAST_YEAR and 1 <= month <= 12 and hour < 24 and max(minute, second) < 60):
        return NO_TIME
    leap_day = month == 2 and year % 4 == 0 and (year % 100 != 0 or year == 2000)
    if not 1 <= day <= _MONTH_DAYS[month] + leap_day:
        return NO_TIME
    # Count from 1 March of the year 0, so that a leap day comes last in its year.
    year, month = (year, month - 3) if month > 2 else (year - 1, month + 9)
    days = 365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 + day - 719_469
    return (((days * 24 + hour) * 60 + minute) * 60 + second) * NS_PER_S


@inlined
def _written_time(start: int, at: int, first: int, plan: Plan) -> tuple[int, int]:
    """A date and a time to the second, of which the number `first` has been read."""
    mark = byte(at)
    if mark not in (MINUS, _SLASH):
        return REFUSED, NO_TIME
    middle, month = digits(at + 1, 0)
    if byte(middle) != mark or not 2 <= middle - at <= 3:
        return REFUSED, NO_TIME
    end, last = digits(middle + 1, 0)
    if at - start == 4 and 2 <= end - middle <= 3:
        year, day = first, last
    elif 1 <= at - start <= 2 and end - middle == 5 and plan.day_first >= 0:
        year, month, day = (last, month, first) if plan.day_first else (last, first, month)
    else:
        return REFUSED, NO_TIME
    if plan.stamp_cells == 2:
        at = next_cell(end, plan.separator)
    else:
        at = end + 1 if byte(end) == _T or SPACE == byte(end) != plan.separator else REFUSED
    if at == REFUSED:
        return REFUSED, NO_TIME
    end, hour = digits(at, 0)
    if end != at + 2 or byte(end) != _COLON:
        return REFUSED, NO_TIME
    end, minute = digits(end + 1, 0)
    if end != at + 5 or byte(end) != _COLON:
        return REFUSED, NO_TIME
    end, second = digits(end + 1, 0)
    return end, _civil_ns(year, month, day, hour, minute, second) if end == at + 8 else NO_TIME


@inlined
def repeats(start: int, last: Second) -> bool:
    """Whether a stamp has the last one's whole seconds, which fill more than a word."""
    for offset in range(0, last.length, WORD):
        within = min(offset, last.length - WORD)
        if word(start + within) != word(last.start + within):
            return False
    return last.time_ns != NO_TIME and not ZERO <= byte(start + last.length) < ZERO + 10


@inlined
def whole_second(start: int, plan: Plan) -> Second:
    at, n = digits(start, 0)
    if at - start == _UNIX_DIGITS and n < 9_000_000_000:
        time_ns = n * NS_PER_S + plan.utc_offset_ns
    elif at - start == 14 and plan.stamp_cells == 1:
        time_ns = _civil_ns(
            n // 10**10, n // 10**8 % 100, n // 10**6 % 100, n // 10**4 % 100, n // 100 % 100, n % 100
        )
    else:
        at, time_ns = _written_time(start, at, n, plan)
    return Second(start, 0 if time_ns == NO_TIME else at - start, time_ns)


@inlined
def stamp(start: int, second: Second, plan: Plan) -> tuple[int, int]:
    """The end and the time of a stamp that begins with `second`."""
    at, time_ns = start + second.length, second.time_ns
    if time_ns == NO_TIME:
        return REFUSED, NO_TIME
    if second.length == _UNIX_DIGITS and plan.stamp_cells == 2:
        first = next_cell(at, plan.separator)
        if first == REFUSED:
            return REFUSED, NO_TIME
        at, nanoseconds = digits(first, 0)
        return (at, time_ns + nanoseconds) if 0 < at - first <= 9 else (REFUSED, NO_TIME)
    if byte(at) == _POINT or byte(at) == plan.decimal_mark:
        end, fraction = digits(at + 1, 0)
        places = end - at - 1
        return (end, time_ns + fraction * _WHOLE_TENS[9 - places]) if 0 < places <= 9 else (REFUSED, NO_TIME)
    return at, time_ns
