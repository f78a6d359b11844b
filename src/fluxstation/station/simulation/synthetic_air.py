"""Made-up air whose fluxes are known. It depends on the seed and the time, and on nothing else."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fluxstation.drivers.simulators.device import Air
from fluxstation.drivers.units import GASES
from fluxstation.processing.arrays import Floats
from fluxstation.station.config.station import Config
from fluxstation.station.simulation import damping, moist_air, turbulence
from fluxstation.station.simulation.turbulence import FREQUENCIES_HZ, HOP_S, HOP_SAMPLES, RATE_HZ, Eddies
from fluxstation.station.simulation.weather import random_for, weather

_WIND = ("u", "v", "w")
_SONIC = (*_WIND, "sonic_temperature", "speed_of_sound")
_SPREAD_OF_WIND = {"u": -1 / (1.3 * turbulence.MOMENTUM_CORRELATION), "v": 1.9, "w": 1.3}
"""Standard deviations over the friction velocity. That of u makes the stress come out right."""

_PITCH, _ROLL = math.radians(2.0), math.radians(-1.5)
_TILT = np.array(
    [[math.cos(_PITCH), 0, -math.sin(_PITCH)], [0, 1, 0], [math.sin(_PITCH), 0, math.cos(_PITCH)]]
) @ np.array([[1, 0, 0], [0, math.cos(_ROLL), -math.sin(_ROLL)], [0, math.sin(_ROLL), math.cos(_ROLL)]])

_KNOTS_S = np.linspace(0, HOP_S, 91)
_TICKS_S = np.arange(HOP_SAMPLES + 1) / RATE_HZ
_MOST_ADDED_AT_A_POINT = {"co2": 2e-3, "h2o": 3e-3, "ch4": 4e-5, "n2o": 4e-7, "nh3": 1e-5}
_FLUXES = {"co2": ("FC", 1e6), "h2o": ("FH2O", 1e3)} | {gas: (f"F{gas.upper()}", 1e9) for gas in GASES[2:]}

Sensor = tuple[str, str] | None
"""An instrument, and the gas whose damping applies or "" for the sonic's. None sees the air as it is."""


class SyntheticAir:
    """Turbulence over a pasture with a daily cycle, in the axes of a slightly tilted sonic.

    `precipitation` is the rain of half an hour. Each sampling point adds its own steady amount of
    every gas, as the air in an animal house does.
    """

    def __init__(self, config: Config, seed: int = 0) -> None:
        self._config, self._seed = config, seed
        sonic_m = config.instruments[config.sonic].height_m if config.sonic else None
        self._height_m = sonic_m - config.site.displacement_m if sonic_m else 2.0
        # Room for every series on both sides of a hop's end, where instruments differ in their progress.
        series = 8 * (len(config.instruments) + 1)
        self._weather = lru_cache(8)(self._weather_in)
        self._eddies = lru_cache(6)(self._eddies_of)
        self._block = lru_cache(2 * series)(self._block_of)
        self._wind = lru_cache(4)(self._wind_in)
        self._scalar = lru_cache(2 * series)(self._scalar_in)

    def sample(self, quantity: str, times_s: Floats, point: str | None = None) -> Floats:
        """The air as it is, with no lag and no damping."""
        return self.through(None, quantity, times_s, point)

    def sensed_by(self, instrument_name: str) -> Air:
        """The air with that instrument's default lags and its damping."""
        return _Sensed(self, self._config, instrument_name)

    def true_fluxes(self, start_ns: int, end_ns: int) -> dict[str, float]:
        """The fluxes through the plane of the mean flow, under the names and in the units of results."""
        times_s = start_ns / 1e9 + np.arange(round((end_ns - start_ns) * 20 / 1e9)) / 20
        u, v, w = _TILT.T @ np.array([self.sample(axis, times_s) for axis in _WIND])
        w -= w.mean()
        temperature, pressure, h2o = (
            self.sample(name, times_s) for name in ("air_temperature", "air_pressure", "h2o")
        )
        dry_air = moist_air.dry_air_mol_m3(pressure, temperature, h2o).mean()
        fluxes = {
            name: dry_air * (w * self.sample(gas, times_s)).mean() * scale
            for gas, (name, scale) in _FLUXES.items()
        }
        fluxes["LE"] = fluxes["FH2O"] / 1e3 * moist_air.latent_heat_j_mol(temperature).mean()
        fluxes["H"] = dry_air * moist_air.heat_capacity_j_mol_k(h2o).mean() * (w * temperature).mean()
        fluxes["USTAR"] = math.hypot((w * u).mean(), (w * v).mean()) ** 0.5
        return {name: float(value) for name, value in fluxes.items()}

    def through(self, sensor: Sensor, quantity: str, times_s: Floats, point: str | None = None) -> Floats:
        """A quantity with a sensor's damping, but without its lag."""
        if quantity == "speed_of_sound":
            return np.sqrt(moist_air.SOUND_CONSTANT * self.through(sensor, "sonic_temperature", times_s))
        if quantity == "sonic_temperature":
            excess = moist_air.sonic_excess(self.through(sensor, "h2o", times_s))
            return self.through(sensor, "air_temperature", times_s) * excess
        if quantity == "sonic_diagnostic":
            return np.zeros(len(times_s))
        values = np.empty(len(times_s))
        hops = np.floor(times_s / HOP_S).astype(np.int64)
        for hop in np.unique(hops).tolist():
            inside = hops == hop
            values[inside] = self._read(sensor, quantity, hop, times_s[inside] - hop * HOP_S)
        if point is not None and quantity in GASES:
            values += random_for(self._seed, point).random() * _MOST_ADDED_AT_A_POINT[quantity]
        return values

    def _read(self, sensor: Sensor, quantity: str, hop: int, offsets_s: Floats) -> Floats:
        means = self._weather(hop)
        if quantity in _WIND:
            curve = _TICKS_S, self._wind(sensor, hop)[_WIND.index(quantity)]
        elif f"{quantity}_flux" in means:
            curve = _TICKS_S, self._scalar(sensor, quantity, hop)
        else:
            curve = _KNOTS_S, means.get(quantity, _KNOTS_S * math.nan)
        return np.asarray(np.interp(offsets_s, *curve))

    def _weather_in(self, hop: int) -> dict[str, Floats]:
        return weather(self._config.site, self._height_m, self._seed, hop * HOP_S + _KNOTS_S)

    def _eddies_of(self, number: int) -> Eddies:
        """A block's middle is the start of the hop with its number."""
        means = self._weather(number)
        return Eddies(self._seed, number, self._height_m / means["wind_speed"][0], means["stability"][0])

    def _block_of(self, sensor: Sensor, name: str, number: int) -> Floats:
        gain: Floats | float = 1.0
        if sensor:
            instrument, wind_m_s = self._config.instruments[sensor[0]], self._weather(number)["wind_speed"][0]
            if sensor[1]:
                gain = damping.analyser_gain(instrument, sensor[1], FREQUENCIES_HZ, wind_m_s)
            else:
                gain = damping.sonic_gain(instrument, FREQUENCIES_HZ, wind_m_s)
        return self._eddies(number).series(name, gain)

    def _fluctuation(self, sensor: Sensor, name: str, hop: int, spread: Floats) -> Floats:
        unit = self._block(sensor, name, hop + 1)[: HOP_SAMPLES + 1].copy()
        unit[:-1] += self._block(sensor, name, hop)[HOP_SAMPLES:]
        return unit * _at_ticks(spread)

    def _wind_in(self, sensor: Sensor, hop: int) -> Floats:
        means = self._weather(hop)
        along, across, up = (
            self._fluctuation(sensor, axis, hop, spread * means["friction_velocity"])
            for axis, spread in _SPREAD_OF_WIND.items()
        )
        along += _at_ticks(means["wind_speed"])
        cos, sin = _at_ticks(np.cos(means["wind_angle"])), _at_ticks(np.sin(means["wind_angle"]))
        level = np.array([along * cos - across * sin, along * sin + across * cos, up])
        return np.asarray(np.einsum("ij,jk", _TILT, level))

    def _scalar_in(self, sensor: Sensor, name: str, hop: int) -> Floats:
        means = self._weather(hop)
        carrier_m_s = turbulence.SCALAR_CORRELATION * _SPREAD_OF_WIND["w"] * means["friction_velocity"]
        spread = means[f"{name}_flux"] / carrier_m_s
        return _at_ticks(means[name]) + self._fluctuation(sensor, name, hop, spread)


def _at_ticks(at_knots: Floats) -> Floats:
    return np.interp(_TICKS_S, _KNOTS_S, at_knots)


@dataclass(frozen=True, slots=True)
class _Sensed:
    air: SyntheticAir
    config: Config
    name: str

    def sample(self, quantity: str, times_s: Floats, point: str | None = None) -> Floats:
        instrument = self.config.instruments[self.name]
        cell = instrument.spec.analyser
        if instrument.spec.sonic and quantity in _SONIC:
            return self.air.through((self.name, ""), quantity, times_s)
        if cell and quantity == "irga_diagnostic":
            return np.full(len(times_s), float(cell.diagnostic_good))
        # An open path's densities follow the temperature in that same path.
        in_path = cell and cell.open_path and quantity in ("air_temperature", "sonic_temperature")
        if in_path or (cell and quantity in GASES):
            gas = "co2" if in_path else quantity
            earlier_s = times_s - damping.lag_s(instrument, gas)
            return self.air.through((self.name, gas), quantity, earlier_s, point)
        return self.air.sample(quantity, times_s, point)
