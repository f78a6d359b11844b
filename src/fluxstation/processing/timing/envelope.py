"""The lower envelope of arrivals: a record may come late, but never before it was measured.

The line under all delays that is highest in their midst is the estimator of Moon, Skelly and Towsley
(1999), "Estimation and removal of clock skew from network delay measurements". Here it is fitted in a
moving window, so that the drift may wander.
"""

import numpy as np
from numpy.typing import NDArray

from fluxstation.processing.arrays import Floats

Indices = NDArray[np.int64]

BACKLOG_S = 0.25
"""A delay this far above the envelope is a backlog, and says nothing about the clock."""

_STEEPEST_DRIFT = 2e-3
_GROUPS_A_SIDE = 8


def least_from_here_on(values: NDArray[np.number]) -> Floats:
    """For each position, the least of the values at it and after it."""
    return np.minimum.accumulate(values[::-1])[::-1].astype(np.float64)


def timely(clock_s: Floats, delay_s: Floats) -> NDArray[np.bool_]:
    """Which delays are as short as the others allow, whatever the drift."""
    slack = _STEEPEST_DRIFT * clock_s
    floor = np.minimum(
        np.minimum.accumulate(delay_s - slack) + slack, least_from_here_on(delay_s + slack) - slack
    )
    return delay_s - floor < BACKLOG_S


def lower_envelope(clock_s: Floats, delay_s: Floats, at_s: Floats, window_s: float) -> tuple[Floats, float]:
    """The envelope of the delays at the clock readings `at_s`, and its overall slope.

    A slope that the scatter could explain is shrunk towards zero, since it may be carried over hours.
    """
    span_s = float(clock_s[-1] - clock_s[0])
    if span_s <= 0:
        return np.full(len(at_s), delay_s.min()), 0.0
    slope = float(_supports(clock_s, delay_s, 2 * _GROUPS_A_SIDE)[2].mean())
    level = delay_s - slope * clock_s
    if span_s <= window_s:
        slope = _shrunk(slope, level, span_s)
        return (delay_s - slope * clock_s).min() + slope * at_s, slope

    knots, heights, slopes = _supports(clock_s, level, round(2 * _GROUPS_A_SIDE * span_s / window_s))
    first = heights[0] + slopes[0] * (clock_s[0] - knots[0])
    last = heights[-1] + slopes[-1] * (clock_s[-1] - knots[-1])
    bends = np.interp(at_s, np.r_[clock_s[0], knots, clock_s[-1]], np.r_[first, heights, last])
    return bends + slope * at_s, slope + float(last - first) / span_s


def _shrunk(slope: float, level: Floats, span_s: float) -> float:
    scatter_s = float(np.median(level) - level.min())
    doubt = 8 * scatter_s / (span_s * len(level))
    return slope**3 / (slope**2 + doubt**2) if doubt else slope


def _supports(x: Floats, y: Floats, groups: int) -> tuple[Floats, Floats, Floats]:
    """Place, height and slope of the supporting line in each window of neighbouring groups of points.

    Only a group's lowest point can touch the line, which leaves few enough to try every pair.
    """
    size = -(-len(x) // groups)
    padded = np.r_[y, np.full(-len(y) % size, np.inf)].reshape(-1, size)
    lowest = padded.argmin(axis=1) + size * np.arange(len(padded))
    x, y = x[lowest], y[lowest]

    side = min(_GROUPS_A_SIDE, len(x) // 2)
    middle = np.arange(side, len(x) - side + 1)
    knots = (x[middle - 1] + x[middle]) / 2
    left = middle[:, None, None] - 1 - np.arange(side)[:, None]
    right = middle[:, None, None] + np.arange(side)
    slopes = (y[right] - y[left]) / (x[right] - x[left])
    heights = (y[left] + slopes * (knots[:, None, None] - x[left])).reshape(len(middle), -1)
    best = np.arange(len(middle)), heights.argmin(axis=1)
    return knots, heights[best], slopes.reshape(len(middle), -1)[best]
