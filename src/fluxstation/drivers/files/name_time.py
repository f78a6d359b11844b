"""The time in a file's name."""

import re
from datetime import UTC, datetime, timedelta
from functools import cache

from fluxstation.drivers.files.stamps import FIRST_YEAR, LAST_YEAR, full_year
from fluxstation.drivers.units import NS_PER_S

_DIGITS = {"Y": 4, "y": 2, "m": 2, "d": 2, "j": 3, "H": 2, "M": 2, "S": 2}


@cache
def name_pattern(pattern: str) -> re.Pattern[str]:
    """Compile strftime's %Y %y %m %d %j %H %M %S, and * for any text. A ValueError says what is wrong."""
    pieces = re.split(r"(%.?|\*+)", pattern)
    codes = [piece[1:] for piece in pieces if piece.startswith("%")]
    for code in codes:
        if code not in _DIGITS or codes.count(code) > 1:
            raise ValueError(
                f"%{code} cannot be used here; use {' '.join(f'%{c}' for c in _DIGITS)}, once each"
            )
    if not {"Y", "y"} & set(codes) or not ("j" in codes or {"m", "d"} <= set(codes)):
        raise ValueError("the pattern must give a year and a day, such as %Y%m%d%H%M")
    if sum(piece.startswith("*") for piece in pieces) > 3:
        raise ValueError("use * at most three times")
    for index, piece in enumerate(pieces):
        if piece.startswith("%"):
            pieces[index] = rf"(?P<{piece[1]}>[0-9]{{{_DIGITS[piece[1]]}}})"
        else:
            pieces[index] = ".*" if piece.startswith("*") else re.escape(piece)
    return re.compile("".join(pieces) + r"(?:\.gz|\.zip)?", re.I)


def time_in_name(name: str, pattern: str) -> int | None:
    """Nanoseconds since 1970 on the file's clock; None if the name does not fit. 2400 is midnight."""
    match = name_pattern(pattern).fullmatch(name)
    if not match:
        return None
    found = {code: int(digits) for code, digits in match.groupdict().items()}
    year = full_year(found.get("Y", found.get("y", 0)))
    hour, minute, second = (found.get(code, 0) for code in "HMS")
    if not FIRST_YEAR <= year <= LAST_YEAR or max(minute, second) > 59 or (hour, minute, second) > (24, 0, 0):
        return None
    try:
        if "j" in found:
            day = datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=found["j"] - 1)
        else:
            day = datetime(year, found["m"], found["d"], tzinfo=UTC)
    except ValueError:
        return None
    return (
        (int(day.timestamp()) + hour * 3600 + minute * 60 + second) * NS_PER_S if day.year == year else None
    )
