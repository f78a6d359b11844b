"""Covariances of series with gaps, at many lags or in blocks.

A covariance uses the pairs in which both samples exist, removes the means of those same pairs, and
divides by their number. Series are centred once and their gaps set to zero, so that the work left for
each lag is a plain dot product.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fluxstation.processing.arrays import Floats, Mask
from fluxstation.processing.kernel import kernel

Indices = NDArray[np.intp]
Four = tuple[float, float, float, float]

LAGS_A_PASS = 12


@dataclass(frozen=True, slots=True)
class Fluctuations:
    """A series less its mean. `values` is zero in the gaps, whose positions are `gaps`."""

    values: Floats
    mean: float
    present: Mask
    gaps: Indices

    @property
    def count(self) -> int:
        return len(self.values) - len(self.gaps)

    def shifted(self, lag: int) -> "Fluctuations":
        """The series moved `lag` samples earlier, with a gap at the end that it leaves."""
        if lag == 0:
            return self
        size = len(self.values)
        kept = max(size - abs(lag), 0)
        source, target = slice(size - kept, size), slice(0, kept)
        if lag < 0:
            source, target = target, source
        moved = np.full(size, np.nan)
        moved[target] = self.values[source]
        gaps = self.gaps - lag
        moved[gaps[(gaps >= 0) & (gaps < size)]] = np.nan
        return fluctuations(moved, self.mean)

    def detrended(self) -> "Fluctuations":
        """Less the least-squares line through the samples that exist. The mean stays."""
        time = fluctuations(np.where(self.present, np.arange(len(self.values)), np.nan)).values
        spread = (time * time).sum()
        slope = (time * self.values).sum() / spread if spread else 0.0
        return replace(self, values=self.values - slope * time)


class PairMoments(NamedTuple):
    """Of the pairs in each block; the mean and variance are the second series'."""

    pairs: Floats
    mean: Floats
    variance: Floats
    covariance: Floats


def fluctuations(series: Floats, offset: float = 0.0) -> Fluctuations:
    """Centre `series + offset`, in which NaN marks a gap."""
    values, present = np.empty(len(series)), np.empty(len(series), np.bool_)
    mean, count = _centre(series, values, present)
    gaps = np.flatnonzero(~present) if count < len(series) else np.empty(0, np.intp)
    return Fluctuations(values, offset + mean, present, gaps)


def lagged_products(x: Floats, y: Floats, first: int, last: int) -> Floats:
    """Σ x[i] y[i + k] for each k from `first` to `last`. The series have one length and no NaN."""
    count = last - first + 1
    sums = np.empty(count + -count % LAGS_A_PASS)
    _products(x, y, first, sums)
    return sums[:count]


def lagged_covariances(x: Fluctuations, y: Fluctuations, first: int, last: int) -> Floats:
    """cov(x[i], y[i + k]) for each k from `first` to `last`; NaN where there is no pair."""
    sums = lagged_products(x.values, y.values, first, last)
    _to_covariances(sums, first, x.values, x.present, x.gaps, y.values, y.gaps)
    return sums


def pair_moments(x: Fluctuations, y: Fluctuations, blocks: int = 1) -> PairMoments:
    """Moments in equal blocks. The few samples left over at the end are not used."""
    moments = np.empty((4, blocks))
    _block_moments(x.values, x.present, y.values, y.present, moments)
    return PairMoments(moments[0], moments[1] + y.mean, moments[2], moments[3])


def covariance(x: Fluctuations, y: Fluctuations) -> float:
    return float(pair_moments(x, y).covariance[0])


# The kernels index with unsigned integers: numba's test for a negative index prevents vectorisation.


@kernel
def _centre(series: Floats, values: Floats, present: Mask) -> tuple[float, int]:
    total, count = 0.0, 0
    for i in range(len(series)):
        exists = series[i] == series[i]
        total += series[i] if exists else 0.0
        count += exists
    mean = total / count
    for i in range(len(series)):
        sample = series[i]
        present[i] = sample == sample
        values[i] = sample - mean if sample == sample else 0.0
    return mean, count


@kernel
def _added(sums: Four, x: float, y: Four) -> Four:
    return sums[0] + x * y[0], sums[1] + x * y[1], sums[2] + x * y[2], sums[3] + x * y[3]


@kernel
def _products(x: Floats, y: Floats, first: int, sums: Floats) -> None:
    """Three samples of x meet four of y: twelve lags for seven loads, which are what takes the time."""
    size = len(x)
    for group in range(0, len(sums), LAGS_A_PASS):
        lag = first + group
        start = -lag if lag < -8 else 8
        stop = size - lag - 3 if lag > -3 else size
        stop = stop if stop > start else start
        near = middle = far = (0.0, 0.0, 0.0, 0.0)
        for step in range(stop - start):
            i, j = start + step, start + step + lag
            partners = y[np.uint64(j)], y[np.uint64(j + 1)], y[np.uint64(j + 2)], y[np.uint64(j + 3)]
            near = _added(near, x[np.uint64(i)], partners)
            middle = _added(middle, x[np.uint64(i - 4)], partners)
            far = _added(far, x[np.uint64(i - 8)], partners)
        for k, total in enumerate(near + middle + far):
            sums[group + k] = total
            # For up to eight steps at each end, only some of the twelve pairs exist.
            for edge in range(-8, 8):
                i = (start if edge < 0 else stop) + edge - k // 4 * 4
                if 0 <= i < size and 0 <= i + lag + k < size:
                    sums[group + k] += x[i] * y[i + lag + k]


@kernel
def _to_covariances(
    sums: Floats, first: int, x: Floats, x_present: Mask, x_gaps: Indices, y: Floats, y_gaps: Indices
) -> None:
    """A centred series sums to zero, so its paired samples sum to minus its few unpaired ones."""
    size = len(x)
    for index in range(len(sums)):
        lag = first + index
        pairs, unpaired_x, unpaired_y = size - len(x_gaps), 0.0, 0.0
        for step in range(abs(lag) if abs(lag) < size else size):
            i = size - 1 - step if lag > 0 else step
            pairs -= x_present[i]
            unpaired_x += x[i]
            unpaired_y += y[size - 1 - i]
        for gap in y_gaps:
            if 0 <= gap - lag < size:
                pairs -= x_present[gap - lag]
                unpaired_x += x[gap - lag]
        for gap in x_gaps:
            if 0 <= gap + lag < size:
                unpaired_y += y[gap + lag]
        sums[index] = (sums[index] - unpaired_x * unpaired_y / pairs) / pairs if pairs else np.nan


@kernel
def _block_moments(x: Floats, x_present: Mask, y: Floats, y_present: Mask, moments: Floats) -> None:
    blocks = moments.shape[1]
    length = len(x) // blocks
    for block in range(blocks):
        pairs = sum_x = sum_y = sum_yy = sum_xy = 0.0
        for step in range(length):
            i = np.uint64(block * length + step)
            weight = 1.0 if x_present[i] & y_present[i] else 0.0
            pairs += weight
            sum_x += weight * x[i]
            sum_y += weight * y[i]
            sum_yy += weight * y[i] * y[i]
            sum_xy += x[i] * y[i]
        moments[0, block] = pairs
        moments[1, block] = sum_y / pairs
        moments[2, block] = (sum_yy - sum_y * sum_y / pairs) / pairs
        moments[3, block] = (sum_xy - sum_x * sum_y / pairs) / pairs
