"""The heat and CO2 that animals give off, and the ventilation that follows from them.

The heat equations are those of CIGR (Pedersen and Sällvik 2002), as secondary sources quote them.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fluxstation.processing.arrays import Floats
from fluxstation.processing.barn.series import ratio

Kind = Literal["caged-hen", "floor-hen", "broiler", "pig", "dairy-cow"]

LEAST_DIFFERENCE_PPM = 200.0
"""The CO2 balance is unreliable where exhaust and inlet differ by less."""
CUSTOMARY_CO2_M3_H_KW = 0.185

_HEAT_PER_DEGREE = {
    "caged-hen": 0.020,
    "floor-hen": 0.020,
    "broiler": 0.020,
    "pig": 0.012,
    "dairy-cow": 0.004,
}
_PIG_MASS_KG = np.arange(30, 121, 10)
_PIG_FEED_LEVEL = (3.25, 3.43, 3.41, 3.40, 3.40, 3.38, 3.18, 2.98, 2.78, 2.60)


def total_heat_w(
    kind: Kind,
    mass_kg: ArrayLike,
    yield_kg_day: ArrayLike = 0.0,
    pregnant_days: float = 160.0,
    feed_level: float | None = None,
) -> Floats:
    """Total heat of one animal at 20 °C. The yield is of eggs or milk.

    `feed_level` is a pig's feed energy as a multiple of maintenance; by default that of Danish pigs.
    """
    mass, produce = np.asarray(mass_kg, np.float64), np.asarray(yield_kg_day, np.float64)
    metabolic = mass**0.75
    match kind:
        case "caged-hen":
            return 6.28 * metabolic + 25 * produce
        case "floor-hen":
            return 6.8 * metabolic + 25 * produce
        case "broiler":
            return 10.62 * metabolic
        case "dairy-cow":
            return 5.6 * metabolic + 22 * produce + 1.6e-5 * pregnant_days**3
        case "pig":
            level = np.interp(mass, _PIG_MASS_KG, _PIG_FEED_LEVEL) if feed_level is None else feed_level
            return 5.09 * metabolic * (1 + (1 - (0.47 + 0.003 * mass)) * (level - 1))


def temperature_factor(kind: Kind, inside_c: Floats) -> Floats:
    """Total heat over that at 20 °C."""
    return 1 + _HEAT_PER_DEGREE[kind] * (20 - inside_c)


def respired_co2_m3_h_kw(respiratory_quotient: float = 0.92, manure_share: float = 0.01) -> float:
    """CO2 per kW of heat by indirect calorimetry, with the manure's added (Rosa González 2021)."""
    return 3.6 * (1 + manure_share) / (16.18 / respiratory_quotient + 5.02)


def activity(hour_of_day: Floats, amplitude: float, quietest_hour: float) -> Floats:
    """Activity over its daily mean, with one peak a day."""
    return 1 - amplitude * np.sin(2 * np.pi / 24 * (hour_of_day + 6 - quietest_hour))


def balance_flow_m3_h(co2_m3_h: Floats, difference_ppm: Floats) -> Floats:
    """The ventilation that dilutes a production of CO2 to a difference. NaN unless both are positive."""
    return np.where(co2_m3_h > 0, ratio(co2_m3_h, difference_ppm * 1e-6), np.nan)
