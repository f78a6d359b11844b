"""Real periods played as air."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.simulators.device import Air
from fluxstation.drivers.units import GASES
from fluxstation.processing.arrays import Floats
from fluxstation.processing.timing.interpolation import REACH, Interpolator, bridged, with_margins
from fluxstation.station.config.station import Config
from fluxstation.station.period import Period
from fluxstation.station.simulation import moist_air

_PERIODS_HELD = 4


@dataclass(frozen=True, slots=True)
class _Held:
    """A period on the playing clock. `padded` is gapless and has margins; `known` tells the gaps."""

    start_s: float
    end_s: float
    count: int
    padded: dict[str, Floats]
    known: dict[str, NDArray[np.bool_]]

    @property
    def interval_s(self) -> float:
        return (self.end_s - self.start_s) / self.count


class RecordedAir:
    """Plays periods, which come in order, `shift_ns` later than they were measured.

    At a sample's own time it gives that sample, and between samples a band-limited value. Periods are
    read as they fall due, and only the last few are held: the air before those is unknown.
    """

    def __init__(self, config: Config, periods: Iterable[Period], shift_ns: int = 0) -> None:
        self._config, self._periods, self._shift_ns = config, iter(periods), shift_ns
        self._held: deque[_Held] = deque(maxlen=_PERIODS_HELD)

    def sensed_by(self, instrument_name: str) -> Air:
        """The same air: a recording has its instruments' lags and damping in it already."""
        return self

    def sample(self, quantity: str, times_s: Floats, point: str | None = None) -> Floats:
        values = np.full(len(times_s), np.nan)
        due = np.ones(len(times_s), dtype=bool)
        while due.any():
            held = self._period_for(float(times_s[due].min()))
            if held is None:
                break
            positions = (times_s - held.start_s) / held.interval_s
            closest = np.rint(positions).astype(np.int64)
            inside = due & (closest >= 0) & (closest < held.count)
            if quantity in held.padded:
                inside[inside] = held.known[quantity][closest[inside]]
                values[inside] = Interpolator(positions[inside])(held.padded[quantity])
            due &= times_s >= held.end_s - held.interval_s / 2
        return values

    def _period_for(self, time_s: float) -> _Held | None:
        """The first period whose last sample is not over yet. The next is read too, for the margins."""
        while len(self._held) < 2 or self._held[-1].start_s - self._held[-1].interval_s / 2 <= time_s:
            period = next(self._periods, None)
            if period is None:
                break
            self._hold(period)
        return next((held for held in self._held if time_s < held.end_s - held.interval_s / 2), None)

    def _hold(self, period: Period) -> None:
        count = max((len(series.values) for series in period.series.values()), default=0)
        air = _as_air(self._config, period, count) if count else {}
        known = {name: finite for name, values in air.items() if (finite := np.isfinite(values)).any()}
        padded = {name: with_margins(bridged(air[name])) for name in known}
        start_s, end_s = ((time_ns + self._shift_ns) / 1e9 for time_ns in (period.start_ns, period.end_ns))
        if self._held and self._held[-1].end_s == start_s:
            for name in padded.keys() & self._held[-1].padded.keys():
                earlier, later = self._held[-1].padded[name], padded[name]
                earlier[-REACH:], later[:REACH] = later[REACH : 2 * REACH], earlier[-2 * REACH : -REACH]
        nominal = math.ceil((end_s - start_s) * self._config.processing.rate_hz)
        self._held.append(_Held(start_s, end_s, count or nominal, padded, known))


def _as_air(config: Config, period: Period, count: int) -> dict[str, Floats]:
    """Each quantity once, with gases as dry mole ratios, and what devices need beside them."""
    air = {name: np.full(count, value) for name, value in period.weather.items()}
    air |= {name: series.values for (_, name), series in period.series.items() if name not in GASES}
    air["air_pressure"] = _or(air.get("air_pressure"), moist_air.pressure_at(config.site.altitude_m), count)
    if "sonic_temperature" in air:
        air["speed_of_sound"] = np.sqrt(moist_air.SOUND_CONSTANT * np.abs(air["sonic_temperature"]))
    elif "speed_of_sound" in air:
        air["sonic_temperature"] = air["speed_of_sound"] ** 2 / moist_air.SOUND_CONSTANT

    owners = {gas: name for name, gas in period.series if gas in GASES}
    owners |= {gas: name for gas, name in config.gases.items() if (name, gas) in period.series}
    if "sonic_temperature" in air:
        # Only the sonic is fast enough to undo the effect of temperature on a density.
        air["air_temperature"] = air["sonic_temperature"]
        # Humidity and temperature each need the other, but so weakly that three rounds settle them.
        for _ in range(3 if "h2o" in owners else 0):
            h2o = _or(_dry_ratio(config, period, owners["h2o"], "h2o", air), 0.0, count)
            air["air_temperature"] = air["sonic_temperature"] / moist_air.sonic_excess(h2o)
    air["air_temperature"] = _or(air.get("air_temperature"), 288.15, count)
    air.setdefault("cell_temperature", _or(None, float(air["air_temperature"].mean()), count))
    air.setdefault("cell_pressure", air["air_pressure"])
    return air | {gas: _dry_ratio(config, period, owner, gas, air) for gas, owner in owners.items()}


def _or(values: Floats | None, default: float, count: int) -> Floats:
    """The values with their gaps bridged, or a constant if there are none."""
    return bridged(values) if values is not None and np.isfinite(values).any() else np.full(count, default)


def _dry_ratio(config: Config, period: Period, owner: str, gas: str, air: dict[str, Floats]) -> Floats:
    cell = config.instruments[owner].spec.analyser if owner in config.instruments else None

    def state(name: str) -> Floats:
        ambient = air[f"air_{name}"]
        if cell is None or cell.open_path:
            return ambient
        measured = period.series.get((owner, f"cell_{name}"))
        return _or(measured.values if measured else None, float(np.nanmean(ambient)), len(ambient))

    def wet_ratio(name: str) -> Floats:
        series = period.series[owner, name]
        if series.measure == "density":
            return series.values * moist_air.GAS_CONSTANT * state("temperature") / state("pressure")
        return series.values / (1 + series.values) if series.measure == "dry" else series.values

    series = period.series[owner, gas]
    if series.measure == "dry":
        return series.values
    water = wet_ratio("h2o") if (owner, "h2o") in period.series else None
    return wet_ratio(gas) / (1 - _or(water, 0.0, len(series.values)))
