"""The means and covariances of a period: where the batch pass and the online engine meet."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from fluxstation.processing.arrays import Floats
from fluxstation.processing.eddy.lags import Lag
from fluxstation.processing.eddy.rotation import Rotation
from fluxstation.processing.eddy.samples import Measure


@dataclass(frozen=True, slots=True)
class Scalar:
    """Sonic temperature or a gas, over the samples that pair with the wind. The covariance is with w."""

    mean: float
    variance: float
    covariance: float


@dataclass(frozen=True, slots=True)
class GasScalar(Scalar):
    measure: Measure
    lag: Lag


@dataclass(frozen=True, slots=True)
class Statistics:
    """`mean_wind` is in the sonic's axes and `wind_covariance` (3 by 3) in the rotated ones.

    A scalar with too few samples, or one that never changes, is left out.
    """

    mean_wind: Floats
    rotation: Rotation
    wind_covariance: Floats
    sonic_temperature: Scalar | None
    gases: Mapping[str, GasScalar]

    @property
    def wind_speed(self) -> float:
        """The length of the mean wind vector [m s-1]."""
        return math.hypot(*self.mean_wind)

    @property
    def friction_velocity(self) -> float:
        """Before any correction [m s-1]."""
        return friction_velocity(self.wind_covariance[0, 2], self.wind_covariance[1, 2])

    def wind_sigma(self, axis: int) -> float:
        return math.sqrt(max(self.wind_covariance[axis, axis], 0.0))


def friction_velocity(uw: float, vw: float) -> float:
    """(cov(u, w)² + cov(v, w)²)^¼ (Stull 1988)."""
    return math.sqrt(math.hypot(uw, vw))


def varies(mean: float, variance: float) -> bool:
    """False for a stuck sensor, whose variance is only rounding."""
    return bool(variance > (1e-9 * mean) ** 2)
