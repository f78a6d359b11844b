"""From flows and concentrations to emissions, and from hours to longer spans."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.constants import GAS_CONSTANT, ZERO_CELSIUS_K


@dataclass(frozen=True, slots=True)
class Standard:
    """The conditions of the dry air in which flows are stated."""

    temperature_c: float = 25.0
    pressure_kpa: float = 101.325

    @property
    def mol_m3(self) -> float:
        return 1000 * self.pressure_kpa / (GAS_CONSTANT * (self.temperature_c + ZERO_CELSIUS_K))

    def dry_share_of_flow(self, temperature_c: Floats, pressure_kpa: Floats, water_mol_mol: Floats) -> Floats:
        """Cubic metres of dry standard air in one of moist air, by the ideal gas law."""
        expansion = (temperature_c + ZERO_CELSIUS_K) / (self.temperature_c + ZERO_CELSIUS_K)
        return (1 - water_mol_mol) * pressure_kpa / self.pressure_kpa / expansion

    def emission_g_h(self, flow_m3_h: Floats, difference_ppm: Floats, molar_mass_g: float) -> Floats:
        """Ventilation times exhaust less inlet, both for dry air."""
        return flow_m3_h * self.mol_m3 * difference_ppm * 1e-6 * molar_mass_g


def pressure_at_altitude_kpa(altitude_m: float) -> float:
    """In the International Standard Atmosphere."""
    return 101.325 * math.pow(1 - 2.25577e-5 * altitude_m, 5.25588)


def propagated(emission: Floats, relative: tuple[float, ...], absolute: tuple[Floats, ...]) -> Floats:
    """First-order uncertainty of a product, from independent terms: shares of it, and amounts in its unit."""
    terms = [*(emission * share for share in relative), *absolute]
    return np.sqrt(sum((term**2 for term in terms), np.zeros_like(emission)))


class Estimate(NamedTuple):
    """A value and its standard uncertainty, of which `random` is the part that averaging reduces."""

    value: float
    uncertainty: float
    random: float


def span_mean(values: Floats, uncertainties: Floats, random: Floats, slots: int) -> Estimate:
    """The mean over a span of `slots` hours or days, of which these were measured.

    Systematic errors persist, and random ones add in quadrature. The slots that were not measured add the
    standard error of a sample from a finite population.
    """
    count = len(values)
    systematic = float(np.sqrt(np.maximum(uncertainties**2 - random**2, 0)).mean())
    unmeasured = float(values.var(ddof=1)) / count * (1 - count / slots) if count > 1 else 0.0
    scatter = math.sqrt(float((random**2).sum()) / count**2 + unmeasured)
    return Estimate(float(values.mean()), math.hypot(systematic, scatter), scatter)
