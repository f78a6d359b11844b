"""Sample times from the stamps in a file, where these repeat or jitter."""

import numpy as np
from numpy.typing import NDArray

from fluxstation.processing.timing.recovery import recover_times, too_coarse


def even_stamps(stamps_ns: NDArray[np.int64], rate_hz: float) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Rising sample times for rows in the order of writing, and the rows that they belong to.

    Stamps that lie whole intervals apart are returned as they are. Rows that share a coarse stamp are
    laid out from it onwards. Jitter is taken out as it is from arrivals, and missing rows stay gaps.
    """
    interval_ns = round(1e9 / rate_hz)
    steps_ns = np.diff(stamps_ns)
    odd_ns = steps_ns[steps_ns != interval_ns]
    if ((odd_ns > 0) & (odd_ns % interval_ns == 0)).all():
        return stamps_ns, np.arange(len(stamps_ns))
    if too_coarse(stamps_ns, rate_hz):
        stamps_ns = _laid_out(stamps_ns, interval_ns)
    recovered = recover_times(stamps_ns, rate_hz)
    # Unlike an arrival, a stamp may err either way, so the times go through the stamps' midst.
    centre_ns = round(float(np.median(stamps_ns[recovered.kept] - recovered.times_ns)))
    return recovered.times_ns + centre_ns, recovered.kept


def _laid_out(stamps_ns: NDArray[np.int64], interval_ns: int) -> NDArray[np.int64]:
    firsts = np.flatnonzero(np.r_[True, np.diff(stamps_ns) != 0])
    sizes = np.diff(firsts, append=len(stamps_ns))
    room_ns = np.diff(stamps_ns[firsts])
    step_ns = np.clip(np.r_[room_ns // sizes[:-1], interval_ns], 1, interval_ns)
    place = np.arange(len(stamps_ns)) - np.repeat(firsts, sizes)
    return np.asarray(stamps_ns + place * np.repeat(step_ns, sizes))
