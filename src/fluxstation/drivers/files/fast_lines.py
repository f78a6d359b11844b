"""A compiled reader for the plain lines that make up nearly all of a logged text file.

It takes a line only if it gives exactly what cells.py and stamps.py would, and leaves any other to them.
Nothing here checks bounds: every loop stops at a line feed, and only lines that have one are read.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import njit, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from fluxstation.drivers.files.cells import MISSING_CODES
from fluxstation.drivers.files.stamps import FIRST_YEAR, LAST_YEAR, NO_TIME, NS_PER_S

Bytes = NDArray[np.uint8]

_LF, _CR, _SPACE, _QUOTE, _PLUS, _MINUS, _POINT, _SLASH, _ZERO, _COLON, _T = b'\n\r "+-./0:T'
_E, _N, _A = b"ena"
_ODD_STARTS = tuple(b"\0#`")
_LOWER_CASE = 0x20
_REFUSED = -1
_HIGHEST_CODE = max(MISSING_CODES)
_TENS = np.array([float(10**power) for power in range(23)])
_WHOLE_TENS = 10 ** np.arange(10)
_MONTH_DAYS = np.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiled(function: Function) -> Function:
    """For the parts of `read_lines`, which are inlined and cached with it."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, njit(error_model="numpy", **options)(function))


class Plan(NamedTuple):
    """How to read a line. The stamp fills `stamp_cells` cells from `stamp_cell`; `day_first` may be -1."""

    separator: int
    decimal_mark: int
    least_cells: int
    stamp_cell: int
    stamp_cells: int
    day_first: int
    utc_offset_ns: int


@intrinsic  # type: ignore[untyped-decorator]
def _fused_multiply_add(_context: Any, a: Any, b: Any, c: Any) -> Any:
    return a(a, b, c), lambda _context, builder, _signature, arguments: builder.fma(*arguments)


@intrinsic  # type: ignore[untyped-decorator]
def _byte(_context: Any, address: Any) -> Any:
    """Lines are walked by address: an array would have its references counted in every call."""

    def load(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], context.get_value_type(types.uint8).as_pointer())
        return builder.zext(builder.load(pointer), context.get_value_type(types.int64))

    return types.int64(types.int64), load


@_compiled
def _digits(at: int, value: int) -> tuple[int, int]:
    """Append a run of digits to `value`, which overflows harmlessly if the run is too long to be used."""
    while np.uint64(_byte(at) - _ZERO) < np.uint64(10):
        value = value * 10 + (_byte(at) - _ZERO)
        at += 1
    return at, value


@_compiled
def _scaled(mantissa: int, power: int) -> float:
    """mantissa × 10^power, correctly rounded, or infinity where that cannot be promised."""
    # Clinger (1990): one operation on two exact doubles rounds once.
    if mantissa <= 2**53 and -22 <= power <= 22:
        return float(mantissa / _TENS[-power] if power <= 0 else mantissa * _TENS[power])
    if not -21 <= power <= 0:
        return np.inf
    # The remainder of the division is exact, and corrects the quotient to some 100 bits.
    high, divisor = float(mantissa), _TENS[-power]
    quotient = high / divisor
    remainder = _fused_multiply_add(-quotient, divisor, high) + (mantissa - int(high))
    return float(quotient + remainder / divisor)


@_compiled
def _no_number(at: int) -> int:
    """Pass NA or NAN in any case, or an empty cell."""
    if _byte(at) | _LOWER_CASE == _N and _byte(at + 1) | _LOWER_CASE == _A:
        return at + (3 if _byte(at + 2) | _LOWER_CASE == _N else 2)
    return at


@_compiled
def _number(start: int, mark: int) -> tuple[int, float]:
    negative = _byte(start) == _MINUS
    first = start + (negative | (_byte(start) == _PLUS))
    at, mantissa = _digits(first, 0)
    count, power = at - first, 0
    if _byte(at) == mark:
        decimals = at + 1
        at, mantissa = _digits(decimals, mantissa)
        count, power = count + at - decimals, decimals - at
    if count == 0:
        return _no_number(start), np.nan
    while count > 18 and (_byte(first) == _ZERO or _byte(first) == mark):
        count -= _byte(first) == _ZERO
        first += 1
    if _byte(at) | _LOWER_CASE == _E:
        sign = _byte(at + 1)
        first = at + 1 + (sign in (_MINUS, _PLUS))
        at, exponent = _digits(first, 0)
        if not 0 < at - first <= 3:
            return _REFUSED, np.nan
        power += -exponent if sign == _MINUS else exponent
    value = _scaled(mantissa, power) if count <= 18 else np.inf
    if value == np.inf:
        return _REFUSED, np.nan
    value *= 1.0 - 2.0 * negative
    return at, np.nan if value <= _HIGHEST_CODE and value in MISSING_CODES else value


@_compiled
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


@_compiled
def _blanks(at: int) -> int:
    while _byte(at) == _SPACE or _byte(at) == _CR:
        at += 1
    return at


@_compiled
def _next_cell(at: int, separator: int) -> int:
    """From a value's end to the next cell's start."""
    after = _blanks(at)
    if separator == _SPACE and after > at:
        return after
    return after + 1 if _byte(after) == separator else _REFUSED


@_compiled
def _written_time(start: int, at: int, first: int, plan: Plan) -> tuple[int, int]:
    """A date and a time to the second, of which the number `first` has been read."""
    mark = _byte(at)
    if mark not in (_MINUS, _SLASH):
        return _REFUSED, NO_TIME
    middle, month = _digits(at + 1, 0)
    if _byte(middle) != mark or not 2 <= middle - at <= 3:
        return _REFUSED, NO_TIME
    end, last = _digits(middle + 1, 0)
    if at - start == 4 and 2 <= end - middle <= 3:
        year, day = first, last
    elif 1 <= at - start <= 2 and end - middle == 5 and plan.day_first >= 0:
        year, month, day = (last, month, first) if plan.day_first else (last, first, month)
    else:
        return _REFUSED, NO_TIME
    if plan.stamp_cells == 2:
        at = _next_cell(end, plan.separator)
    else:
        at = end + 1 if _byte(end) == _T or _SPACE == _byte(end) != plan.separator else _REFUSED
    if at == _REFUSED:
        return _REFUSED, NO_TIME
    end, hour = _digits(at, 0)
    if end != at + 2 or _byte(end) != _COLON:
        return _REFUSED, NO_TIME
    end, minute = _digits(end + 1, 0)
    if end != at + 5 or _byte(end) != _COLON:
        return _REFUSED, NO_TIME
    end, second = _digits(end + 1, 0)
    return end, _civil_ns(year, month, day, hour, minute, second) if end == at + 8 else NO_TIME


@_compiled
def _stamp(start: int, plan: Plan) -> tuple[int, int]:
    at, n = _digits(start, 0)
    unix = at - start == 10 and n < 9_000_000_000
    if unix:
        time_ns = n * NS_PER_S + plan.utc_offset_ns
    elif at - start == 14 and plan.stamp_cells == 1:
        time_ns = _civil_ns(
            n // 10**10, n // 10**8 % 100, n // 10**6 % 100, n // 10**4 % 100, n // 100 % 100, n % 100
        )
    else:
        at, time_ns = _written_time(start, at, n, plan)
    if time_ns == NO_TIME:
        return _REFUSED, NO_TIME
    if unix and plan.stamp_cells == 2:
        first = _next_cell(at, plan.separator)
        if first == _REFUSED:
            return _REFUSED, NO_TIME
        at, nanoseconds = _digits(first, 0)
        return (at, time_ns + nanoseconds) if 0 < at - first <= 9 else (_REFUSED, NO_TIME)
    if _byte(at) == _POINT or _byte(at) == plan.decimal_mark:
        end, fraction = _digits(at + 1, 0)
        places = end - at - 1
        return (end, time_ns + fraction * _WHOLE_TENS[9 - places]) if 0 < places <= 9 else (_REFUSED, NO_TIME)
    return at, time_ns


@_compiled
def _skip(at: int, until: int) -> int:
    while _byte(at) != until and _byte(at) != _LF:
        at += 1
    return at


@_compiled
def _line(
    at: int, plan: Plan, slots: NDArray[np.int64], values: NDArray[np.float64], row: int
) -> tuple[int, int]:
    """Where the line feed is, or _REFUSED, and the line's time."""
    cell, time_ns = 0, NO_TIME
    if _byte(at) in _ODD_STARTS:
        return _REFUSED, NO_TIME
    while cell < len(slots):
        quoted = False
        # Blanks, the quote and the line feed all sort below the digits and signs.
        if _byte(at) <= _QUOTE:
            at = _blanks(at)
            quoted = _byte(at) == _QUOTE
            at += quoted
        if cell == plan.stamp_cell:
            at, time_ns = _stamp(at, plan) if not quoted or plan.stamp_cells == 1 else (_REFUSED, NO_TIME)
            cell += plan.stamp_cells - 1
        elif slots[cell] >= 0:
            at, values[slots[cell], row] = _number(at, plan.decimal_mark)
        elif quoted or plan.separator != _SPACE:
            at = _skip(at, _QUOTE if quoted else plan.separator)
        else:
            while _byte(at) > _SPACE:
                at += 1
        if at == _REFUSED or (quoted and _byte(at) != _QUOTE):
            return _REFUSED, NO_TIME
        at, cell = at + quoted, cell + 1
        if _byte(at) == plan.separator and plan.separator != _SPACE:
            at += 1
        elif _byte(_blanks(at)) == _LF:
            break
        else:
            at = _next_cell(at, plan.separator)
            if at == _REFUSED:
                return _REFUSED, NO_TIME
    at = _blanks(at)
    return (at, time_ns) if _byte(at) == _LF and cell >= plan.least_cells else (_REFUSED, NO_TIME)


@_compiled
def _count_lines(data: Bytes) -> int:
    count = 0
    for index in range(len(data)):
        count += data[index] == _LF
    return count


@njit(cache=True, nogil=True, error_model="numpy")  # type: ignore[untyped-decorator]
def read_lines(
    data: Bytes, plan: Plan, slots: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.int64], NDArray[np.bool_]]:
    """Values by slot and line, times, the offsets that bound the lines, and which lines were taken.

    `slots` gives for each cell the row of values that it goes to, or -1. A last line with no line feed
    is not read.
    """
    count = _count_lines(data)
    values = np.empty((slots.max() + 1, count))
    times, offsets, taken = (
        np.empty(count, np.int64),
        np.zeros(count + 1, np.int64),
        np.empty(count, np.bool_),
    )
    origin = start = int(np.int64(data.ctypes.data))
    for row in range(count):
        end, times[row] = _line(start, plan, slots, values, row)
        taken[row] = end != _REFUSED
        start = (end if taken[row] else _skip(start, _LF)) + 1
        offsets[row + 1] = start - origin
    return values, times, offsets, taken
