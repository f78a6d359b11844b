"""Hourly emissions in the daemon.

The consumer only keeps the last few hours of readings. When an hour is due it hands a window that depends
on that hour alone to the calculation that files go through, so a restart or a replay changes nothing.
"""

import math
from array import array
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.processing.barn.series import Hours
from fluxstation.processing.barn.settling import NO_POINT, SILENCE_NS
from fluxstation.processing.durations import HOUR_NS, MINUTE_NS
from fluxstation.station.barn.hours import Calculation
from fluxstation.station.barn.record import (
    GAS_FIELDS,
    REPEAT,
    WEATHER,
    Record,
    Visit,
    barn_of,
    record_of,
    visit_result,
    visits_of,
)
from fluxstation.station.config.barn import Barn
from fluxstation.station.config.loading import suggestion
from fluxstation.station.config.station import Config
from fluxstation.station.pipeline.readings import thinned
from fluxstation.station.results import Result

_FIELDS = (*GAS_FIELDS, REPEAT)


def delay_ns(barn: Barn) -> int:
    """How long after its end an hour is computed. Pairing by visit waits for the inlets' next visits."""
    wait_ns = max(SILENCE_NS, barn.signal_gap_minutes * MINUTE_NS) + MINUTE_NS
    return wait_ns + 2 * HOUR_NS * (barn.pairing == "visit")


def _points_of(config: Config) -> dict[str, list[str]]:
    named = {name: list(getattr(each.settings, "points", ())) for name, each in config.instruments.items()}
    return {name: points for name, points in named.items() if points}


def _check_wiring(config: Config) -> None:
    """A misspelt point would silently drop out of its compartment's mean."""
    known = [point for points in _points_of(config).values() for point in points]
    for point in barn_of(config).points:
        if point not in known:
            hint = suggestion(point, known) if known else "list the analyser's valves under points"
            raise InputError(f"barn.compartments: no instrument has a point {point!r}; {hint}")


@dataclass(slots=True)
class _Readings:
    """One analyser's, packed: a laser gives tens of thousands in a window."""

    times_ns: "array[int]" = field(default_factory=lambda: array("q"))
    rows: "array[float]" = field(default_factory=lambda: array("d"))

    def add(self, reading: Result, point: int) -> None:
        self.times_ns.append(reading.time_ns)
        self.rows.extend([point, *(float(reading.fields.get(name, math.nan)) for name in _FIELDS)])

    def within(self, start_ns: int, end_ns: int) -> "_Readings":
        times_ns = np.array(self.times_ns, np.int64)
        order = np.argsort(times_ns, kind="stable")
        kept = order[(times_ns[order] > start_ns) & (times_ns[order] <= end_ns)]
        rows = np.array(self.rows).reshape(-1, 1 + len(_FIELDS))[kept]
        return _Readings(array("q", times_ns[kept].tobytes()), array("d", rows.tobytes()))

    def visits(self, config: Config, names: list[str]) -> list[Visit]:
        points, *columns = np.array(self.rows).reshape(-1, 1 + len(_FIELDS)).T
        named = dict(zip(_FIELDS, columns, strict=True))
        return visits_of(config, names, np.array(self.times_ns, np.int64), points.astype(np.int64), named)


class LiveBarn:
    """Gives each hour's visits and emissions, as results of kind "barn" with the tag `span`."""

    def __init__(self, config: Config) -> None:
        _check_wiring(config)
        self._config, self._barn = config, barn_of(config)
        self._points = _points_of(config)
        self._signal_names = {*self._barn.signals, *WEATHER}
        self._delay_ns = delay_ns(self._barn)
        self._window_ns = (self._barn.balance_hours + 3) * HOUR_NS
        self.look_back_ns = self._window_ns + self._delay_ns
        self._readings: dict[str, _Readings] = defaultdict(_Readings)
        self._this_minute: list[Result] = []
        self._signals: list[Result] = []
        self._last_ns: int | None = None

    def add(self, reading: Result) -> list[Result]:
        instrument, point = reading.tags.get("instrument", ""), reading.tags.get("point", "")
        if points := self._points.get(instrument):
            self._readings[instrument].add(reading, points.index(point) if point in points else NO_POINT)
        if reading.kind == "met" and not self._signal_names.isdisjoint(reading.fields):
            self._this_minute.append(reading)
        return []

    def advance(self, now_ns: int) -> list[Result]:
        # Thinned as for the store, so that the store's signals give these same hours again.
        self._signals += thinned(self._this_minute)
        self._this_minute = []
        last_ns, self._last_ns = self._last_ns or now_ns, now_ns
        due_ns = last_ns - self._delay_ns
        first_ns = due_ns - (due_ns + self._config.site.utc_offset_ns) % HOUR_NS + HOUR_NS
        # Hours in which the station did not run at all get no result.
        ends_ns = range(first_ns, min(now_ns - self._delay_ns + 1, last_ns + HOUR_NS), HOUR_NS)
        results = [result for end_ns in ends_ns for result in self._close(end_ns)]
        if ends_ns or now_ns < last_ns:
            span = now_ns - self.look_back_ns, now_ns + HOUR_NS
            self._readings.update({name: each.within(*span) for name, each in self._readings.items()})
            self._signals = [each for each in self._signals if span[0] < each.time_ns <= span[1]]
        return results

    def _close(self, end_ns: int) -> list[Result]:
        config, window = self._config, (end_ns - self._window_ns, end_ns + self._delay_ns)
        visits = [
            visit
            for name, points in self._points.items()
            for visit in self._readings[name].within(*window).visits(config, points)
        ]
        signals = record_of(
            self._barn, (s for s in self._signals if window[0] < s.time_ns <= window[1])
        ).signals
        hours = Calculation(config, Record(visits, signals), Hours(end_ns - HOUR_NS, 1)).results()
        own = (visit for visit in visits if end_ns - HOUR_NS < visit.end_ns <= end_ns)
        return [*(visit_result(config, visit) for visit in own), *hours]
