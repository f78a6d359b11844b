"""How late and how blurred an instrument sees the air. The blur has no phase: the lag is all the delay."""

import math

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.station.config.instruments import Instrument, Tube

_VISCOSITY_M2_S = 1.48e-5
_DIFFUSIVITY_M2_S = {"co2": 1.38e-5, "h2o": 2.18e-5, "ch4": 1.95e-5, "n2o": 1.44e-5, "nh3": 1.98e-5}


def lag_s(instrument: Instrument, gas: str) -> float:
    """The default lag of the gas, else of the analyser's first gas, else the time spent in the tube."""
    defaults: dict[str, float] = {name: lag.default for name, lag in instrument.lag_s.items()}
    if defaults:
        return defaults.get(gas, next(iter(defaults.values())))
    return instrument.tube.length_m / _speed_m_s(instrument.tube) if instrument.tube else 0.0


def sonic_gain(instrument: Instrument, frequencies_hz: Floats, wind_m_s: float) -> Floats:
    """Response and averaging along the path (Kaimal et al. 1968, as fitted by Moore 1986)."""
    path_m, response_s = _path_and_response(instrument, instrument.spec.sonic)
    y = np.maximum(2 * np.pi * frequencies_hz * path_m / wind_m_s, 1e-3)
    along_path = 4 / y * (1 + np.exp(-y) / 2 + 1.5 * np.expm1(-y) / y)
    return np.asarray(along_path / np.hypot(1, 2 * np.pi * frequencies_hz * response_s))


def analyser_gain(instrument: Instrument, gas: str, frequencies_hz: Floats, wind_m_s: float) -> Floats:
    """Response, path and distance from the sonic (Moore 1986), and the tube."""
    path_m, response_s = _path_and_response(instrument, instrument.spec.analyser)
    y = np.maximum(2 * np.pi * frequencies_hz * path_m / wind_m_s, 1e-3)
    gain = np.sqrt((3 + np.exp(-y) + 4 * np.expm1(-y) / y) / y)
    gain /= np.hypot(1, 2 * np.pi * frequencies_hz * response_s)
    offset = instrument.offset_m
    apart = math.hypot(offset.north, offset.east) ** 1.5 + abs(offset.up) ** 1.5
    gain *= np.exp(-9.9 * apart * (frequencies_hz / wind_m_s) ** 1.5)
    if instrument.tube:
        gain *= np.exp(-_mixing_s2(instrument.tube, gas) * frequencies_hz**2)
    return np.asarray(gain)


def _path_and_response(instrument: Instrument, maker: object) -> tuple[float, float]:
    def figure(key: str) -> float:
        given = getattr(instrument, key)
        return float((getattr(maker, key) if given is None else given) or 0.0)

    return figure("path_length_m"), figure("response_time_s")


def _speed_m_s(tube: Tube) -> float:
    return tube.flow_l_min / 60e3 / (math.pi * (tube.bore_mm / 2e3) ** 2)


def _mixing_s2(tube: Tube, gas: str) -> float:
    """Lengthwise mixing in laminar or turbulent flow (Lenschow and Raupach 1991)."""
    radius_m, speed_m_s = tube.bore_mm / 2e3, _speed_m_s(tube)
    reynolds = 2 * radius_m * speed_m_s / _VISCOSITY_M2_S
    if reynolds < 2300:
        return (math.pi * radius_m) ** 2 * tube.length_m / (6 * _DIFFUSIVITY_M2_S[gas] * speed_m_s)
    return float(80 * radius_m * tube.length_m * reynolds ** (-1 / 8) / speed_m_s**2)
