"""A logger's record of soil temperature and water, which drives the soil models."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.stamps import NO_TIME
from fluxstation.drivers.files.table import read_table
from fluxstation.processing.arrays import Floats
from fluxstation.processing.durations import DAY_NS, HOUR_NS
from fluxstation.processing.errors import DataError
from fluxstation.station.chamber.columns import Columns
from fluxstation.station.config.chamber import Chamber

LEAST_SHARE_OF_DAYS = 0.9


@dataclass(frozen=True, slots=True)
class Soil:
    """Complete records, in time order."""

    times_ns: NDArray[np.int64]
    temperature_degc: Floats
    wfps_percent: Floats

    def at(self, time_ns: int) -> tuple[float, float]:
        """Mean temperature and WFPS within an hour of a time, or over the day for a date; NaN if none."""
        is_date = time_ns % DAY_NS == 0
        span = (time_ns, time_ns + DAY_NS) if is_date else (time_ns - HOUR_NS, time_ns + HOUR_NS + 1)
        first, last = np.searchsorted(self.times_ns, span)
        if first == last:
            return np.nan, np.nan
        return float(self.temperature_degc[first:last].mean()), float(self.wfps_percent[first:last].mean())

    def daily_means(self, values: Floats, first_day: int, last_day: int) -> Floats:
        """A value for each day, from one for each record. Straight lines bridge a few missing days."""
        days = self.times_ns // DAY_NS - first_day
        count = last_day - first_day + 1
        inside = (days >= 0) & (days < count)
        records = np.bincount(days[inside], minlength=count)
        known = np.flatnonzero(records)
        if len(known) < LEAST_SHARE_OF_DAYS * count:
            raise DataError(f"the soil file covers only {len(known)} of the {count} days")
        sums = np.bincount(days[inside], values[inside], count)
        return np.asarray(np.interp(np.arange(count), known, sums[known] / records[known]))


def read_soil(path: Path, settings: Chamber) -> Soil:
    """A table of time, soil_temperature_degc and wfps_percent."""
    names = ("timestamp_start", "timestamp", "datetime", "date", "time")
    columns = Columns(read_table(path, wanted=(*names, "wfps_percent")))
    name = columns.table.find(*names)
    if name is None or not columns.has("soil temperature") or not columns.has("wfps"):
        raise InputError(
            f"{path}: a soil file needs the columns time, soil_temperature_degc and wfps_percent"
        )
    clock = columns.table.find("time") if name.lower() == "date" else None
    times_ns = columns.times(name, settings, clock)
    temperature, wfps = columns.measure("soil temperature"), columns.measure("wfps")
    for column, low, high in ((temperature, -60, 80), (wfps, 0, 150)):
        if column.faults:
            raise InputError(f"{path}, {column.faults[min(column.faults)]}")
        if len(wrong := np.flatnonzero((column.values < low) | (column.values > high))):
            place = f"{path}, line {columns.table.lines[wrong[0]]}"
            raise InputError(f"{place}: {column.name} cannot be {column.values[wrong[0]]:g}")
    complete = np.flatnonzero((times_ns != NO_TIME) & np.isfinite(temperature.values + wfps.values))
    if not len(complete) or wfps.values[complete].max() <= 1.5:
        raise InputError(f"{path}: no row has a time, a soil temperature and WFPS in per cent")
    order = complete[np.argsort(times_ns[complete], kind="stable")]
    return Soil(times_ns[order], temperature.values[order], wfps.values[order])
