"""The site, the instruments and the choices that the chain works with."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from fluxstation.processing.eddy.learned import LearnedLag, Plane, Response

Range = tuple[float, float]

GAS_LIMITS: Mapping[str, Range] = {
    "co2": (200e-6, 900e-6),
    "h2o": (0.0, 40e-3),
    "ch4": (0.17e-6, 1000e-6),
    "n2o": (0.032e-6, 1000e-6),
    # Background ammonia is so near zero that an analyser's noise goes below it.
    "nh3": (-0.1e-6, 1000e-6),
}


@dataclass(frozen=True, slots=True)
class Limits:
    """Samples beyond these are dropped. Gases are in mol mol-1."""

    horizontal_wind_m_s: float = 30.0
    vertical_wind_m_s: float = 5.0
    sonic_temperature_k: Range = (233.15, 323.15)
    gases: Mapping[str, Range] = field(default_factory=lambda: GAS_LIMITS)


@dataclass(frozen=True, slots=True)
class Sonic:
    """`bearing_deg` is added to 180° − atan2(v, u) to give the wind direction.

    `turn_deg` is a turn about the vertical that u and v get first, as from a Gill's axis to its spar.
    """

    height_m: float
    path_length_m: float
    response_time_s: float
    bearing_deg: float = 0.0
    turn_deg: float = 0.0


@dataclass(frozen=True, slots=True)
class Tube:
    length_m: float
    radius_m: float
    flow_m3_s: float

    @property
    def speed_m_s(self) -> float:
        return self.flow_m3_s / (math.pi * self.radius_m**2)


@dataclass(frozen=True, slots=True)
class Analyser:
    """Separations are from the sonic. `sampled_hz` is set if it is slower than the series' rate."""

    open_path: bool
    path_length_m: float
    response_time_s: float
    horizontal_separation_m: float = 0.0
    vertical_separation_m: float = 0.0
    tube: Tube | None = None
    sampled_hz: float | None = None


@dataclass(frozen=True, slots=True)
class LagWindow:
    """Where a gas's lag is sought. A positive lag means that the gas arrives late."""

    min_s: float
    max_s: float
    default_s: float


@dataclass(frozen=True, slots=True)
class Gas:
    """Without `responses` the spectral correction is the analytic one."""

    analyser: Analyser
    lag: LagWindow
    learned_lags: tuple[LearnedLag, ...] = ()
    responses: tuple[Response, ...] = ()


@dataclass(frozen=True, slots=True)
class Setup:
    """`gases` is keyed by co2, h2o, ch4, n2o or nh3. `max_missing` is a share of the period.

    Wind that none of the `planes` holds for gets a double rotation.
    """

    rate_hz: float
    sonic: Sonic
    latitude_deg: float
    altitude_m: float
    displacement_m: float
    gases: Mapping[str, Gas] = field(default_factory=dict)
    period_s: float = 1800.0
    max_missing: float = 0.1
    despike: bool = True
    limits: Limits = field(default_factory=Limits)
    linear_detrending: bool = False
    planes: tuple[Plane, ...] = ()

    @property
    def effective_height_m(self) -> float:
        """z − d."""
        return self.sonic.height_m - self.displacement_m

    @property
    def nominal_count(self) -> int:
        return round(self.period_s * self.rate_hz)

    def enough(self, count: int, expected: int) -> bool:
        """Whether `count` good samples of those expected will do."""
        return count > 1 and expected - count <= self.max_missing * expected
