"""The air in a chamber, and the flux from a chamber that air flows through."""

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.chamber.fits import linear_fit
from fluxstation.processing.constants import GAS_CONSTANT, ZERO_CELSIUS_K


def dry_air_mol_m3(temperature_degc: float, pressure_kpa: float, water_mmol_mol: float = 0.0) -> float:
    """The ideal gas law, less the share of water vapour: P (1 − w) / (R T)."""
    return pressure_kpa * (1000 - water_mmol_mol) / (GAS_CONSTANT * (temperature_degc + ZERO_CELSIUS_K))


def dried(mole_fraction: Floats, water_mmol_mol: Floats) -> Floats:
    """A mole fraction of moist air as one of dry air, which evaporation does not dilute: c / (1 − w)."""
    return mole_fraction / (1 - water_mmol_mol / 1000)


def open_flux(flow_mol_s: float, area_m2: float, outlet: Floats, inlet: Floats) -> tuple[float, float]:
    """Flow × (outlet − inlet) / area, and its standard error (NaN for a single reading of either).

    With dry air's flow and dry mole fractions in µmol/mol, the flux is in µmol m-2 s-1.
    """
    variance = sum(side.var(ddof=1) / len(side) if len(side) > 1 else np.nan for side in (outlet, inlet))
    scale = flow_mol_s / area_m2
    return scale * float(outlet.mean() - inlet.mean()), scale * float(np.sqrt(variance))


def is_drifting(time: Floats, outlet: Floats, inlet: Floats, tolerance: float = 0.1) -> bool:
    """Whether the outlet has a clear trend of more than `tolerance` of its excess over the inlet."""
    if len(time) < 3:
        return False
    line = linear_fit(time, outlet)
    large = abs(line.slope) * np.ptp(time) > tolerance * abs(outlet.mean() - inlet.mean())
    return bool(large and abs(line.slope) > 3 * line.slope_error)
