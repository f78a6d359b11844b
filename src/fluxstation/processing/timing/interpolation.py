"""Band-limited interpolation. A straight line between samples would damp the eddies that carry flux."""

from functools import cache
from itertools import permutations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fluxstation.processing.arrays import Floats

REACH = 8
"""How many samples on each side have a say in an interpolated one."""

_PHASES = 512
_KAISER_BETA = 5.0
_MOST_MAGNIFICATION = 6.0


@cache
def _kernels() -> Floats:
    """A sinc in a Kaiser (1974) window for each fraction of a sample: flat to 0.4 of the sampling rate."""
    distance = np.arange(1 - REACH, REACH + 1) - np.arange(_PHASES)[:, None] / _PHASES
    weights = np.sinc(distance) * np.i0(_KAISER_BETA * np.sqrt(1 - (distance / REACH) ** 2))
    weights[0] = distance[0] == 0
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def bridged(values: Floats) -> Floats:
    """Values with straight lines across their gaps, for the kernel to rest on. Some must be finite."""
    known = np.isfinite(values)
    if known.all():
        return values
    filled = values.copy()
    filled[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), values[known])
    return filled


def with_margins(values: Floats) -> Floats:
    """Values continued by `REACH` samples at each end, keeping their level and slope."""
    return np.pad(values, REACH, mode="reflect", reflect_type="odd")


class Interpolator:
    """Reads evenly spaced series at fractional positions. At a whole position it gives the sample."""

    def __init__(self, positions: Floats) -> None:
        self._whole, phase = np.divmod(np.rint(positions * _PHASES).astype(np.int64), _PHASES)
        self._weights = _kernels()[phase]

    def allow_for_spacing(self, padded_times: Floats, wanted: Floats) -> None:
        """For uneven samples, take Lagrange's polynomial through the closest six at their own times.

        Where two of them nearly coincide it would magnify noise, and the kernel stays.
        """
        six = slice(REACH - 3, REACH + 3)
        apart = np.ascontiguousarray(self._windows(padded_times)[:, six].T) - wanted
        lagrange = np.ones_like(apart)
        for one, other in permutations(range(len(apart)), 2):
            lagrange[one] *= apart[other] / (apart[other] - apart[one])
        calm = np.abs(lagrange).sum(axis=0) < _MOST_MAGNIFICATION
        self._weights[calm] = 0
        self._weights[calm, six] = lagrange.T[calm]

    def _windows(self, padded: Floats) -> Floats:
        return np.asarray(sliding_window_view(padded, 2 * REACH)[self._whole + 1])

    def __call__(self, padded: Floats) -> Floats:
        """`padded` has no gaps, and `REACH` more samples before position 0 and after the last."""
        return np.asarray(np.einsum("ij,ij->i", self._windows(padded), self._weights))
