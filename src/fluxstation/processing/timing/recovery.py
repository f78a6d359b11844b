"""True sample times from arrival times, with the help of a counter or of the device's stamps if any.

Each record gets a reading of the device's own clock: its stamp, its count, or the number of the tick
that its arrival points to. The window is cut into runs wherever that clock breaks, and in each run the
lower envelope of the arrivals carries the device's clock over to the host's.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fluxstation.processing.arrays import Floats
from fluxstation.processing.timing import breaks, bursts
from fluxstation.processing.timing.envelope import Indices, least_from_here_on, lower_envelope, timely

_STREAM_WINDOW_S = 120.0
# Polling gives the envelope far fewer points to rest on than a stream does.
_STAMP_WINDOW_S = 600.0
_CATCH_UP_S = 60.0
_EARLY_TICKS = 0.05


@dataclass(frozen=True, slots=True)
class Recovered:
    """`times_ns` rise, and belong to the input records `kept`; repeats and garbled ones are left out.

    `rate_hz` is the measured rate. `drift_ppm` is positive for a device that runs fast: of its clock if
    it stamps its records, else of its rate against the nominal one. `jitter_s` is the standard deviation
    of the records' latency. `lost` counts the records missing between the first and the last.
    """

    times_ns: NDArray[np.int64]
    kept: Indices
    rate_hz: float
    drift_ppm: float
    jitter_s: float
    lost: int


class _Fit(NamedTuple):
    times_s: Floats
    kept: Indices
    interval_s: float
    drift: float


def recover_times(
    arrival_ns: ArrayLike,
    rate_hz: float,
    *,
    counter: ArrayLike | None = None,
    counter_modulus: int | None = None,
    device_ns: ArrayLike | None = None,
) -> Recovered:
    """When the records of one connection were measured, on the clock of their arrivals.

    Known delays must already be off the arrivals. A negative counter marks a record that has no count,
    which is left out. Stamps take precedence over a counter, and may be in any zone, with one exception:
    if the window holds nothing but a backlog, arrivals tell nothing and the stamps are taken as given.
    """
    arrivals = np.asarray(arrival_ns, dtype=np.int64)
    if len(arrivals) < 2:
        return Recovered(arrivals, np.arange(len(arrivals)), rate_hz, 0.0, 0.0, 0)
    origin_ns = arrivals[0]
    arrival_s = least_from_here_on(arrivals - origin_ns) / 1e9
    nominal_s = 1 / rate_hz

    stamps = None if device_ns is None else np.asarray(device_ns, dtype=np.int64)
    counts = None if counter is None else np.asarray(counter, dtype=np.int64)
    if stamps is not None and not too_coarse(stamps, rate_hz):
        fit = _by_stamps(arrival_s, stamps, origin_ns, nominal_s)
    elif counts is not None and counts.max() > max(counts.min(), 0):
        fit = _by_counter(arrival_s, counts, counter_modulus, nominal_s)
    else:
        fit = _by_arrivals(arrival_s, nominal_s)

    times_s = np.minimum(fit.times_s, arrival_s[fit.kept])
    times_ns = origin_ns + np.rint(times_s * 1e9).astype(np.int64)
    rising = np.r_[True, times_ns[1:] > np.maximum.accumulate(times_ns)[:-1]]
    times_s, kept = times_s[rising], fit.kept[rising]
    latency_s = arrival_s[kept] - times_s
    live_s = latency_s[latency_s < _CATCH_UP_S]
    return Recovered(
        times_ns=times_ns[rising],
        kept=kept,
        rate_hz=1 / fit.interval_s,
        drift_ppm=fit.drift * 1e6,
        jitter_s=float(live_s.std()) if len(live_s) else 0.0,
        lost=int(np.maximum(np.rint(np.diff(times_s) / fit.interval_s) - 1, 0).sum()),
    )


def too_coarse(stamps_ns: NDArray[np.int64], rate_hz: float) -> bool:
    """Whether several records share a stamp as a rule, as with whole seconds at 10 Hz."""
    steps_ns = np.diff(stamps_ns)
    moved = steps_ns[steps_ns != 0]
    if 2 * len(moved) > len(steps_ns):
        return False
    return not len(moved) or bool(np.median(moved) * rate_hz > 1.5e9)


def _by_stamps(arrival_s: Floats, stamps_ns: Indices, origin_ns: int, nominal_s: float) -> _Fit:
    # The device may be decades off, which would cost a float its microseconds.
    middle_ns = int(np.median(stamps_ns))
    clock_s = (stamps_ns - middle_ns) / 1e9
    advance_s = np.diff(clock_s)
    interval_s = _usual_interval(advance_s[advance_s > 0], nominal_s)
    kept = np.flatnonzero(np.r_[True, advance_s != 0] & ~breaks.strays(clock_s, interval_s))
    late = breaks.fetched_late(clock_s[kept], arrival_s[kept], interval_s)
    old, kept = kept[late], kept[~late]

    fresh_s, arrival_s = clock_s[kept], arrival_s[kept]
    ends = bursts.burst_ends(arrival_s, 0.5 * interval_s)
    cuts = breaks.clock_steps(fresh_s, arrival_s, ends, interval_s, witnesses=3)
    delay_s = arrival_s - fresh_s
    if not cuts.any() and np.ptp(delay_s) > _CATCH_UP_S and timely(fresh_s[ends], delay_s[ends]).sum() < 2:
        times_s, stretch = fresh_s + (middle_ns - origin_ns) / 1e9, 1.0
    else:
        times_s, new, stretch = _carry_over(fresh_s, arrival_s, ends, cuts, interval_s, _STAMP_WINDOW_S)
        kept = kept[new]

    # An old record is dated from the fresh one that came before it.
    beside = np.maximum(np.searchsorted(kept, old) - 1, 0)
    times_s = np.r_[times_s, times_s[beside] + (clock_s[old] - clock_s[kept[beside]]) * stretch]
    order = np.argsort(times_s, kind="stable")
    order = order[np.diff(times_s[order], prepend=-np.inf) > 0.1 * interval_s]
    return _Fit(times_s[order], np.r_[kept, old][order], interval_s * stretch, 1 / stretch - 1)


def _usual_interval(advance_s: Floats, nominal_s: float) -> float:
    """The mean spacing of stamps, gaps apart."""
    if len(advance_s) < 3:
        return nominal_s
    return bursts.believable(float(advance_s[advance_s < 1.75 * np.median(advance_s)].mean()), nominal_s)


def _by_counter(arrival_s: Floats, counts: Indices, modulus: int | None, nominal_s: float) -> _Fit:
    kept = np.flatnonzero(counts >= 0)
    advance = np.diff(counts[kept])
    if modulus:
        # Over half a turn reads as a step back. That cuts the run, and the arrivals then decide.
        advance = (advance + modulus // 2) % modulus - modulus // 2
    count = np.r_[0, np.cumsum(advance)].astype(np.float64)
    fresh = np.r_[True, (advance != 0) | breaks.silences(arrival_s[kept], nominal_s)]
    fresh &= ~breaks.strays(count, 1.0)
    kept, count = kept[fresh], count[fresh]
    arrival_s = arrival_s[kept]

    interval_s = bursts.counted_interval(arrival_s, count, nominal_s)
    clock_s = count * interval_s
    ends = bursts.burst_ends(arrival_s, interval_s)
    cuts = breaks.silences(arrival_s, nominal_s) | (np.diff(clock_s) > _CATCH_UP_S)
    cuts |= breaks.clock_steps(clock_s, arrival_s, ends, interval_s, witnesses=1)
    times_s, new, stretch = _carry_over(clock_s, arrival_s, ends, cuts, interval_s, _STREAM_WINDOW_S)
    interval_s *= stretch
    return _Fit(times_s, kept[new], interval_s, nominal_s / interval_s - 1)


def _by_arrivals(arrival_s: Floats, nominal_s: float) -> _Fit:
    interval_s = bursts.beat_interval(arrival_s, nominal_s)
    cuts = breaks.silences(arrival_s, nominal_s)
    runs = np.split(arrival_s, np.flatnonzero(cuts) + 1)
    # Numbers far apart keep one run from having a say in another's.
    ticks = np.concatenate([bursts.tick_numbers(run, interval_s) + 1e6 * n for n, run in enumerate(runs)])
    ends = bursts.burst_ends(arrival_s, interval_s)
    sure = bursts.sure_ends(ends, ticks)
    times_s, kept, stretch = _carry_over(
        ticks * interval_s, arrival_s, sure, cuts, interval_s, _STREAM_WINDOW_S
    )
    interval_s *= stretch

    latency_s = arrival_s[kept] - times_s
    if bursts.keeps_no_beat(latency_s[np.isin(kept, sure)], interval_s):
        times_s, kept = bursts.spread_bursts(arrival_s, interval_s), np.arange(len(arrival_s))
    else:
        # With the envelope known, a record that seems to have come before its tick goes back by one.
        early = np.minimum(np.floor(latency_s / interval_s + _EARLY_TICKS), 0)
        times_s = times_s + (bursts.one_to_a_tick(ticks[kept] + early) - ticks[kept]) * interval_s
    return _Fit(times_s, kept, interval_s, nominal_s / interval_s - 1)


def _carry_over(
    clock_s: Floats,
    arrival_s: Floats,
    ends: Indices,
    cuts: NDArray[np.bool_],
    interval_s: float,
    window_s: float,
) -> tuple[Floats, Indices, float]:
    """Host times, the records that they belong to, and the host's seconds in one of the device's."""
    is_end = np.zeros(len(clock_s), dtype=bool)
    is_end[ends] = True
    times, records = [], []
    weights, weighted_slopes, latest_s = 0.0, 0.0, -np.inf
    for first, stop in pairwise([0, *np.flatnonzero(cuts) + 1, len(clock_s)]):
        run_s = clock_s[first:stop] - clock_s[first]
        is_end[stop - 1] |= not is_end[first:stop].any()
        x, delay_s = run_s[is_end[first:stop]], (arrival_s[first:stop] - run_s)[is_end[first:stop]]
        prompt = timely(x, delay_s)
        offset_s, slope = lower_envelope(x[prompt], delay_s[prompt], run_s, window_s)
        weight = float(np.ptp(x[prompt])) ** 2
        weights, weighted_slopes = weights + weight, weighted_slopes + weight * slope

        # What falls on the time of an earlier run has been sent twice.
        new = np.flatnonzero(run_s + offset_s > latest_s + 0.5 * interval_s)
        times.append((run_s + offset_s)[new])
        records.append(first + new)
        latest_s = max(latest_s, run_s[-1] + offset_s[-1])
    stretch = 1 + (weighted_slopes / weights if weights else 0.0)
    return np.concatenate(times), np.concatenate(records), stretch
