"""From raw samples to those fit for covariances: impossible values, spikes, limits, dry mixing ratios.

Apart from despiking, each sample is judged alone, so a period can be screened in pieces.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.eddy.air import molar_volume, standard_pressure
from fluxstation.processing.eddy.concentrations import dry_mixing_ratio, in_cell
from fluxstation.processing.eddy.despiking import despike, spike_threshold
from fluxstation.processing.eddy.samples import TEMPERATURE, WIND, GasSamples, Measure, Samples
from fluxstation.processing.eddy.setup import Range, Setup
from fluxstation.processing.kernel import kernel

POSSIBLE_WIND_M_S = 50.0
POSSIBLE_TEMPERATURE_K = (200.0, 350.0)
_POSSIBLE_GAS = (-1.0, 100.0)  # whether in mol mol-1 or in mol m-3
_STANDARD_TEMPERATURE_K = 288.15


@dataclass(frozen=True, slots=True)
class Screened:
    """`wind` has the rows u, v and w, which lack the same samples.

    A gas may have two forms, the better first: a dry mixing ratio, and the mole fraction that it came
    from, which stands in if the analyser's water vapour is lost.
    """

    wind: Floats
    sonic_temperature: Floats
    gases: Mapping[str, Mapping[Measure, Floats]]
    spikes: Mapping[str, int]


def screen(setup: Setup, samples: Samples) -> Screened:
    """The input is left as it is. Limits follow despiking, which mends the short excursions."""
    limits = setup.limits
    fastest = max(POSSIBLE_WIND_M_S, limits.horizontal_wind_m_s, limits.vertical_wind_m_s)
    wind = np.empty((3, len(samples.w)))
    for row, component in zip(wind, (samples.u, samples.v, samples.w), strict=True):
        _within(component, (-fastest, fastest), row)
    if setup.sonic.turn_deg:
        turn = math.radians(setup.sonic.turn_deg)
        cos, sin = math.cos(turn), math.sin(turn)
        wind[0], wind[1] = wind[0] * cos - wind[1] * sin, wind[0] * sin + wind[1] * cos
    temperature = _within(samples.sonic_temperature, POSSIBLE_TEMPERATURE_K)
    gases = {name: _possible(samples.gases[name]) for name in setup.gases if name in samples.gases}

    spikes = {}
    if setup.despike:
        named = [*zip(WIND, wind, strict=True), (TEMPERATURE, temperature)]
        named += [(name, gas.values) for name, gas in gases.items()]
        reported = [name for name, _ in named]
        named += [("h2o", gas.water.values) for gas in gases.values() if gas.water]
        thresholds = [spike_threshold(name) for name, _ in named]
        counts = despike([values for _, values in named], thresholds, setup.nominal_count // 6)
        spikes = dict(zip(reported, counts, strict=False))

    _limit_wind(wind, float(limits.horizontal_wind_m_s), float(limits.vertical_wind_m_s))
    temperature = _within(temperature, limits.sonic_temperature_k)
    forms = {name: _forms(setup, name, gas, temperature) for name, gas in gases.items()}
    return Screened(wind, temperature, forms, spikes)


def mole_ratio(setup: Setup, name: str, gas: GasSamples, temperature_k: Floats) -> tuple[Floats, Measure]:
    """The figure that a gas's limits apply to, in mol mol-1."""
    if not setup.gases[name].analyser.open_path:
        return in_cell(gas)
    if gas.measure != "density":
        return gas.values, gas.measure
    temperature_k = np.where(np.isnan(temperature_k), _STANDARD_TEMPERATURE_K, temperature_k)
    return gas.values * temperature_k * molar_volume(1.0, standard_pressure(setup.altitude_m)), "wet"


def _possible(gas: GasSamples) -> GasSamples:
    water = _possible(gas.water) if gas.water and gas.measure != "dry" else None
    return replace(gas, values=_within(gas.values, _POSSIBLE_GAS), water=water)


def _forms(setup: Setup, name: str, gas: GasSamples, temperature_k: Floats) -> dict[Measure, Floats]:
    ratio, measure = mole_ratio(setup, name, gas, temperature_k)
    ratio = _within(ratio, setup.limits.gases[name])
    if setup.gases[name].analyser.open_path:
        return {gas.measure: np.where(np.isnan(ratio), np.nan, gas.values)}
    if measure == "wet" and name == "h2o":
        return {"dry": dry_mixing_ratio(ratio, ratio, "wet")}
    if measure == "wet" and gas.water:
        water, water_measure = in_cell(gas.water)
        water = _within(water, setup.limits.gases["h2o"])
        return {"dry": dry_mixing_ratio(ratio, water, water_measure), "wet": ratio}
    return {measure: ratio}


def _within(values: Floats, bounds: Range, kept: Floats | None = None) -> Floats:
    kept = np.empty(len(values)) if kept is None else kept
    # One array type, whatever the caller has, so that the kernel is compiled once.
    source = np.ascontiguousarray(values, np.float64).view()
    source.flags.writeable = False
    _copy_within(source, float(bounds[0]), float(bounds[1]), kept)
    return kept


@kernel
def _copy_within(values: Floats, low: float, high: float, kept: Floats) -> None:
    for i in range(len(values)):
        value = values[i]
        kept[i] = value if (value >= low) & (value <= high) else np.nan


@kernel
def _limit_wind(wind: Floats, horizontal: float, vertical: float) -> None:
    for i in range(wind.shape[1]):
        u, v, w = wind[0, i], wind[1, i], wind[2, i]
        good = (u * u + v * v <= horizontal * horizontal) & (abs(w) <= vertical)
        wind[0, i] = u if good else np.nan
        wind[1, i] = v if good else np.nan
        wind[2, i] = w if good else np.nan
