"""The `[files]` tables of a first station.toml."""

import re
from collections.abc import Sequence
from itertools import pairwise

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.name_time import time_in_name
from fluxstation.drivers.files.text_log import UNKNOWN_DATE_ORDER
from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.config.writing import Entry, guess
from fluxstation.station.setup.data_files import DataKind
from fluxstation.station.setup.metadata import Metadata
from fluxstation.station.setup.probe import nominal_rate_hz
from fluxstation.station.setup.recognition import Found

_NAME_TIMES = {
    r"\d{4}-\d\d-\d\dT\d{6}": "%Y-%m-%dT%H%M%S",
    r"\d{4}-\d\d-\d\d_\d{4}": "%Y-%m-%d_%H%M",
    r"\d{4}_\d\d_\d\d_\d{4}": "%Y_%m_%d_%H%M",
    r"\d{14}": "%Y%m%d%H%M%S",
    r"\d{12}": "%Y%m%d%H%M",
    r"\d{8}_\d{4}": "%Y%m%d_%H%M",
    r"\d{8}-\d{4}": "%Y%m%d-%H%M",
}


def name_pattern(kind: DataKind) -> str | None:
    """How the files' names give their time, if their rows do not."""
    if not kind.file.undated or kind.file.undated == UNKNOWN_DATE_ORDER:
        return None
    for digits, codes in _NAME_TIMES.items():
        if found := re.search(rf"(?<!\d){digits}(?!\d)", kind.path.name):
            before, after = (re.sub(r".*[%*].*", "*", each) for each in kind.path.name.split(found[0], 1))
            if time_in_name(kind.path.name, pattern := before + codes + after.removesuffix(".gz")):
                return pattern
    raise InputError(f"{kind.path}: neither a column nor the name gives the time")


def file_rate(metadata: Metadata, kind: DataKind | None) -> Entry:
    """The stamps outrank the metadata, since a replay would refuse files that contradict the rate."""
    if kind and (measured_hz := kind.rate_hz()):
        return Entry("rate_hz", nominal_rate_hz(measured_hz))
    if stated_hz := metadata.number("acquisition_frequency", 0.01, 100):
        return Entry("rate_hz", stated_hz)
    if kind is None or (pattern := name_pattern(kind)) is None:
        return guess("rate_hz", 10, "samples a second")
    times_ns = sorted({time_in_name(path.name, pattern) or 0 for path in kind.paths})
    steps_s = [(b - a) / NS_PER_S for a, b in pairwise(times_ns)]
    file_s = min(steps_s, default=1800)
    rows = len(kind.file.numbers([], (0, None)).times_ns)
    return guess("rate_hz", nominal_rate_hz(rows / file_s), f"{rows} rows in {file_s / 60:g} minutes")


def timing_lines(metadata: Metadata, kind: DataKind) -> list[Entry]:
    if kind.file.undated == UNKNOWN_DATE_ORDER:
        return [guess("day_first", True, "false if the month comes first in the dates")]
    if (pattern := name_pattern(kind)) is None:
        return []
    if stated := metadata.text("tstamp_end"):
        return [Entry("name_time", {"pattern": pattern, "marks": "end" if stated == "1" else "start"})]
    # ICOS names its files by their end.
    marks = "end" if "_EC_" in pattern else "start"
    return [
        guess("name_time", {"pattern": pattern, "marks": marks}, 'the name gives the "start" or the "end"')
    ]


def match_line(kind: DataKind, alike: Sequence[DataKind], others: Sequence[DataKind]) -> Entry:
    """As wide as it can be without taking in the `others`, so that files added later are found too."""
    endings = {"*." + each.shape.rpartition(".")[2].lower() for each in (kind, *alike)}
    if len(endings) > 1 or "." not in kind.shape:
        return Entry("match", "*")
    crowded = any(other.shape.lower().endswith(min(endings)[1:]) for other in others)
    return Entry("match", kind.shape if crowded and not alike else min(endings))


def column_line(kind: DataKind, column: Found, key: str, instrument: str | None = None) -> Entry:
    table = {
        "column": kind.file.names[column.position],
        "quantity": column.quantity if key != column.quantity else None,
        "unit": column.unit,
        "basis": column.basis,
        "instrument": instrument,
    }
    given = {name: value for name, value in table.items() if value is not None}
    return Entry(key, given, "; ".join(column.doubts), bool(column.doubts))
