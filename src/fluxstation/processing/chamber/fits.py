"""Three ways to find how fast the concentration in a closed chamber changes.

Time counts from the closing of the chamber and must rise. Units are the caller's: a slope is in
concentration per time, and a curvature per time.
"""

from dataclasses import dataclass

import numpy as np

from fluxstation.processing.arrays import Floats

HUBER_THRESHOLD = 1.345
MEDIAN_ABSOLUTE_NORMAL = 0.6745


@dataclass(frozen=True, slots=True)
class Fit:
    """C(t) = start + slope (1 − exp(−kappa t)) / kappa, which is a straight line when kappa is 0."""

    start: float
    slope: float
    slope_error: float
    kappa: float = 0.0

    def at(self, time: Floats) -> Floats:
        rise = -np.expm1(-self.kappa * time) / self.kappa if self.kappa else time
        return self.start + self.slope * rise


def _weighted_line(time: Floats, concentration: Floats, weights: Floats) -> tuple[float, float]:
    centre, level = weights @ time / weights.sum(), weights @ concentration / weights.sum()
    lever = weights * (time - centre)
    slope = lever @ (concentration - level) / (lever @ (time - centre))
    return float(level - slope * centre), float(slope)


def _spread(values: Floats) -> float:
    return float(np.sum((values - values.mean()) ** 2))


def linear_fit(time: Floats, concentration: Floats) -> Fit:
    """Ordinary least squares, for three samples or more."""
    start, slope = _weighted_line(time, concentration, np.ones_like(time))
    residuals = concentration - start - slope * time
    return Fit(start, slope, float(np.sqrt(residuals @ residuals / (len(time) - 2) / _spread(time))))


def robust_fit(time: Floats, concentration: Floats) -> Fit:
    """Huber's M-estimate of a line, by reweighting, for four samples or more.

    The scale is the median absolute residual, renewed at each step, and the standard error is
    Huber's asymptotic one (Huber 1981, Robust Statistics, section 7.6).
    """
    line = linear_fit(time, concentration)
    residuals = concentration - line.at(time)
    rounding = 1e-12 * float(np.abs(concentration).max())
    if np.median(np.abs(residuals)) <= rounding:
        return line
    for _ in range(200):
        limit = HUBER_THRESHOLD * max(float(np.median(np.abs(residuals))), rounding) / MEDIAN_ABSOLUTE_NORMAL
        weights = limit / np.maximum(np.abs(residuals), limit)
        start, slope = _weighted_line(time, concentration, weights)
        previous, residuals = residuals, concentration - start - slope * time
        if np.linalg.norm(residuals - previous) <= 1e-4 * np.linalg.norm(previous):
            break
    count = len(time)
    inside = float(np.mean(weights == 1))
    variance = np.sum((weights * residuals) ** 2) / (count - 2)
    small_sample = 1 + 2 * (1 - inside) / ((count - 1) * inside)
    return Fit(start, slope, float(small_sample / inside * np.sqrt(variance / _spread(time))))


def _misfits(elapsed: Floats, concentration: Floats, kappas: Floats) -> Floats:
    """The least sum of squares at each curvature, for which the model is linear in the rest."""
    shapes = np.expm1(-np.outer(kappas, elapsed))
    shapes -= shapes.mean(axis=1, keepdims=True)
    centred = concentration - concentration.mean()
    gains = shapes @ centred / np.sum(shapes**2, axis=1)
    return np.asarray(np.sum((centred - gains[:, None] * shapes) ** 2, axis=1))


def _best_kappa(elapsed: Floats, concentration: Floats) -> float | None:
    # Below this range the curve is a line; above it, it is level by the second sample.
    kappas = np.geomspace(1e-4 / elapsed[-1], 10 / elapsed[1], 80)
    misfits = _misfits(elapsed, concentration, kappas)
    if min(misfits[0], misfits[-1]) - misfits.min() <= 1e-12 * _spread(concentration):
        return None
    for _ in range(5):
        best = int(np.clip(misfits.argmin(), 1, len(kappas) - 2))
        kappas = np.linspace(kappas[best - 1], kappas[best + 1], 21)
        misfits = _misfits(elapsed, concentration, kappas)
    return float(kappas[misfits.argmin()])


def hmr_fit(time: Floats, concentration: Floats) -> Fit | None:
    """The saturating curve of Hutchinson and Mosier (1981), fitted as in Pedersen et al. (2010).

    For four samples or more. None when the best curve is a line or a step, or when it would start
    from or level out at a concentration below zero.
    """
    elapsed = time - time[0]
    kappa = _best_kappa(elapsed, concentration)
    # A curve that had all but levelled out before the first sample says nothing of its beginning.
    if kappa is None or kappa * time[0] > 10:
        return None
    rise = -np.expm1(-kappa * time) / kappa
    start, slope = _weighted_line(rise, concentration, np.ones_like(time))
    if start < 0 or start + slope / kappa < 0:
        return None
    residuals = concentration - start - slope * rise
    # The slope is known only from the part of its effect that start and kappa cannot imitate.
    bend = time * np.exp(-kappa * time) - rise
    offset, gain = _weighted_line(bend, rise, np.ones_like(time))
    variance = residuals @ residuals / (len(time) - 3) / _spread(rise - offset - gain * bend)
    return Fit(start, slope, float(np.sqrt(variance)), kappa)


def r_squared(fit: Fit, time: Floats, concentration: Floats) -> float:
    """The share of the variance that a fit explains; NaN if the concentration never changes."""
    if np.ptp(concentration) == 0:
        return np.nan
    return 1 - float(np.sum((concentration - fit.at(time)) ** 2)) / _spread(concentration)
