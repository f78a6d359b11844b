"""Properties of air for the simulator. They are kept apart from the flux chain, which it has to test."""

import math

import numpy as np

from fluxstation.processing.arrays import Floats

GAS_CONSTANT = 8.314462
DRY_AIR_KG_MOL = 0.028965
WATER_KG_MOL = 0.018015
ZERO_CELSIUS_K = 273.15
SOUND_CONSTANT = 403.0
"""The squared speed of sound over sonic temperature, in m2 s-2 K-1 (Kaimal and Gaynor 1991)."""


def pressure_at(altitude_m: float) -> float:
    """Pa, in an isothermal atmosphere."""
    return 101300 * math.exp(-altitude_m / 8200)


def sonic_excess(h2o: Floats) -> Floats:
    """Sonic over true temperature, from the dry mole ratio: 1 + 0.32 e/p (Kaimal and Gaynor 1991)."""
    return 1 + 0.32 * h2o / (1 + h2o)


def dry_air_mol_m3(pressure_pa: Floats, temperature_k: Floats, h2o: Floats) -> Floats:
    return pressure_pa / (GAS_CONSTANT * temperature_k * (1 + h2o))


def heat_capacity_j_mol_k(h2o: Floats) -> Floats:
    """Of the moist air that holds one mole of dry air."""
    return 1005 * DRY_AIR_KG_MOL + 1865 * WATER_KG_MOL * h2o


def latent_heat_j_mol(temperature_k: Floats) -> Floats:
    """Of evaporation (Harrison 1963)."""
    return (2.501e6 - 2361 * (temperature_k - ZERO_CELSIUS_K)) * WATER_KG_MOL


def saturation_pa(temperature_k: Floats) -> Floats:
    """Vapour pressure over water (Alduchov and Eskridge 1996)."""
    celsius = temperature_k - ZERO_CELSIUS_K
    return 610.94 * np.exp(17.625 * celsius / (celsius + 243.04))
