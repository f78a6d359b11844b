"""Chamber fluxes in the daemon, from the readings of an analyser behind a valve sequence.

Nothing here reads a clock, and nothing older than `look_back_ns` bears on a result. A visit whose start
was not seen gives no result, so a restart in the middle of one cannot replace a good flux by a poor one.
"""

import math
from array import array
from collections import deque
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.processing.durations import HOUR_NS, NS_PER_S
from fluxstation.station.chamber.closures import Label
from fluxstation.station.chamber.fluxes import Flux, fluxes_of
from fluxstation.station.chamber.visits import (
    FIELDS,
    GAP_NS,
    LONGEST_VISIT_NS,
    OLDEST_INLET_NS,
    Readings,
    ValveSequence,
    Visit,
)
from fluxstation.station.config.chamber import Chamber
from fluxstation.station.config.loading import suggestion
from fluxstation.station.results import Result, Value

if TYPE_CHECKING:
    from fluxstation.station.config.station import Config

OLDEST_WEATHER_NS = HOUR_NS
_WEATHER = ("TA", "PA")
_WEATHER_STEP_NS = 10 * NS_PER_S


@dataclass(slots=True)
class _Gathering:
    """The visit in progress. It is not `wanted` if its start was missed, or once it has been reported."""

    point: str
    last_ns: int
    wanted: bool
    times_ns: "array[int]" = field(default_factory=lambda: array("q"))
    values: "array[float]" = field(default_factory=lambda: array("d"))

    def add(self, reading: Result) -> None:
        self.times_ns.append(reading.time_ns)
        values = (reading.fields.get(name, math.nan) for name in FIELDS)
        self.values.extend(math.nan if isinstance(value, str) else value for value in values)

    def visit(self) -> Visit:
        columns = np.array(self.values).reshape(-1, len(FIELDS)).T
        readings = Readings(np.array(self.times_ns, np.int64), dict(zip(FIELDS, columns, strict=True)))
        return Visit(self.point, readings, whole=True)


def _check_wiring(settings: Chamber, config: "Config") -> None:
    """A misspelt name would give no error and no fluxes, for as long as nobody looked."""
    if settings.instrument is not None and settings.instrument not in config.instruments:
        hint = suggestion(settings.instrument, config.instruments)
        raise InputError(f"chamber.instrument: there is no instrument {settings.instrument!r}; {hint}")
    known = [
        point
        for name, instrument in config.instruments.items()
        if settings.instrument in (None, name)
        for point in getattr(instrument.settings, "points", ())
    ]
    for name in settings.points.values():
        chamber = settings.of(name)
        for point in (chamber.point, chamber.inlet) if chamber.flow_l_min else (chamber.point,):
            if point not in known:
                hint = suggestion(str(point), known) if known else "list the analyser's valves under points"
                raise InputError(f"chamber.chambers.{name}: no instrument has a point {point!r}; {hint}")


class LiveChambers:
    """Gives a result of kind "chamber" for each gas of each visit, stamped with its last reading."""

    look_back_ns = 2 * (LONGEST_VISIT_NS + GAP_NS) + OLDEST_INLET_NS

    def __init__(self, config: "Config") -> None:
        assert config.chamber is not None
        self._settings = config.chamber
        _check_wiring(config.chamber, config)
        self._sequences: dict[str, ValveSequence] = {}
        self._current: dict[tuple[str, str], _Gathering] = {}
        self._weather: dict[str, deque[tuple[int, float]]] = {name: deque() for name in _WEATHER}

    def add(self, reading: Result) -> list[Result]:
        """Take one slow record. An instrument's records must come in time order."""
        self._remember_weather(reading)
        # A reading with no point is of air from no chamber, and ends a visit like any other.
        instrument, table, point = (reading.tags.get(tag, "") for tag in ("instrument", "table", "point"))
        stream = instrument, table
        if self._settings.instrument not in (None, instrument):
            return []
        results = []
        current = self._current.get(stream)
        unbroken = current is not None and abs(reading.time_ns - current.last_ns) <= GAP_NS
        if current is None or not unbroken or current.point != point:
            results = self._finish(stream)
            current = self._current[stream] = _Gathering(point, reading.time_ns, bool(point) and unbroken)
        current.last_ns = reading.time_ns
        if not current.wanted:
            return results
        if current.times_ns and reading.time_ns - current.times_ns[0] > LONGEST_VISIT_NS:
            return self._finish(stream)
        current.add(reading)
        return results

    def advance(self, now_ns: int) -> list[Result]:
        """Finish the visits of analysers that have fallen silent."""
        silent = [name for name, current in self._current.items() if now_ns - current.last_ns > GAP_NS]
        return [result for name in sorted(silent) for result in self._finish(name)]

    def _remember_weather(self, reading: Result) -> None:
        for name, history in self._weather.items():
            value = reading.fields.get(name)
            if value is None or isinstance(value, str):
                continue
            # The first of each ten seconds is enough, and is the same one whenever the feed began.
            if not history or reading.time_ns // _WEATHER_STEP_NS > history[-1][0] // _WEATHER_STEP_NS:
                history.append((reading.time_ns, value))
            while history[-1][0] - history[0][0] > self.look_back_ns:
                history.popleft()

    def _with_weather(self, visit: Visit) -> Visit:
        """The station's latest air temperature and pressure, where the analyser's records have none."""
        fields = dict(visit.readings.fields)
        for name, history in self._weather.items():
            time_ns, value = next(
                (each for each in reversed(history) if each[0] <= visit.end_ns), (0, math.nan)
            )
            if np.isnan(fields[name]).all() and visit.end_ns - time_ns <= OLDEST_WEATHER_NS:
                fields[name] = np.full_like(fields[name], value)
        return replace(visit, readings=Readings(visit.readings.times_ns, fields))

    def _finish(self, stream: tuple[str, str]) -> list[Result]:
        current = self._current.get(stream)
        if current is None or not current.wanted:
            return []
        current.wanted = False
        instrument = stream[0]
        visit = self._with_weather(current.visit())
        sequence = self._sequences.setdefault(instrument, ValveSequence(self._settings))
        fluxes = fluxes_of(sequence.measure(visit, Label("")), self._settings)
        return [_result(flux, visit.end_ns, instrument) for flux in fluxes]


def _result(flux: Flux, time_ns: int, instrument: str) -> Result:
    fields: dict[str, Value] = {name: value for name, value in flux.numbers.items() if math.isfinite(value)}
    fields |= {"METHOD": flux.method, "NOTE": flux.note, "UNIT": flux.label.unit}
    tags = {"instrument": instrument, "chamber": flux.label.chamber, "gas": flux.label.gas.upper()}
    return Result("chamber", time_ns, fields, tags)
