"""Where a device's counter or clock cannot be carried on from one record to the next."""

import numpy as np
from numpy.typing import NDArray

from fluxstation.processing.arrays import Floats
from fluxstation.processing.timing.envelope import BACKLOG_S, Indices

_SILENCE_S = 0.75
_WITNESSES = 15


def silences(arrival_s: Floats, nominal_s: float) -> NDArray[np.bool_]:
    """For each pair of neighbours, whether the device had time to restart or to wrap its counter."""
    pause_s = np.diff(arrival_s)
    between_bursts = pause_s[pause_s > 0.5 * nominal_s]
    usual_s = float(np.median(between_bursts)) if len(between_bursts) > 2 else nominal_s
    return pause_s > (_SILENCE_S if usual_s < 0.7 * _SILENCE_S else 2.5 * usual_s)


def strays(clock_s: Floats, interval_s: float) -> NDArray[np.bool_]:
    """Single readings far from two neighbours that agree with each other: garbled, not stepped."""
    step_s = np.diff(clock_s)
    across_s = step_s[:-1] + step_s[1:]
    stray = np.zeros(len(clock_s), dtype=bool)
    stray[1:-1] = (across_s > 0) & (across_s < 4 * interval_s) & (np.minimum(step_s[:-1], step_s[1:]) < 0)
    return stray


def fetched_late(clock_s: Floats, arrival_s: Floats, interval_s: float) -> NDArray[np.bool_]:
    """Old records sent between fresh ones, as by a logger that fills an outage in its spare time.

    A clock that was set back walks up to where it had been. After old records the stamps leap there,
    or if the window ends first, they have come far faster than they were measured.
    """
    late = clock_s < np.maximum.accumulate(clock_s)
    edges = np.flatnonzero(np.diff(np.r_[False, late, False]))
    for first, stop in edges.reshape(-1, 2):
        if stop < len(late):
            late[first:stop] = clock_s[stop] - clock_s[stop - 1] > 1.5 * interval_s
        else:
            late[first:] = np.ptp(clock_s[first:]) > 2 * (arrival_s[-1] - arrival_s[first - 1]) + _SILENCE_S
    return late


def clock_steps(
    clock_s: Floats, arrival_s: Floats, ends: Indices, interval_s: float, witnesses: int
) -> NDArray[np.bool_]:
    """For each pair of neighbours, whether the clock was set or restarted between them.

    A leap of the clock is lost records if the least delay is the same on both sides. If it is not, the
    side with the longer delay is either on another clock or a backlog, and a backlog's delay is unsteady.
    `witnesses` is how many burst ends it takes to tell.
    """
    advance_s = np.diff(clock_s)
    stepped = advance_s <= 0
    leaps = np.flatnonzero(advance_s > 1.5 * interval_s)
    delay_s = (arrival_s - clock_s)[ends]
    split = np.searchsorted(ends, leaps, side="right")
    before, unrest_before = _least_delay(delay_s, split - 1, -1, split)
    after, unrest_after = _least_delay(delay_s, split, 1, len(ends) - split)

    fall_s = before - after
    unrest_s = np.where(fall_s > 0, unrest_before, unrest_after)
    enough = np.where(fall_s > 0, split, len(ends) - split) >= witnesses
    steady = enough & (unrest_s < BACKLOG_S) & (np.abs(fall_s) > 4 * unrest_s + 0.5 * interval_s)
    stepped[leaps] = steady & (advance_s[leaps] > 0.5 * fall_s)
    return stepped


def _least_delay(delay_s: Floats, start: Indices, direction: int, there: Indices) -> tuple[Floats, Floats]:
    """The least of the next few delays from each start, and how far above it their median lies."""
    count = np.clip(there, 1, _WITNESSES)[:, None]
    taken = start[:, None] + direction * (np.arange(_WITNESSES) % count)
    ordered = np.sort(delay_s[np.maximum(taken, 0)], axis=1)
    return ordered[:, 0], ordered[:, _WITNESSES // 2] - ordered[:, 0]
