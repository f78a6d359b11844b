"""What arrivals alone tell: the instrument's interval, and which of its ticks each record belongs to."""

import numpy as np

from fluxstation.processing.timing.envelope import Floats, Indices, least_from_here_on

_PHASE_WINDOW = 64


def burst_ends(arrival_s: Floats, interval_s: float) -> Indices:
    """The records after which the line falls quiet. Any other has waited for the one behind it."""
    return np.flatnonzero(np.r_[np.diff(arrival_s) > 0.9 * interval_s, True])


def measured_interval(arrival_s: Floats, count: Floats, nominal_s: float) -> float:
    """The time from one count to the next, leaving out spans with a stall or an uncounted loss."""
    interval_s = nominal_s
    # The first pass takes every separate arrival, because the nominal rate may be far off.
    for quiet_s in (0.1 * nominal_s, None):
        ends = burst_ends(arrival_s, quiet_s or interval_s)
        if len(ends) < 4:
            break
        stride = max(1, min(8, len(ends) // 4)) if quiet_s else 1
        elapsed, counted = np.diff(arrival_s[ends[::stride]]), np.diff(count[ends[::stride]])
        elapsed, counted = elapsed[counted > 0], counted[counted > 0]
        if not len(counted):
            break
        interval_s = float(np.quantile(elapsed / counted, 0.5, method="lower"))
        for _ in range(3):
            plain = np.abs(elapsed - counted * interval_s) < 0.5 * interval_s
            if plain.any():
                interval_s = float(elapsed[plain].sum() / counted[plain].sum())
    return interval_s


def tick_numbers(arrival_s: Floats, interval_s: float) -> Floats:
    """Number one run of records by the instrument's ticks, so that a lost record leaves a number out.

    The ticks' phase is the moving circular mean of the arrivals, on which losses have no effect. Each
    record takes the latest tick that its own arrival and all later ones permit.
    """
    cycles = (arrival_s - arrival_s[0]) / interval_s
    ends = cycles[burst_ends(arrival_s, interval_s)]
    running = np.r_[0, np.cumsum(np.exp(2j * np.pi * (ends % 1)))]
    width = min(_PHASE_WINDOW, len(ends))
    first = np.arange(0, len(ends) - width + 1, _PHASE_WINDOW // 8)
    phase = np.unwrap(np.angle(running[first + width] - running[first])) / (2 * np.pi)
    nearest = np.rint(cycles - np.interp(cycles, ends[first + width // 2], phase))
    order = np.arange(len(cycles))
    return order + least_from_here_on(nearest - order)


def keeps_no_beat(latency_s: Floats, interval_s: float) -> bool:
    """Whether the latencies of burst ends, against evenly spaced ticks, show uneven sampling.

    A port's latency is short, or else new with each burst. What uneven sampling leaves is long, and
    is carried from one record to the next.
    """
    if len(latency_s) < _PHASE_WINDOW // 4:
        return False
    long_s = float(np.quantile(latency_s, 0.9))
    if long_s < min(0.02, interval_s):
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
