"""When instruments sample, and when ports deliver. Times are seconds from `ORIGIN_NS`."""

import numpy as np

ORIGIN_NS = 1_750_000_000 * 10**9


def to_ns(times_s):
    return ORIGIN_NS + np.rint(np.asarray(times_s) * 1e9).astype(np.int64)


def crystal(rate_hz, seconds, drift_ppm=0.0, wander_ppm=0.0, start_s=0.0137):
    nominal_s = np.arange(round(seconds * rate_hz)) / rate_hz
    ppm = drift_ppm + wander_ppm * np.sin(2 * np.pi * nominal_s / 1100)
    return start_s + np.cumsum(1 / (rate_hz * (1 + ppm * 1e-6)))


def surviving(count, random, loss=0.01):
    return np.flatnonzero(random.random(count) >= loss)


def usb(sent_s, random, stall_every_s=30.0, stall_s=0.4):
    """An adapter that hands over every 16 ms, on a host that stalls now and then."""
    phase_s = random.uniform(0, 0.016)
    arrival_s = np.ceil((sent_s - phase_s) / 0.016) * 0.016 + phase_s
    stalls = round((sent_s[-1] - sent_s[0]) / stall_every_s)
    for start_s in np.sort(random.uniform(sent_s[0], sent_s[-1], stalls)):
        arrival_s[(arrival_s > start_s) & (arrival_s < start_s + stall_s)] = start_s + stall_s
    return np.maximum.accumulate(arrival_s + random.exponential(1e-4, len(sent_s)))


def virtual(sent_s, step_s=0.5):
    """A virtual clock: each step's records come together, at the time of the last."""
    step = np.floor(sent_s / step_s)
    return sent_s[np.searchsorted(step, step, side="right") - 1]


def polled(sent_s, random, every_s=1.0):
    """Batches fetched by a host that pauses between polls."""
    polls_s = sent_s[0] + np.cumsum(every_s + random.uniform(0.01, 0.08, int(np.ptp(sent_s) / every_s) + 2))
    return polls_s[np.searchsorted(polls_s, sent_s)]


def errors_ms(recovered, true_s):
    return np.abs(recovered.times_ns - to_ns(true_s)[recovered.kept]) / 1e6


def usb_limit_ms(rate_hz):
    """An adapter in step with the instrument hides up to their common measure; the host adds a little."""
    return np.gcd(16, round(1000 / rate_hz)) + 0.5
