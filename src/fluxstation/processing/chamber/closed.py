"""From the samples of one closure to its flux: checks, detection limit and the choice of fit."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.chamber.fits import Fit, hmr_fit, linear_fit, robust_fit
from fluxstation.processing.errors import DataError

Method = Literal["linear", "robust", "hmr"]


@dataclass(frozen=True, slots=True)
class Fits:
    """The fits that the samples allow, and the one chosen."""

    by_method: Mapping[Method, Fit]
    method: Method
    kappa_max: float


def check_times(time: Floats) -> None:
    """Raise DataError unless there are three samples or more, at rising times."""
    steps = np.diff(time)
    if np.any(steps < 0):
        raise DataError("times are out of order")
    if np.any(steps == 0):
        raise DataError("a time is repeated")
    if len(time) < 3:
        raise DataError(f"a fit needs 3 samples, not {len(time)}")


def sample_noise(closures: Iterable[tuple[Floats, Floats]]) -> float:
    """The standard deviation of one sample, from closures given as time and concentration.

    It is the scatter about a parabola, so that curvature does not count as noise (about a line, for
    three samples). The median over the closures keeps a leaking vial from inflating it.
    """
    variances = []
    for time, concentration in closures:
        degree = min(2, len(time) - 2)
        powers = np.vander((time - time.mean()) / np.ptp(time), degree + 1)
        residuals = concentration - powers @ np.linalg.lstsq(powers, concentration, rcond=None)[0]
        freedom = len(time) - degree - 1
        # The median of chi-squared, after Wilson and Hilferty (1931).
        variances.append(residuals @ residuals / (freedom * (1 - 2 / (9 * freedom)) ** 3))
    return float(np.sqrt(np.median(variances)))


def detectable_slope(noise: float, time: Floats) -> float:
    """The least slope that sets the last sample apart from the first, with 95 % confidence."""
    return float(1.96 * np.sqrt(2) * noise / np.ptp(time))


def fit_closure(time: Floats, concentration: Floats, least_slope: float, wanted: Method = "hmr") -> Fits:
    """Fit a closure whose times pass `check_times`, and choose by the kappa.max rule.

    HMR is taken while kappa < |linear slope| / (least detectable slope × closure time): the clearer
    the flux, the more curvature is believed (Hüppi et al. 2018, PLoS ONE 13, e0200876, with the
    absolute value so that uptake is treated like emission). Otherwise the robust line is taken, and
    with only three samples the plain one. `wanted` is the most elaborate method allowed.
    """
    fits: dict[Method, Fit] = {"linear": linear_fit(time, concentration)}
    if len(time) > 3:
        fits["robust"] = robust_fit(time, concentration)
        if curve := hmr_fit(time, concentration):
            fits["hmr"] = curve
    kappa_max = abs(fits["linear"].slope) / (least_slope * float(time[-1])) if least_slope else np.inf
    if wanted == "hmr" and "hmr" in fits and fits["hmr"].kappa < kappa_max:
        return Fits(fits, "hmr", kappa_max)
    return Fits(fits, "robust" if wanted != "linear" and "robust" in fits else "linear", kappa_max)
