"""The analytic correction for flux lost at high and low frequencies (Moncrieff et al. 1997, 2004).

A factor is the integral of a model cospectrum over the integral of what the system passes of it.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.eddy.setup import Analyser, Setup, Sonic, Tube

_GRID_HZ = 72000 ** (np.arange(2, 501) / 500) / 7200
FREQUENCIES_HZ = _GRID_HZ[:-1][_GRID_HZ[:-1] > 1 / 5000]

_DIFFUSIVITY_M2_S = {"co2": 1.381e-5, "h2o": 2.178e-5, "ch4": 1.952e-5, "n2o": 1.436e-5, "nh3": 1.978e-5}
"""In air (Massman 1998)."""

# Beyond these the models leave the frequency grid, and the ratio becomes 0/0.
_SLOWEST_WIND_M_S = 0.01
_MOST_STABLE = 1e4


@dataclass(frozen=True, slots=True)
class SpectralFactors:
    """What each uncorrected flux is multiplied by."""

    momentum: float
    heat: float
    gases: dict[str, float]


def analytic_factors(
    setup: Setup, speed_m_s: float, stability: float, temperature_k: float
) -> SpectralFactors:
    """`stability` is (z − d)/L."""
    speed_m_s, stability = max(speed_m_s, _SLOWEST_WIND_M_S), min(stability, _MOST_STABLE)
    reduced = FREQUENCIES_HZ * (setup.effective_height_m / speed_m_s)
    scalar = scalar_cospectrum(reduced, stability)
    sonic = sonic_transfer(setup.sonic, speed_m_s)
    if setup.linear_detrending:
        wind = sonic * detrending_transfer(setup.period_s)
    else:
        wind = sonic * block_average_transfer(setup.period_s) ** 2
    analysers = {gas.analyser for gas in setup.gases.values()}
    passed = {analyser: wind * analyser_transfer(analyser, speed_m_s) for analyser in analysers}
    gases = {}
    for name, gas in setup.gases.items():
        tube = tube_transfer(gas.analyser.tube, name, temperature_k) if gas.analyser.tube else 1.0
        gases[name] = correction_factor(scalar, passed[gas.analyser] * tube)
    momentum = correction_factor(momentum_cospectrum(reduced, stability), wind * sonic)
    return SpectralFactors(momentum, correction_factor(scalar, wind * sonic), gases)


def correction_factor(cospectrum: Floats, transfer: Floats) -> float:
    """For f·C(f) on FREQUENCIES_HZ, whose steps are even in log f. NaN if nothing passes."""
    passed = float((cospectrum * transfer).sum())
    return float(cospectrum.sum()) / passed if passed > 0 else math.nan


def scalar_cospectrum(n: Floats, stability: float) -> Floats:
    """f·C(f) at n = f (z − d)/U (Kaimal et al. 1972, as given by Moncrieff et al. 1997)."""
    if stability > 0:
        return _stable_cospectrum(n, 0.284 * (1 + 6.4 * stability) ** 0.75)
    return np.where(n < 0.54, 12.92 * n / (1 + 26.7 * n) ** 1.375, 4.378 * n / (1 + 3.8 * n) ** 2.4)


def momentum_cospectrum(n: Floats, stability: float) -> Floats:
    """As `scalar_cospectrum`, for u and w."""
    if stability > 0:
        return _stable_cospectrum(n, 0.124 * (1 + 7.9 * stability) ** 0.75)
    return np.where(n < 0.24, 20.78 * n / (1 + 31 * n) ** 1.575, 12.66 * n / (1 + 9.6 * n) ** 2.4)


def _stable_cospectrum(n: Floats, a: float) -> Floats:
    return n / (a + 2.34 * math.pow(a, -1.1) * n**2.1)


@lru_cache(maxsize=8)
def block_average_transfer(period_s: float) -> Floats:
    """What is left after removing a period's mean (Moncrieff et al. 2004)."""
    transfer: Floats = 1 - np.sinc(FREQUENCIES_HZ * period_s) ** 2
    transfer.flags.writeable = False
    return transfer


def detrending_transfer(period_s: float) -> Floats:
    """What is left of a cospectrum after removing a period's mean and slope (Rannik and Vesala 1999)."""
    x = math.pi * period_s * FREQUENCIES_HZ
    transfer: Floats = block_average_transfer(period_s) - 3 * (np.sin(x) - x * np.cos(x)) ** 2 / x**4
    return transfer


def response_transfer(response_time_s: float) -> Floats:
    """The gain of a first-order sensor (Moore 1986)."""
    return 1 / np.sqrt(1 + (2 * math.pi * response_time_s * FREQUENCIES_HZ) ** 2)


def sonic_transfer(sonic: Sonic, speed_m_s: float) -> Floats:
    """Response, and averaging along the path (Moore 1986)."""
    y = 2 * math.pi * sonic.path_length_m / speed_m_s * FREQUENCIES_HZ
    decayed = -np.expm1(-y)
    path: Floats = 2 / y * (3 - decayed - 3 * decayed / y)
    return path * response_transfer(sonic.response_time_s)


def analyser_transfer(analyser: Analyser, speed_m_s: float) -> Floats:
    """Response, path averaging and separation (Moore 1986), and interpolation from a slower rate."""
    y = 2 * math.pi * analyser.path_length_m / speed_m_s * FREQUENCIES_HZ
    decayed = -np.expm1(-y)
    # The formula cancels to noise for a short path in a strong wind, where its limit is 1.
    path = np.sqrt(np.where(y < 1e-5, 1.0, (4 - decayed - 4 * decayed / y) / y))
    distance = abs(analyser.horizontal_separation_m) ** 1.5 + abs(analyser.vertical_separation_m) ** 1.5
    separation = np.exp(-9.9 * distance * (FREQUENCIES_HZ / speed_m_s) ** 1.5)
    transfer: Floats = response_transfer(analyser.response_time_s) * path * separation
    if analyser.sampled_hz:
        # Band-limited interpolation keeps all below the analyser's Nyquist frequency, and nothing above.
        transfer[analyser.sampled_hz / 2 < FREQUENCIES_HZ] = 0.0
    return transfer


def tube_transfer(tube: Tube, gas: str, temperature_k: float) -> Floats:
    """Damping in laminar or turbulent flow (Lenschow and Raupach 1991)."""
    t, speed = temperature_k, tube.speed_m_s
    viscosity = -1.1555e-14 * t**3 + 9.5728e-11 * t**2 + 3.7604e-8 * t - 3.4484e-6
    reynolds = 2 * tube.radius_m * speed / viscosity
    if reynolds < 2300:
        damping = (math.pi * tube.radius_m) ** 2 * tube.length_m / (6 * _DIFFUSIVITY_M2_S[gas] * speed)
    else:
        damping = 80 * tube.radius_m * tube.length_m * reynolds**-0.125 / speed**2
    transfer: Floats = np.exp(-damping * FREQUENCIES_HZ**2)
    return transfer
