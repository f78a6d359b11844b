"""The slow quantities of a period: weather, the state of the cells, and signal strength."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fluxstation.processing.eddy.concentrations import CELL_PRESSURE_PA, CELL_TEMPERATURE_K
from fluxstation.processing.eddy.samples import Weather
from fluxstation.processing.eddy.screening import POSSIBLE_TEMPERATURE_K
from fluxstation.station.flux.variables import WEATHER
from fluxstation.station.period import Period

Key = tuple[str, str]

# Slow quantities that enter the fluxes, with what they can be in SI units.
_CREDIBLE = {
    "air_temperature": (*POSSIBLE_TEMPERATURE_K, "K"),
    "air_pressure": (30e3, 115e3, "Pa"),
    "relative_humidity": (0.0, 110.0, "%"),
    "cell_temperature": (*CELL_TEMPERATURE_K, "K"),
    "cell_pressure": (*CELL_PRESSURE_PA, "Pa"),
}
_AVERAGED = {*WEATHER, *_CREDIBLE, "signal_strength"}


@dataclass(frozen=True, slots=True)
class Conditions:
    """Means in SI units, keyed as a Period's series. `sources` and `problems` are by site quantity."""

    means: Mapping[Key, float]
    sources: Mapping[str, str]
    problems: Mapping[str, str]

    @property
    def weather(self) -> Weather:
        quantities = ("air_temperature", "air_pressure", "relative_humidity")
        return Weather(*(self.means.get(("", quantity)) for quantity in quantities))


class SlowMeans:
    """Running means of the series that are only averaged: weather, cell state and signal strength."""

    def __init__(self) -> None:
        self._sums: dict[Key, tuple[float, int]] = {}
        self._strays: dict[Key, float] = {}
        self._records: dict[str, float] = {}

    def add(self, period: Period) -> None:
        self._records |= {name: value for name, value in period.weather.items() if math.isfinite(value)}
        for key, series in period.series.items():
            if key[1] not in _AVERAGED:
                continue
            low, high, _ = _CREDIBLE.get(key[1], (-1e12, 1e12, ""))
            values = series.values
            good = (values >= low) & (values <= high)
            kept = values if good.all() else values[good]
            if len(kept):
                total, count = self._sums.get(key, (0.0, 0))
                self._sums[key] = total + float(kept.sum()), count + len(kept)
            elif len(stray := values[np.isfinite(values)]):
                self._strays[key] = float(np.median(stray))

    def conditions(self) -> Conditions:
        """A fast series is preferred to a slow record of the same quantity."""
        means = {
            key: total if key[1] == "precipitation" else total / count
            for key, (total, count) in self._sums.items()
        }
        sources = {quantity: "fast" for instrument, quantity in means if not instrument}
        strays = {key: value for key, value in self._strays.items() if key not in means}
        for quantity, value in self._records.items():
            low, high, _ = _CREDIBLE.get(quantity, (-math.inf, math.inf, ""))
            if not low <= value <= high:
                strays["", quantity] = value
            elif quantity not in sources:
                means["", quantity], sources[quantity] = value, "slow"
        problems = {
            quantity: f"{value:.6g} {_CREDIBLE[quantity][2]} is not credible and is not used (check the unit)"
            for (instrument, quantity), value in strays.items()
            if not instrument and quantity in _CREDIBLE
        }
        return Conditions(means, sources, problems)
