"""The weather that drives the fluxes."""

from dataclasses import dataclass

import numpy as np

from fluxstation.processing.arrays import Floats, Mask
from fluxstation.processing.budget.timeline import Datetimes

NIGHT_W_M2 = 10.0
PPFD_PER_SHORTWAVE = 2.1
"""µmol J-1: 46 % of sunlight is photosynthetically active, at 4.57 µmol J-1."""


@dataclass(frozen=True, slots=True)
class Weather:
    """Series on one timeline, NaN where there is no value."""

    shortwave_w_m2: Floats
    temperature_c: Floats
    vpd_hpa: Floats
    wind_m_s: Floats

    def alike(self, lag: int, wind_within_m_s: float) -> Mask:
        """Whether each period is within 75 µmol PPFD, 3 K and a wind speed of the one `lag` later.

        After Hollinger and Richardson (2005). Unknown wind or temperature does not count against a pair.
        """

        def change(series: Floats) -> Floats:
            return np.abs(series[lag:] - series[:-lag])

        light = change(self.shortwave_w_m2) * PPFD_PER_SHORTWAVE < 75
        return light & ~(change(self.temperature_c) >= 3) & ~(change(self.wind_m_s) >= wind_within_m_s)


def vapour_pressure_deficit_hpa(temperature_c: Floats, humidity_percent: Floats) -> Floats:
    """By the Magnus formula over water."""
    saturation_hpa = 6.1078 * np.exp(17.08085 * temperature_c / (234.175 + temperature_c))
    return saturation_hpa * (1 - np.minimum(humidity_percent, 100) / 100)


def potential_radiation_w_m2(
    times: Datetimes, latitude: float, longitude: float, utc_offset_hours: float
) -> Floats:
    """Sunlight on a level surface above the atmosphere, as in Wutzler et al. (2018). No refraction."""
    dates = times.astype("datetime64[D]")
    angle = 2 * np.pi * (dates - times.astype("datetime64[Y]")).astype(np.int64) / 365.24

    def harmonics(cosines: tuple[float, ...], sines: tuple[float, ...]) -> Floats:
        terms = enumerate(zip(cosines, sines, strict=True), 1)
        total: Floats = np.sum([a * np.cos(n * angle) + b * np.sin(n * angle) for n, (a, b) in terms], axis=0)
        return total

    declination = np.radians(0.33281 + harmonics((-22.984, -0.3499, -0.1398), (3.7872, 0.03205, 0.07187)))
    solar_hours = (times - dates) / np.timedelta64(1, "h") + longitude / 15 - utc_offset_hours
    solar_hours += harmonics((0.0072, -0.0528, -0.0012), (-0.1229, -0.1565, -0.0041))
    north = np.radians(latitude)
    height = np.sin(north) * np.sin(declination)
    height += np.cos(north) * np.cos(declination) * np.cos((solar_hours - 12) * np.pi / 12)
    nearness = 1.00011 + harmonics((0.034221, 0.000719), (0.00128, 0.000077))
    radiation: Floats = 1366.1 * nearness * np.maximum(height, 0)
    return radiation
