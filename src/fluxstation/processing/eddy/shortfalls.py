"""Why a series gave no flux or a doubtful one, in words that point to the remedy."""

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.eddy.concentrations import CELL_PRESSURE_PA, CELL_TEMPERATURE_K
from fluxstation.processing.eddy.corrections import Fluxes
from fluxstation.processing.eddy.samples import TEMPERATURE, WIND, GasSamples, Samples
from fluxstation.processing.eddy.screening import Screened, mole_ratio
from fluxstation.processing.eddy.setup import Range, Setup
from fluxstation.processing.eddy.statistics import Statistics

_ADVICE = "check the unit, or widen [processing.limits]"

# Values that pass the absolute limits, but are what a unit wrong by a large factor gives.
_CREDIBLE_HUMIDITY_PERCENT = (0.5, 200.0)
_CREDIBLE_N2O = 100e-6
_CREDIBLE_GUST_M_S = 0.2


def count_present(values: Floats) -> int:
    return len(values) - int(np.count_nonzero(np.isnan(values)))


def wind_shortfall(setup: Setup, samples: Samples, good: int) -> str:
    """For a period with only `good` samples of wind."""
    limits = setup.limits
    speed = np.where(np.isnan(samples.w), np.nan, np.hypot(samples.u, samples.v))
    return (
        _beyond(setup, speed, (0.0, limits.horizontal_wind_m_s), "m/s", "horizontal speeds")
        or _beyond(setup, np.abs(samples.w), (0.0, limits.vertical_wind_m_s), "m/s", "vertical speeds")
        or _too_few(setup, good)
    )


def stuck_wind(screened: Screened) -> dict[str, str]:
    """A message for each wind component that never changes."""
    lowest = np.fmin.reduce(screened.wind, axis=1, initial=np.inf)
    highest = np.fmax.reduce(screened.wind, axis=1, initial=-np.inf)
    extremes = zip(WIND, lowest, highest, strict=True)
    return {name: f"{name} is stuck at {low:.4g} m/s" for name, low, high in extremes if low == high}


def wind_doubt(fastest_m_s: float) -> str | None:
    if fastest_m_s >= _CREDIBLE_GUST_M_S:
        return None
    return f"a fastest sample of {fastest_m_s:.3g} m/s is not credible (check the unit)"


def scalar_problems(
    setup: Setup, samples: Samples, screened: Screened, statistics: Statistics, fluxes: Fluxes | None
) -> dict[str, str]:
    """What is wrong with sonic temperature and with each gas, in a period that has wind."""
    problems = {}
    if statistics.sonic_temperature is None:
        problems[TEMPERATURE] = _temperature_shortfall(setup, samples, screened)
    for name in setup.gases:
        if name not in statistics.gases:
            problems[name] = _gas_shortfall(setup, samples, screened, name)
        elif fluxes is None:
            problems[name] = "its flux needs an air or sonic temperature"
        elif name not in fluxes.gases and fluxes.heat is None:
            problems[name] = "its density correction needs the heat flux"
        elif name not in fluxes.gases:
            problems[name] = "the tube and analyser as described pass no turbulence"
        elif doubt := _doubt(name, statistics.gases[name].mean * fluxes.gases[name].per_covariance, fluxes):
            problems[name] = f"{doubt} is not credible (check the unit)"
    return problems


def _doubt(gas: str, molar_density: float, fluxes: Fluxes) -> str | None:
    fraction, humidity = molar_density * fluxes.air.molar_volume_m3, fluxes.air.relative_humidity
    if gas == "h2o" and not _CREDIBLE_HUMIDITY_PERCENT[0] <= humidity <= _CREDIBLE_HUMIDITY_PERCENT[1]:
        return f"{1e3 * fraction:.4g} mmol/mol, a relative humidity of {humidity:.3g} %,"
    if gas == "n2o" and fraction > _CREDIBLE_N2O:
        return f"{1e6 * fraction:.4g} umol/mol"
    return None


def _temperature_shortfall(setup: Setup, samples: Samples, screened: Screened) -> str:
    good = count_present(screened.sonic_temperature)
    if setup.enough(good, setup.nominal_count):
        return f"stuck at {_median(screened.sonic_temperature):.5g} K"
    bounds = setup.limits.sonic_temperature_k
    return _beyond(setup, samples.sonic_temperature, bounds, "K") or _too_few(setup, good)


def _gas_shortfall(setup: Setup, samples: Samples, screened: Screened, name: str) -> str:
    gas = samples.gases.get(name)
    if gas is None or not count_present(gas.values):
        return _too_few(setup, 0)
    if gas.measure == "density" and not setup.gases[name].analyser.open_path and (cell := _cell(setup, gas)):
        return cell
    factor, unit = (1e3, "mmol/mol") if name == "h2o" else (1e6, "umol/mol")
    seen = factor * mole_ratio(setup, name, gas, screened.sonic_temperature)[0]
    good = max(map(count_present, screened.gases[name].values()))
    if setup.enough(good, setup.nominal_count):
        return f"stuck at {_median(seen):.5g} {unit}"
    low, high = setup.limits.gases[name]
    return _beyond(setup, seen, (factor * low, factor * high), unit) or _too_few(setup, good)


def _cell(setup: Setup, gas: GasSamples) -> str | None:
    for what, values, bounds, unit in (
        ("cell_temperature", gas.cell_temperature_k, CELL_TEMPERATURE_K, "K"),
        ("cell_pressure", gas.cell_pressure_pa, CELL_PRESSURE_PA, "Pa"),
    ):
        if values is None or not setup.enough(count_present(values), setup.nominal_count):
            return f"a density in a closed cell needs {what}, which is missing"
        if found := _beyond(setup, values, bounds, unit, f"{what} samples", "check the unit"):
            return found
    return None


def _beyond(
    setup: Setup, values: Floats, bounds: Range, unit: str, what: str = "samples", advice: str = _ADVICE
) -> str | None:
    """Blames the limits if they alone take more of the samples than may be missing."""
    outside = values[(values < bounds[0]) | (values > bounds[1])]
    if len(outside) <= setup.max_missing * (present := count_present(values)):
        return None
    return (
        f"{100 * len(outside) / present:.0f} % of {what} are outside {bounds[0]:g} to {bounds[1]:g} {unit}, "
        f"typically {_median(outside):g} {unit} ({advice})"
    )


def _too_few(setup: Setup, good: int) -> str:
    if not good:
        return "no valid samples"
    missing = max(1 - good / setup.nominal_count, 0.0)
    return f"{100 * missing:.1f} % of samples are missing or bad (limit {100 * setup.max_missing:g} %)"


def _median(values: Floats) -> float:
    return float(np.nanmedian(values))
