"""The crosswind-integrated footprint of Kormann and Meixner (2001)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fluxstation.processing.eddy.constants import VON_KARMAN

_METRES = np.arange(1.0, 10_001.0)
_LOG_METRES = np.log(_METRES)
_PER_METRE = 1 / _METRES


@dataclass(frozen=True, slots=True)
class Footprint:
    """The density ξ^μ e^(−ξ/x) / (Γ(μ) x^(1+μ)) at x metres upwind; ξ is `length_m` and μ is `shape`.

    `wind_exponent` is that of the power law of wind speed with height.
    """

    length_m: float
    shape: float
    wind_exponent: float

    @property
    def peak_m(self) -> float:
        return self.length_m / (1 + self.shape)

    def distances_m(self, percentages: Iterable[int]) -> dict[int, float]:
        """The first whole metre within which each share arises. One beyond 10 km is left out."""
        scale = self.shape * math.log(self.length_m) - math.lgamma(self.shape)
        wanted = list(percentages)
        # Most footprints end within the first kilometre.
        for reach in (1000, len(_METRES)):
            log_density = scale - self.length_m * _PER_METRE[:reach] - (1 + self.shape) * _LOG_METRES[:reach]
            share = np.exp(log_density).cumsum()
            if share[-1] > max(wanted, default=0) / 100:
                break
        found = {each: int(share.searchsorted(each / 100, side="right")) for each in wanted}
        return {each: index + 1.0 for each, index in found.items() if index < len(share)}


def kormann_meixner(
    height_m: float, speed_m_s: float, friction_velocity: float, stability: float
) -> Footprint | None:
    """`height_m` is z − d and `stability` is (z − d)/L. None without wind, stress or stability."""
    if not (speed_m_s > 0 and friction_velocity > 0 and math.isfinite(stability)):
        return None
    if stability > 0:
        momentum = scalar = 1 + 5 * stability
        diffusivity_exponent = 1 / momentum
    else:
        momentum, scalar = (1 - 16 * stability) ** -0.25, (1 - 16 * stability) ** -0.5
        diffusivity_exponent = (1 - 24 * stability) / (1 - 16 * stability)
    wind_exponent = friction_velocity * momentum / (VON_KARMAN * speed_m_s)
    r = 2 + wind_exponent - diffusivity_exponent
    length_m = speed_m_s * scalar * height_m / (r * r * VON_KARMAN * friction_velocity)
    return Footprint(length_m, (1 + wind_exponent) / r, wind_exponent) if 0 < length_m < math.inf else None
