"""Why a series gave no flux, in words that point to the remedy."""

import numpy as np

from fluxstation.processing.eddy.concentrations import CELL_PRESSURE_PA, CELL_TEMPERATURE_K
from fluxstation.processing.eddy.samples import Floats, GasSamples, Samples
from fluxstation.processing.eddy.screening import Screened, mole_ratio
from fluxstation.processing.eddy.setup import Range, Setup

_ADVICE = "check the unit, or widen [processing.limits]"


def count_present(values: Floats) -> int:
    return len(values) - int(np.count_nonzero(np.isnan(values)))


def wind_shortfall(setup: Setup, samples: Samples, screened: Screened) -> str:
    """For a period whose wind is not usable."""
    good = count_present(screened.wind[2])
    if setup.enough(good, setup.nominal_count):
        return f"w is stuck at {_median(screened.wind[2]):.4g} m/s"
    limits = setup.limits
    speed = np.where(np.isnan(samples.w), np.nan, np.hypot(samples.u, samples.v))
    return (
        _beyond(setup, speed, (0.0, limits.horizontal_wind_m_s), "m/s", "horizontal speeds")
        or _beyond(setup, np.abs(samples.w), (0.0, limits.vertical_wind_m_s), "m/s", "vertical speeds")
        or _too_few(setup, good)
    )


def temperature_shortfall(setup: Setup, samples: Samples, screened: Screened) -> str:
    """For a sonic temperature that is not usable."""
    good = count_present(screened.sonic_temperature)
    if setup.enough(good, setup.nominal_count):
        return f"stuck at {_median(screened.sonic_temperature):.5g} K"
    bounds = setup.limits.sonic_temperature_k
    return _beyond(setup, samples.sonic_temperature, bounds, "K") or _too_few(setup, good)


def gas_shortfall(setup: Setup, samples: Samples, screened: Screened, name: str) -> str:
    """For a gas that has no statistics."""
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
        f"typically {_median(outside):.5g} {unit} ({advice})"
    )


def _too_few(setup: Setup, good: int) -> str:
    if not good:
        return "no valid samples"
    missing = max(1 - good / setup.nominal_count, 0.0)
    return f"{100 * missing:.1f} % of samples are missing or bad, and {100 * setup.max_missing:g} % may be"


def _median(values: Floats) -> float:
    return float(np.nanmedian(values))
