"""Flux results, from a store or a replay's fluxes.csv, as columns with a row for every period."""

import logging
import time
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.table import TextTable, read_table
from fluxstation.processing.arrays import Floats, Times
from fluxstation.station.config.station import Config
from fluxstation.station.flux.variables import SHARE_PREFIX, VARIABLES, variable
from fluxstation.station.store.core import Store
from fluxstation.station.store.spans import Span, within

log = logging.getLogger(__name__)

MAX_PERIODS = 400_000
"""Over 22 years of half hours."""

_STAMPS = ("TIMESTAMP_START", "TIMESTAMP_END")


@dataclass(frozen=True, slots=True)
class FluxTable:
    """Periods by their UTC ends, evenly spaced. A missing number is NaN, and a missing text is empty."""

    ends_ns: Times
    step_ns: int
    numbers: Mapping[str, Floats]
    texts: Mapping[str, list[str]]

    @property
    def start_ns(self) -> int:
        return int(self.ends_ns[0]) - self.step_ns

    @property
    def end_ns(self) -> int:
        return int(self.ends_ns[-1])

    def __getitem__(self, name: str) -> Floats:
        return self.numbers.get(name, np.full(len(self.ends_ns), np.nan))

    def says(self, name: str, text: str) -> NDArray[np.bool_]:
        return np.array([each == text for each in self.texts.get(name, [""] * len(self.ends_ns))])


def is_store(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(15) == b"SQLite format 3"


def _grid(config: Config, path: Path, span: Span, ends_ns: Times, only_past: bool) -> Times:
    """The periods asked for, or as far as there are results. Empty rows never reach into the future."""
    step_ns, now_ns = config.period_ns, config.period_start(time.time_ns())
    if not len(ends_ns):
        raise InputError(f"{path}: it holds no flux result")
    inside = np.array([end for end in ends_ns.tolist() if span.holds(end - step_ns, end)], np.int64)
    if not len(inside):
        held = config.site.span_text(int(ends_ns.min()) - step_ns, int(ends_ns.max()))
        raise InputError(f"{path}: no period lies within these dates; it holds {held}")
    start_ns = (
        int(inside.min()) - step_ns
        if span.start_ns is None
        else config.period_start(span.start_ns + step_ns - 1)
    )
    end_ns = int(inside.max())
    if span.end_ns is not None:
        end_ns = max(end_ns, min(config.period_start(span.end_ns), now_ns))
    if only_past and end_ns > now_ns:
        if inside.min() > now_ns:
            raise InputError(f"{path}: every result lies in the future; check the clock and utc_offset_hours")
        log.warning("%d results lie in the future and are left out", np.count_nonzero(inside > now_ns))
        end_ns = now_ns
    if end_ns - start_ns > MAX_PERIODS * step_ns:
        cause = f"{config.site.span_text(start_ns, end_ns)} is over {MAX_PERIODS:,} periods"
        raise InputError(f"{cause}; narrow it with --from and --to")
    return np.arange(start_ns + step_ns, end_ns + 1, step_ns)


def _is_field(name: str) -> bool:
    return name in VARIABLES or name.startswith(SHARE_PREFIX)


def _from_store(config: Config, path: Path, span: Span, only_past: bool) -> FluxTable:
    with Store(path, read_only=True) as store:
        # Only if the span is empty are the times beyond it wanted, for the message.
        times_ns = [each.time_ns for each in within(store, "flux", span, ())] or [
            each.time_ns for each in within(store, "flux", Span(), ())
        ]
        fitting = [time_ns for time_ns in times_ns if config.period_start(time_ns) == time_ns]
        if strays := len(times_ns) - len(fitting):
            log.warning("%s: %d results were made with other periods and are left out", path, strays)
        grid_ns = _grid(config, path, span, np.array(fitting, np.int64), only_past)
        numbers: dict[str, Floats] = {}
        texts: dict[str, list[str]] = {}
        for result in within(store, "flux", Span(int(grid_ns[0]) - 1, int(grid_ns[-1]))):
            row, off_ns = divmod(result.time_ns - int(grid_ns[0]), config.period_ns)
            for name, value in () if off_ns else result.fields.items():
                if name not in numbers and name not in texts and _is_field(name):
                    if variable(name).holds is str:
                        texts[name] = [""] * len(grid_ns)
                    else:
                        numbers[name] = np.full(len(grid_ns), np.nan)
                if name in texts:
                    texts[name][row] = str(value)
                elif name in numbers:
                    numbers[name][row] = value
    return FluxTable(grid_ns, config.period_ns, numbers, texts)


def _utc_times(config: Config, table: TextTable, column: str) -> Times:
    return table.times(column, utc_offset_hours=config.site.utc_offset_hours) - config.site.utc_offset_ns


def _period_ends(config: Config, table: TextTable) -> Times:
    if not all(map(table.find, _STAMPS)) or not table.find("CONFIG_HASH"):
        raise InputError(f"{table.path}: this is not a fluxes.csv of `fluxstation replay`, nor a store")
    starts_ns, ends_ns = (_utc_times(config, table, name) for name in _STAMPS)
    seen = set()
    for line, start_ns, end_ns in zip(table.lines, starts_ns.tolist(), ends_ns.tolist(), strict=True):
        if end_ns - start_ns != config.period_ns or config.period_start(end_ns) != end_ns:
            cause = f"this is not one of the station's {config.processing.period_minutes}-minute periods"
            raise InputError(f"{table.path}, line {line}: {cause}; give the --config that it was made with")
        if end_ns in seen:
            raise InputError(f"{table.path}, line {line}: this period has a row already")
        seen.add(end_ns)
    return ends_ns


def _from_csv(config: Config, path: Path, span: Span, only_past: bool) -> FluxTable:
    table = read_table(path, wanted=_STAMPS)
    ends_ns = _period_ends(config, table)
    grid_ns = _grid(config, path, span, ends_ns, only_past)
    kept = np.flatnonzero((ends_ns >= grid_ns[0]) & (ends_ns <= grid_ns[-1]))
    rows = (ends_ns[kept] - grid_ns[0]) // config.period_ns
    numbers, texts = {}, {}
    for header in table.names:
        name = header if _is_field(header) else header.upper()
        if _is_field(name) and variable(name).holds is str:
            column = np.full(len(grid_ns), "", object)
            column[rows] = np.array(table.texts(header), object)[kept]
            texts[name] = column.tolist()
        elif _is_field(name):
            numbers[name] = np.full(len(grid_ns), np.nan)
            numbers[name][rows] = table.numbers(header)[kept]
    return FluxTable(grid_ns, config.period_ns, numbers, texts)


def read_fluxes(config: Config, path: Path, span: Span, *, only_past: bool = False) -> FluxTable:
    return (_from_store if is_store(path) else _from_csv)(config, path, span, only_past)


def _weather_records(
    config: Config, path: Path, span: Span, names: Collection[str]
) -> Iterable[tuple[int, Mapping[str, object]]]:
    if is_store(path):
        with Store(path, read_only=True) as store:
            yield from ((each.time_ns, each.fields) for each in within(store, "met", span, names))
    elif (beside := path.with_name("met.csv")).is_file():
        table = read_table(beside, wanted=("TIMESTAMP",))
        columns = {name: table.numbers(name).tolist() for name in names if table.find(name)}
        for row, time_ns in enumerate(_utc_times(config, table, "TIMESTAMP").tolist()):
            yield time_ns, {name: values[row] for name, values in columns.items()}


def logged_weather(config: Config, path: Path, table: FluxTable, names: Collection[str]) -> dict[str, Floats]:
    """Each period's mean of the weather records, or their total for rain.

    A logger's half-hourly record comes after its period has closed, so the flux result lacks it.
    """
    sums, counts = ({name: np.zeros(len(table.ends_ns)) for name in names} for _ in range(2))
    for time_ns, fields in _weather_records(config, path, Span(table.start_ns, table.end_ns), names):
        if table.start_ns < time_ns <= table.end_ns:
            row = (time_ns - 1 - table.start_ns) // table.step_ns
            for name, value in fields.items():
                if isinstance(value, int | float) and value == value:
                    sums[name][row] += value
                    counts[name][row] += 1
    return {
        name: np.where(counts[name] > 0, sums[name] / (1 if name == "P" else counts[name].clip(1)), np.nan)
        for name in names
    }
