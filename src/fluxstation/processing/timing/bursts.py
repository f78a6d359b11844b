"""What arrivals alone tell: the instrument's interval, and which of its ticks each record belongs to."""

import numpy as np
from numpy.typing import ArrayLike

from fluxstation.processing.arrays import Floats
from fluxstation.processing.timing.envelope import Indices, least_from_here_on

_MOST_SPEED_UP = 15
_PHASE_WINDOW = 64
_CHANCE_COHERENCE = 0.25
"""A wrong interval stays below this: the highest side lobe of a plain window is 0.22."""
_PORT_LATENCY_S = 0.02
"""A USB adapter holds bytes for 16 ms."""


def burst_ends(arrival_s: Floats, interval_s: float) -> Indices:
    """The records after which the line falls quiet. Any other has waited for the one behind it."""
    return np.flatnonzero(np.r_[np.diff(arrival_s) > 0.9 * interval_s, True])


def counted_interval(arrival_s: Floats, count: Floats, nominal_s: float) -> float:
    """The time from one count to the next, leaving out spans in which the counter broke."""
    ends = burst_ends(arrival_s, 0.1 * nominal_s)
    ends = ends[:: max(1, min(len(ends) // 16, 256))]
    return _plain_mean(np.diff(arrival_s[ends]), np.diff(count[ends]), nominal_s, _PORT_LATENCY_S)


def beat_interval(arrival_s: Floats, nominal_s: float) -> float:
    """The time from one tick to the next, leaving out spans with a stall or a loss."""
    # The first guess takes every separate arrival, because the nominal rate may be far off.
    ends = burst_ends(arrival_s, 0.1 * nominal_s)
    ends = ends[:: max(1, min(len(ends) // 4, 8))]
    interval_s = _plain_mean(np.diff(arrival_s[ends]), np.diff(ends), nominal_s)
    ends = burst_ends(arrival_s, interval_s)
    interval_s = _plain_mean(np.diff(arrival_s[ends]), np.diff(ends), interval_s)
    if len(ends) < _PHASE_WINDOW:
        return interval_s
    # An adapter's own beat pulls that mean aside, so the interval that best keeps its phase is sought
    # near it and at the nominal one. The mean stands unless it is clearly beaten.
    trials_s = np.r_[interval_s, nominal_s, interval_s * (1 + np.linspace(-0.012, 0.012, 16))]
    firsts = np.linspace(0, len(ends) - _PHASE_WINDOW, 12).astype(np.int64)
    cycles = arrival_s[ends[firsts[:, None] + np.arange(_PHASE_WINDOW)]] / trials_s[:, None, None]
    coherence = np.abs(np.exp(2j * np.pi * (cycles % 1)).mean(axis=2)).mean(axis=1)
    coherence[0] += 0.02
    # At 60 Hz that beat, 62.5 Hz, is the stronger one, and would pass for a loss in every 25 ticks.
    if coherence[1] > _CHANCE_COHERENCE and 0.02 < abs(interval_s / nominal_s - 1) < 0.05:
        return nominal_s
    return float(trials_s[coherence.argmax()])


def _plain_mean(elapsed_s: Floats, counted: ArrayLike, fallback_s: float, leeway_s: float = 0.0) -> float:
    """Elapsed time over count, in the spans that agree with most others."""
    counted = np.asarray(counted)
    usable = (counted > 0) & (elapsed_s > 0)
    if usable.sum() < 3:
        return fallback_s
    elapsed_s, counted = elapsed_s[usable], counted[usable]
    interval_s = float(np.quantile(elapsed_s / counted, 0.5, method="lower"))
    for _ in range(3):
        plain = np.abs(elapsed_s - counted * interval_s) < max(0.5 * interval_s, leeway_s)
        if plain.any():
            interval_s = float(elapsed_s[plain].sum() / counted[plain].sum())
    return believable(interval_s, fallback_s)


def believable(interval_s: float, nominal_s: float) -> float:
    """The interval, unless it is so short that the counts or stamps behind it must be garbage."""
    return interval_s if interval_s > nominal_s / _MOST_SPEED_UP else nominal_s


def tick_numbers(arrival_s: Floats, interval_s: float) -> Floats:
    """Number one run of records by the instrument's ticks, so that a lost record leaves a number out.

    The ticks' phase is the moving circular mean of the arrivals, on which losses have no effect.
    """
    cycles = (arrival_s - arrival_s[0]) / interval_s
    ends = cycles[burst_ends(arrival_s, interval_s)]
    running = np.r_[0, np.cumsum(np.exp(2j * np.pi * (ends % 1)))]
    width = min(_PHASE_WINDOW, len(ends))
    first = np.arange(0, len(ends) - width + 1, _PHASE_WINDOW // 8)
    phase = np.unwrap(np.angle(running[first + width] - running[first])) / (2 * np.pi)
    return one_to_a_tick(np.rint(cycles - np.interp(cycles, ends[first + width // 2], phase)))


def one_to_a_tick(latest: Floats) -> Floats:
    """For each record the latest tick that is possible, given that later records need theirs."""
    order = np.arange(len(latest))
    return order + least_from_here_on(latest - order)


def sure_ends(ends: Indices, ticks: Floats) -> Indices:
    """Burst ends but those just after a gap: these may be late ones from before it, numbered too high."""
    after_gap = np.diff(ticks[ends] - ends, prepend=ticks[0]) > 0
    after_gap[1:] |= after_gap[:-1].copy()
    return ends[~after_gap] if after_gap.mean() < 0.9 else ends


def keeps_no_beat(latency_s: Floats, interval_s: float) -> bool:
    """Whether the latencies of burst ends, against evenly spaced ticks, show uneven sampling.

    A port's latency is short, or else new with each burst. What uneven sampling leaves is long, and
    is carried from one record to the next.
    """
    if len(latency_s) < _PHASE_WINDOW // 4:
        return False
    long_s = float(np.quantile(latency_s, 0.9))
    if long_s < min(_PORT_LATENCY_S, interval_s):
        return False
    usual = np.minimum(latency_s, long_s)
    return bool(long_s > 0.8 * interval_s or np.diff(usual).var() < usual.var())


def spread_bursts(arrival_s: Floats, interval_s: float) -> Floats:
    """Times for uneven records: the arrivals, with each burst laid out backwards from its end."""
    ends = burst_ends(arrival_s, 0.3 * interval_s)
    sizes = np.diff(ends, prepend=-1)
    step_s = np.minimum(interval_s, np.diff(arrival_s[ends], prepend=-np.inf) / sizes)
    behind = np.repeat(ends, sizes) - np.arange(len(arrival_s))
    return np.asarray(np.repeat(arrival_s[ends], sizes) - behind * np.repeat(step_s, sizes))
