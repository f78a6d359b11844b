"""Bringing one instrument's samples onto another's times, with gaps and spikes kept as they are."""

import numpy as np

from fluxstation.processing.arrays import Floats, Times
from fluxstation.processing.timing.envelope import Indices
from fluxstation.processing.timing.grid import nearest, with_gaps_filled
from fluxstation.processing.timing.interpolation import Interpolator, bridged, with_margins

_LONGEST_SPIKE = 3
_SPIKE_IN_STEPS = 5.0


class Resampler:
    """From samples at rising `times_ns`, about `rate_hz` of them a second, to the times `grid_ns`.

    A time on the grid is missing if the sample closest to it is, so a gap keeps its length.
    """

    def __init__(self, times_ns: Times, rate_hz: float, grid_ns: Times) -> None:
        interval_ns = 1e9 / rate_hz
        steps = np.diff(times_ns) / interval_ns
        uneven = len(steps) > 0 and bool(np.mean(np.abs(steps - np.rint(steps)) > 0.05) > 0.1)
        # An analyser that keeps no beat has long steps in which nothing was lost.
        self._slots_ns, self._slots = with_gaps_filled(times_ns, interval_ns, 2.5 if uneven else 1.5)
        self._grid_ns = grid_ns
        self._closest_slot = nearest(self._slots_ns, grid_ns)
        self._closest = nearest(times_ns, grid_ns)
        self._covered = self._slots[self._closest] == self._closest_slot
        margin_ns = round(interval_ns / 2)
        self._covered &= (grid_ns > times_ns[0] - margin_ns) & (grid_ns < times_ns[-1] + margin_ns)

        elapsed = (self._slots_ns - times_ns[0]) / interval_ns
        wanted = np.clip((grid_ns - times_ns[0]) / interval_ns, 0, elapsed[-1])
        self._interpolate = Interpolator(np.interp(wanted, elapsed, np.arange(len(elapsed))))
        if uneven:
            self._interpolate.allow_for_spacing(with_margins(elapsed), wanted)

    def closest(self, values: Floats) -> Floats:
        """For words and flags, which have nothing between them."""
        return np.where(self._covered, values[self._closest], np.nan)

    def interpolated(self, values: Floats) -> Floats:
        """For signals. A spike is moved whole to the closest time, so that despiking still finds it."""
        known = self._covered & np.isfinite(values)[self._closest]
        if not known.any():
            return np.full(len(known), np.nan)
        slotted = np.full(len(self._slots_ns), np.nan)
        slotted[self._slots] = values
        spikes = _spikes(slotted)
        heights = slotted[spikes]
        slotted[spikes] = np.nan
        result = self._interpolate(with_margins(bridged(slotted)))

        places = nearest(self._grid_ns, self._slots_ns[spikes])
        seen = self._closest_slot[places] == spikes
        result[places[seen]] = heights[seen]
        result[~known] = np.nan
        return result


def _spikes(values: Floats) -> Indices:
    """Samples that stand so far from the median of their neighbours that the kernel would ring."""
    present = np.flatnonzero(np.isfinite(values))
    if len(present) <= 2 * _LONGEST_SPIKE:
        return present[:0]
    values = values[present]
    steps = np.abs(np.diff(values))
    limit = _SPIKE_IN_STEPS * np.quantile(steps, 0.9)
    around = np.arange(-_LONGEST_SPIKE, _LONGEST_SPIKE + 1)
    suspects = np.unique(np.clip(np.flatnonzero(steps > limit)[:, None] + around, 0, len(values) - 1))
    centres = np.clip(suspects, _LONGEST_SPIKE, len(values) - 1 - _LONGEST_SPIKE)
    usual = np.sort(values[centres[:, None] + around], axis=1)[:, _LONGEST_SPIKE]
    return np.asarray(present[suspects[np.abs(values[suspects] - usual) > limit]])
