"""The aligned samples, one CSV file a period, as they go into the flux calculation."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.units import GASES
from fluxstation.processing.durations import NS_PER_S
from fluxstation.processing.eddy.constants import SOUND_SPEED_SQUARED_PER_K
from fluxstation.station.config.station import Config
from fluxstation.station.export.raw_columns import RawColumn, raw_column, raw_file_name
from fluxstation.station.export.raw_settings import write_settings
from fluxstation.station.output.spreadsheet import MISSING, write_csv
from fluxstation.station.output.whole import whole_file
from fluxstation.station.period import Period, Series
from fluxstation.station.quantities import QUANTITIES, from_si
from fluxstation.station.replay.plan import periods_of
from fluxstation.station.store.spans import Span


def _exported_series(config: Config, period: Period) -> dict[tuple[str, str], Series]:
    """In the order of the quantities, with the speed of sound as the temperature that ICOS wants."""
    series, sonic = dict(period.series), config.sonic or ""
    if speed := series.pop((sonic, "speed_of_sound"), None):
        series.setdefault((sonic, "sonic_temperature"), Series(speed.values**2 / SOUND_SPEED_SQUARED_PER_K))
    order = list(QUANTITIES)
    return dict(sorted(series.items(), key=lambda item: (order.index(item[0][1]), item[0][0])))


def _stamps(config: Config, period: Period, count: int) -> list[str]:
    """The middle of each sample's share of the period, since a sonic's own count is seldom the nominal."""
    length_s = (period.end_ns - period.start_ns) // NS_PER_S
    offsets_us = (2 * np.arange(count) + 1) * (length_s * 500_000) // count
    seconds = [
        f"{config.site.local_time(period.start_ns + at * NS_PER_S):%Y%m%d%H%M%S}" for at in range(length_s)
    ]
    return [f"{seconds[us // 1_000_000]}.{us % 1_000_000:06d}" for us in offsets_us.tolist()]


def _write_period(
    path: Path, stamps: Sequence[str], columns: Sequence[RawColumn], series: Mapping[tuple[str, str], Series]
) -> None:
    values = np.full((len(stamps), len(columns)), np.nan)
    for at, column in enumerate(columns):
        if (found := series.get((column.instrument, column.quantity))) and found.measure == column.measure:
            values[:, at] = from_si(column.quantity, column.unit, found.values)
    values[~np.isfinite(values)] = float(MISSING)
    # Ten digits keep whatever an instrument sent, and a 32-bit diagnostic word whole.
    line = "%s" + ",%.10g" * len(columns) + "\n"
    with whole_file(path) as file:
        file.write(",".join(["TIMESTAMP", *(column.name for column in columns)]) + "\n")
        file.writelines(line % (stamp, *row) for stamp, row in zip(stamps, values.tolist(), strict=True))


def _widen(path: Path, added: Sequence[RawColumn]) -> None:
    """Other programs need the same columns in every file, also in those from before an instrument started."""
    header, *rows = path.read_text(encoding="ascii").splitlines()
    with whole_file(path) as file:
        file.write(",".join([header, *(column.name for column in added)]) + "\n")
        file.writelines(row + f",{MISSING}" * len(added) + "\n" for row in rows)


def _write_weather(out: Path, config: Config, weather: Mapping[int, Mapping[str, float]]) -> list[RawColumn]:
    present = {quantity for record in weather.values() for quantity in record}
    columns = [raw_column(config, "", quantity, None, []) for quantity in QUANTITIES if quantity in present]
    rows = (
        [
            config.site.stamp(end_ns - config.period_ns),
            config.site.stamp(end_ns),
            *(
                float(f"{from_si(c.quantity, c.unit, np.array(record.get(c.quantity, np.nan))):.12g}")
                for c in columns
            ),
        ]
        # A row for every period, or a replay would take the gaps for a slower table.
        for end_ns in range(min(weather), max(weather) + 1, config.period_ns)
        for record in [weather.get(end_ns, {})]
    )
    if columns:
        write_csv(out / "weather.csv", ["TIMESTAMP_START", "TIMESTAMP_END", *(c.name for c in columns)], rows)
    return columns


def write_raw(out: Path, config: Config, inputs: Sequence[Path], span: Span) -> str:
    """Returns what to tell the user."""
    if config.sonic is None:
        raise InputError("raw data are exported on a sonic anemometer's times, and [instruments] has none")
    if os.path.lexists(out / "station.toml"):
        raise InputError(f"{out}: it holds a station.toml, which would be overwritten; give a new folder")
    columns: list[RawColumn] = []
    widths: dict[int, int] = {}
    weather: dict[int, Mapping[str, float]] = {}
    slower: dict[tuple[str, str], list[float]] = {}
    for period in periods_of(config, inputs, *span.cut(0, 2**62)):
        if not span.holds(period.start_ns, period.end_ns):
            continue
        series = _exported_series(config, period)
        if not any(np.isfinite(each.values).any() for each in series.values()):
            continue
        for key, each in series.items():
            if not any((c.instrument, c.quantity, c.measure) == (*key, each.measure) for c in columns):
                columns.append(raw_column(config, *key, each.measure, columns))
            if each.sampled_hz and key[1] in GASES:
                slower.setdefault(key, []).append(each.sampled_hz)
        stamps = _stamps(config, period, len(next(iter(series.values())).values))
        _write_period(out / raw_file_name(config, period.end_ns), stamps, columns, series)
        widths[period.end_ns], weather[period.end_ns] = len(columns), period.weather
    if not widths:
        raise InputError(f"{inputs[0]}: there are no samples within these dates")
    for end_ns, width in widths.items():
        if width < len(columns):
            _widen(out / raw_file_name(config, end_ns), columns[width:])
    rates_hz = {key: round(median(rates), 6) for key, rates in slower.items()}
    fast = [replace(c, sampled_hz=rates_hz.get((c.instrument, c.quantity))) for c in columns]
    write_settings(out, config, fast, _write_weather(out, config, weather))
    dates = config.site.span_text(min(widths) - config.period_ns, max(widths))
    return f"Wrote {len(widths)} raw file{'s' * (len(widths) != 1)} and their station.toml to {out}: {dates}"
