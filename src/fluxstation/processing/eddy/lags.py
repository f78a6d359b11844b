"""The time by which a gas trails the wind, found as the largest covariance in a window."""

import math
from dataclasses import dataclass

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.eddy.setup import Analyser, LagWindow

LONGEST_LAG_S = 60.0
STICKY_GASES = ("h2o", "nh3")
"""They cling to a tube's wall, the more so in humid air."""
_UNKNOWN_TUBE = LagWindow(0.0, 10.0, 0.0)


@dataclass(frozen=True, slots=True)
class Lag:
    """The lag taken, and the covariance with w at each lag tried, from `first` on. Lags are in samples."""

    samples: int
    is_default: bool
    first: int
    covariances: Floats


def default_window(gas: str, analyser: Analyser) -> LagWindow:
    """A window from the separation of an open path, or from the time that air takes through a tube."""
    if analyser.open_path:
        reach_s = 2 * math.hypot(analyser.horizontal_separation_m, analyser.vertical_separation_m) + 0.3
        return LagWindow(-min(reach_s, LONGEST_LAG_S), min(reach_s, LONGEST_LAG_S), 0.0)
    if analyser.tube is None:
        return _UNKNOWN_TUBE
    transit_s = min(analyser.tube.length_m / analyser.tube.speed_m_s, LONGEST_LAG_S)
    latest_s = (11 if gas in STICKY_GASES else 3) * transit_s + 0.3
    return LagWindow(max(0.0, transit_s - 2), min(latest_s, LONGEST_LAG_S), transit_s)


def in_samples(window: LagWindow, rate_hz: float) -> tuple[int, int, int]:
    """The first, last and default lag. Halves are rounded away from zero."""
    first, last, default = (
        int(lag_s * rate_hz + math.copysign(0.5, lag_s))
        for lag_s in (window.min_s, window.max_s, window.default_s)
    )
    return first, last, default


def choose_lag(covariances: Floats, first: int, default: int) -> Lag:
    """The largest magnitude wins, unless it is at an end of the window, where it is no peak."""
    best = int(np.argmax(np.fmax(np.abs(covariances), 0.0)))
    if 0 < best < len(covariances) - 1:
        return Lag(first + best, False, first, covariances)
    return Lag(default, len(covariances) > 1, first, covariances)
