"""Dates and times, as they are spelt in a table's cells."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.files.cells import Faults
from fluxstation.drivers.units import DAY_NS, MINUTE_NS, NS_PER_S

NO_TIME = -(2**63)
"""Stands for a stamp that could not be read."""

FIRST_YEAR, LAST_YEAR = 1900, 2199

_UNIX_DAY = date(1970, 1, 1).toordinal()
_SPREADSHEET_UNIX_DAY = 25_569
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"""(?P<date> \d{1,4}[-/.]\d\d?[-/.]\d{1,4} | \d{8}
                | \d\d?\.?[- ]?[a-z]{3,9}\.?[- ]?\d{2,4} | [a-z]{3,9}\.?\ \d\d?,?\ \d{4})
        (?: (?:,?\ +|[T_]) (?P<hour>\d\d?) (?P<gap>[:.]?) (?P<minute>\d\d)
            (?: (?P=gap) (?P<second>\d\d) (?:[.,:](?P<fraction>\d{1,12}))? )?
            \ *(?P<half>[ap]m)?
            \ *(?P<zone> (?:Z|UTC|GMT)? (?:[-+]\d\d?(?::?\d\d)?)? )
        )?""",
    re.X | re.I | re.A,
)
_COMPACT = re.compile(r"((?:19|20|21)\d{6})(\d{4}|\d{6}(?:\.\d+)?)(?:\.0*)?", re.A)
_COUNT = re.compile(r"(\d{5}|\d{9,10}|\d{13}|\d{16}|\d{19})(?:[.,](\d{0,20}))?", re.A)
_YEAR_LAST = re.compile(r"(\d\d?)([-/])(\d\d?)\2(\d{4}|\d\d)(?!\d)", re.A)


class DateOrderError(ValueError):
    """Nothing tells whether the day or the month comes first."""


def full_year(year: int) -> int:
    """POSIX puts two-digit years in 1969 to 2068."""
    return year if year > 99 else year + (1900 if year > 68 else 2000)


@lru_cache(maxsize=1024)
def _midnight_ns(text: str, day_first: bool | None) -> int:
    parts = re.findall(r"\d+|[a-z]+", text.lower())
    if len(parts) == 1:
        year, month, day = text[:4], text[4:6], text[6:]
    elif named := [part for part in parts if part.isalpha()]:
        day, year = (part for part in parts if part.isdigit())
        month = str(_MONTHS.index(named[0][:3]) + 1)
    elif len(parts[0]) == 4:
        year, month, day = parts
    elif day_first or (day_first is None and "." in text) or int(parts[0]) == int(parts[1]):
        day, month, year = parts
    elif day_first is None:
        raise DateOrderError(
            f"in {text!r} the day or the month may come first; say which, or write dates as YYYY-MM-DD"
        )
    else:
        month, day, year = parts
    whole_year = full_year(int(year)) if len(year) == 2 else int(year)
    if not FIRST_YEAR <= whole_year <= LAST_YEAR:
        raise ValueError
    return (date(whole_year, int(month), int(day)).toordinal() - _UNIX_DAY) * DAY_NS


def _time_of_day_ns(match: re.Match[str]) -> int:
    hour, minute, second = (int(match[key] or 0) for key in ("hour", "minute", "second"))
    if match["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + (12 if match["half"].lower() == "pm" else 0)
    if minute > 59 or second > 59 or (hour, minute, second) > (24, 0, 0):
        raise ValueError
    return (hour * 3600 + minute * 60 + second) * NS_PER_S + int((match["fraction"] or "").ljust(9, "0")[:9])


def _zone_ns(zone: str) -> int:
    match = re.search(r"([-+])(\d\d?):?(\d\d)?$", zone)
    if not match:
        return 0
    if int(match[2]) > 14:
        raise ValueError
    return int(f"{match[1]}1") * (int(match[2]) * 60 + int(match[3] or 0)) * MINUTE_NS


def _counted_ns(whole: str, fraction: str) -> tuple[int, bool]:
    """A spreadsheet's count of days, or Unix time in a unit that its length gives away."""
    if len(whole) == 5:
        # Spreadsheets save some ten decimals at best, and often five, which is 0.86 s.
        step_ns = 1_000_000 if len(fraction) > 8 else NS_PER_S if len(fraction) > 6 else 2 * NS_PER_S
        days = float(f"{whole}.{fraction}0") - _SPREADSHEET_UNIX_DAY
        return round(days * (DAY_NS // step_ns)) * step_ns, False
    places = 9 if len(whole) <= 10 else 19 - len(whole)
    return int(whole + fraction.ljust(places, "0")[:places]), True


def _stamp_ns(cell: str, day_first: bool | None) -> tuple[int, bool]:
    """The time, and whether it is UTC rather than a reading of some unnamed clock."""
    if compact := _COMPACT.fullmatch(cell):
        cell = f"{compact[1]} {compact[2]}"
    elif count := _COUNT.fullmatch(cell):
        return _counted_ns(count[1], count[2] or "")
    if not (match := _STAMP.fullmatch(cell)):
        raise ValueError
    time_ns = _midnight_ns(match["date"], day_first) + _time_of_day_ns(match)
    return (time_ns - _zone_ns(match["zone"]), True) if match["zone"] else (time_ns, False)


def parse_stamps(
    cells: Sequence[str], day_first: bool | None, utc_offset_ns: int | None
) -> tuple[NDArray[np.int64], Faults]:
    """Nanoseconds since 1970 on the table's clock, with NO_TIME for unreadable cells.

    A stamp that carries a zone, as Unix time does, is moved to the clock `utc_offset_ns` ahead of UTC.
    """
    times, faults = np.full(len(cells), NO_TIME), {}
    for row, cell in enumerate(cells):
        try:
            time_ns, is_utc = _stamp_ns(cell, day_first)
            if is_utc and utc_offset_ns is None:
                faults[row] = f"{cell!r} carries a time zone; write local standard time without one"
            else:
                times[row] = time_ns + ((utc_offset_ns or 0) if is_utc else 0)
        except DateOrderError as error:
            faults[row] = str(error)
        except (ValueError, OverflowError):
            faults[row] = f"{cell[:40]!r} is not a possible date and time"
    return times, faults


def join_stamp(first: str, second: str) -> str:
    """One stamp from a date and a time of day, or from Unix seconds and nanoseconds."""
    counted = len(first) == 10 and first.isdigit() and second.isdigit() and len(second) <= 9
    return f"{first}.{second:0>9}" if counted else f"{first} {second}"


def format_stamps(times_ns: NDArray[np.int64]) -> list[str | None]:
    """ISO 8601 with a blank for the T and no trailing zeros; None for NO_TIME."""
    texts = np.datetime_as_string(times_ns.view("datetime64[ns]")).tolist()
    return [None if t == "NaT" else t.replace("T", " ").rstrip("0").removesuffix(".") for t in texts]


def needs_date_order(cells: Sequence[str]) -> bool:
    """Whether most stamps put the year last, in a way that is used for both orders."""
    return 2 * sum(1 for cell in cells if _YEAR_LAST.match(cell)) > len(cells)


def date_order(cells: Sequence[str], file_name: str = "") -> bool | None:
    """Whether the day comes first, if a day above 12, a step over midnight or the file's name shows it."""
    dated = [(match, cell) for cell in cells if (match := _YEAR_LAST.match(cell))]
    day_leads = sum(int(match[1]) > 12 >= int(match[3]) for match, _ in dated)
    month_leads = sum(int(match[3]) > 12 >= int(match[1]) for match, _ in dated)
    if day_leads != month_leads:
        return day_leads > month_leads
    if not dated:
        return None
    turns = [cell for a, b in pairwise(dated) if a[0][0] != b[0][0] for cell in (a[1], b[1])]
    name = re.sub("[-_.]", "", file_name.lower())
    shown = []
    for day_first in (True, False):
        times, _ = parse_stamps([dated[0][1], *turns], day_first, 0)
        if NO_TIME in times:
            continue
        steps_ns = np.diff(times)[1::2]
        first = date.fromordinal(_UNIX_DAY + int(times[0]) // DAY_NS)
        spellings = (f"{first:%Y%m%d}", f"{first:%d}{_MONTHS[first.month - 1]}{first:%Y}")
        if np.any((steps_ns > 0) & (steps_ns <= DAY_NS // 4)) or any(each in name for each in spellings):
            shown.append(day_first)
    return shown[0] if len(shown) == 1 else None
