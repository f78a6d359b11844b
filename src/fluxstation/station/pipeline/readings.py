"""Slow records as results: their fields, their thinning, and the weather that they give a period."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from fluxstation.drivers.records import Record
from fluxstation.processing.durations import MINUTE_NS
from fluxstation.station.pipeline.track import usable_values
from fluxstation.station.pipeline.wiring import Tap
from fluxstation.station.quantities import DRY, QUANTITIES, from_si, to_si
from fluxstation.station.results import Result, Value

MOST_A_MINUTE = 6
WEATHER_AGE_NS = 65 * MINUTE_NS
"""An hourly table's last record is still used while its next is on the way."""
LARGEST = 1e100
"""A larger value is garbage, and a sum of such could overflow."""
_PERSISTENT = ("air_temperature", "air_pressure")
_SUMMED = QUANTITIES["precipitation"].published


def _published(tap: Tap, si_value: float) -> tuple[str, float]:
    name, unit = QUANTITIES[tap.quantity].published or (tap.quantity, tap.unit)
    if tap.name != tap.quantity:
        name = tap.name
    if tap.measure == "density":
        name, unit = f"{name}_DENSITY", "mmol/m3"
    elif tap.measure == "dry":
        name += DRY
    # Twelve digits keep all that was measured, and drop what the change of unit added.
    return name, float(f"{from_si(tap.quantity, unit, np.array(si_value)):.12g}")


def reading(
    instrument: str, time_ns: int, record: Record, taps: Sequence[Tap]
) -> tuple[Result, dict[str, float]]:
    """A slow record as a result, and the site's quantities in it in SI units."""
    values = usable_values(record)
    tapped = {tap.index for tap in taps}
    fields: dict[str, Value] = {
        channel.name: float(value)
        for index, (channel, value) in enumerate(zip(record.layout.channels, values, strict=True))
        if index not in tapped and abs(value) < LARGEST
    }
    weather = {}
    for tap in taps:
        if abs(values[tap.index]) < LARGEST:
            value = float(to_si(tap.quantity, tap.unit, np.array(values[tap.index])))
            fields.update([_published(tap, value)])
            if tap.owner == "":
                weather[tap.quantity] = value
    if record.faults:
        fields["FAULTS"] = " ".join(record.faults)
    tags = {"instrument": instrument, "table": record.layout.table, "point": record.point}
    kind = "barn" if record.point else "met"
    return Result(kind, time_ns, fields, {key: text for key, text in tags.items() if text}), weather


def thinned(readings: Sequence[Result]) -> list[Result]:
    """Readings as they are, or as minute means where there are too many to store and send singly."""
    groups: dict[object, list[Result]] = defaultdict(list)
    for each in readings:
        if each.fields:
            groups[each.kind, tuple(each.tags.items()), (each.time_ns - 1) // MINUTE_NS].append(each)
    results = []
    for group in groups.values():
        results += [_mean(group)] if len(group) > MOST_A_MINUTE else group
    return results


def _mean(group: Sequence[Result]) -> Result:
    fields: dict[str, Value] = {}
    for name in dict.fromkeys(name for each in group for name in each.fields):
        values = [each.fields[name] for each in group if name in each.fields]
        if name == "FAULTS":
            fields[name] = " ".join(sorted({fault for text in values for fault in str(text).split()}))
        else:
            combine = math.fsum if _SUMMED and name == _SUMMED[0] else fmean
            fields[name] = combine(map(float, values))
    last = group[-1]
    return Result(last.kind, last.time_ns, fields, last.tags)


class Weather:
    """The site's slow quantities, as far as they had arrived. A later record changes no flux."""

    def __init__(self) -> None:
        self._seen: dict[str, dict[int, float]] = defaultdict(dict)

    def add(self, time_ns: int, values: Mapping[str, float]) -> None:
        for quantity, value in values.items():
            self._seen[quantity][time_ns] = value

    def during(self, start_ns: int, end_ns: int) -> dict[str, float]:
        """Means of the records stamped in a period. Temperature and pressure may be a little older."""
        weather = {}
        for quantity, seen in self._seen.items():
            inside = [value for time_ns, value in seen.items() if start_ns < time_ns <= end_ns]
            recent = [time_ns for time_ns in seen if end_ns - WEATHER_AGE_NS < time_ns <= end_ns]
            if inside:
                weather[quantity] = math.fsum(inside) if quantity == "precipitation" else fmean(inside)
            elif recent and quantity in _PERSISTENT:
                weather[quantity] = seen[max(recent)]
        return weather

    def forget_far_from(self, now_ns: int) -> None:
        for quantity, seen in self._seen.items():
            self._seen[quantity] = {t: v for t, v in seen.items() if abs(t - now_ns) < WEATHER_AGE_NS}
