"""Between WGS 84 degrees and metres east and north of the mast, on the plane that touches it there."""

import math
from dataclasses import dataclass

import numpy as np

from fluxstation.processing.arrays import Floats

FARTHEST_M = 20_000.0
"""A place that is farther from the mast is taken for a mistake."""

_EQUATORIAL_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_99e-3


@dataclass(frozen=True, slots=True)
class Projection:
    """Points are rows of longitude and latitude, or of east and north."""

    longitude: float
    latitude: float

    def to_metres(self, degrees: Floats) -> Floats:
        offsets = degrees - np.array([self.longitude, self.latitude])
        return np.asarray(((offsets + 180) % 360 - 180) * self._metres_per_degree())

    def to_degrees(self, metres: Floats) -> Floats:
        return np.asarray(metres / self._metres_per_degree() + np.array([self.longitude, self.latitude]))

    def _metres_per_degree(self) -> Floats:
        latitude = math.radians(self.latitude)
        squeeze = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
        radius_m = _EQUATORIAL_RADIUS_M / math.sqrt(squeeze)
        return np.radians([radius_m * math.cos(latitude), radius_m * (1 - _ECCENTRICITY_SQUARED) / squeeze])
