"""The footprints of Kormann and Meixner (2001) and of Kljun et al. (2015).

Along the wind both are inverse gamma densities, and across it both are Gaussian, so one class serves.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.eddy import footprint

_LOG_SCALED = np.linspace(math.log(60), math.log(1e-9), 2500)
"""ln(length / distance), from next to the mast outward."""


@dataclass(frozen=True, slots=True)
class Flow:
    """`height_m` is z − d and `stability` is (z − d)/L. Speeds are in m s-1."""

    height_m: float
    speed: float
    friction_velocity: float
    stability: float
    crosswind_sigma: float


@dataclass(frozen=True)
class Plume:
    """Along the wind, total · ξ^μ e^(−ξ/s) / (Γ(μ) s^(1+μ)), where s is the distance less `start_m`.

    ξ is `length_m` and μ is `shape`. `width_m` gives the crosswind standard deviation at a distance.
    """

    model: str
    length_m: float
    shape: float
    width_m: Callable[[Floats], Floats]
    start_m: float = 0.0
    total: float = 1.0

    @property
    def peak_m(self) -> float:
        return self.start_m + self.length_m / (1 + self.shape)

    def along_wind(self, upwind_m: Floats) -> Floats:
        """The crosswind-integrated weight [m-1]."""
        scaled = self.length_m / np.maximum(upwind_m - self.start_m, self.length_m / 1000)
        scale = self.total / (self.length_m * math.gamma(self.shape))
        return np.asarray(scale * np.exp((1 + self.shape) * np.log(scaled) - scaled))

    def weight(self, upwind_m: Floats, across_m: Floats) -> Floats:
        """[m-2]; zero downwind."""
        weights, upwind = np.zeros(upwind_m.shape), upwind_m > self.start_m
        width = self.width_m(upwind_m[upwind])
        across = np.exp(-0.5 * (across_m[upwind] / width) ** 2) / (math.sqrt(2 * math.pi) * width)
        weights[upwind] = self.along_wind(upwind_m[upwind]) * across
        return weights

    def share_within(self, upwind_m: Floats) -> Floats:
        return np.asarray(np.interp(upwind_m, *self._cumulative))

    def distance_m(self, shares: Floats) -> Floats:
        """Within which each share arises."""
        return np.asarray(np.interp(shares, *self._cumulative[::-1]))

    @cached_property
    def _cumulative(self) -> tuple[Floats, Floats]:
        """The incomplete gamma function by trapezoids, which spares the daemon scipy."""
        heights = np.exp(self.shape * _LOG_SCALED - np.exp(_LOG_SCALED) - math.lgamma(self.shape))
        shares = (heights.cumsum() - heights / 2) * (_LOG_SCALED[0] - _LOG_SCALED[1])
        return self.start_m + self.length_m * np.exp(-_LOG_SCALED), self.total * shares


def kormann_meixner(flow: Flow) -> Plume | None:
    """None without wind, stress, stability or crosswind variance."""
    along = footprint.kormann_meixner(flow.height_m, flow.speed, flow.friction_velocity, flow.stability)
    # A larger shape takes a stress that no real wind of this speed has, and overflows the gamma function.
    if along is None or not flow.crosswind_sigma > 0 or along.shape > 20:
        return None
    r = (1 + along.wind_exponent) / along.shape
    speed = flow.speed * math.gamma(along.shape) / math.gamma(1 / r)

    def width_m(upwind_m: Floats) -> Floats:
        plume_speed = speed * (upwind_m / along.length_m) ** (along.wind_exponent / r)
        return np.asarray(flow.crosswind_sigma * upwind_m / plume_speed)

    return Plume("kormann_meixner", along.length_m, along.shape, width_m)


def kljun(flow: Flow, boundary_layer_m: float) -> Plume | None:
    """Driven by wind speed. None outside its range: u* over 0.1 m/s, and (z − d)/L from −15.5."""
    height_m, stability = flow.height_m, flow.stability
    inside = flow.friction_velocity > 0.1 and stability >= -15.5 and height_m < boundary_layer_m
    if not (inside and flow.speed > 0 and flow.crosswind_sigma > 0):
        return None
    a, b, c, d = 1.4524, -1.9914, 1.4622, 0.1359
    unit_m = height_m / (1 - height_m / boundary_layer_m) * 0.4 * flow.speed / flow.friction_velocity
    neutral = abs(stability) < height_m / 5000
    narrowing = 1.0 if neutral else min(1.0, 1e-5 / abs(stability) + (0.55 if stability > 0 else 0.8))
    across_m = height_m * flow.crosswind_sigma / flow.friction_velocity / narrowing

    def width_m(upwind_m: Floats) -> Floats:
        scaled = upwind_m / unit_m
        return np.asarray(across_m * 2.17 * scaled * np.sqrt(1.66 / (1 + 20 * scaled)))

    shape = -b - 1
    return Plume("kljun", c * unit_m, shape, width_m, d * unit_m, a * math.gamma(shape) / c**shape)
