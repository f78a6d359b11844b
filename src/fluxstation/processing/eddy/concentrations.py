"""Sample-by-sample conversion of what an analyser reports into what a flux is computed from."""

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.eddy.constants import GAS_CONSTANT
from fluxstation.processing.eddy.samples import GasSamples, Measure

CELL_TEMPERATURE_K = (200.0, 400.0)
CELL_PRESSURE_PA = (500.0, 150e3)


def in_cell(gas: GasSamples) -> tuple[Floats, Measure]:
    """A closed-path gas as a mole ratio. A density gives NaN where the cell's state is not known."""
    if gas.measure != "density":
        return gas.values, gas.measure
    temperature, pressure = gas.cell_temperature_k, gas.cell_pressure_pa
    if temperature is None or pressure is None:
        return np.full(len(gas.values), np.nan), "wet"
    credible = (temperature >= CELL_TEMPERATURE_K[0]) & (temperature <= CELL_TEMPERATURE_K[1])
    credible &= (pressure >= CELL_PRESSURE_PA[0]) & (pressure <= CELL_PRESSURE_PA[1])
    return gas.values * GAS_CONSTANT * temperature / np.where(credible, pressure, np.nan), "wet"


def dry_mixing_ratio(mole_fraction: Floats, water: Floats, water_measure: Measure) -> Floats:
    """Remove the dilution by water vapour (Ibrom et al. 2007). All are in mol mol-1."""
    return mole_fraction * (1 + water) if water_measure == "dry" else mole_fraction / (1 - water)
