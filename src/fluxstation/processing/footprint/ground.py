"""A footprint laid on the ground: its weight at points, its share in polygons, and its mean over time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.footprint.models import Plume

_STEPS_IN_ALL = 2000
_SIGMAS = np.linspace(-6, 6, 1201)
_NORMAL_SHARE = np.array([math.erf(each / math.sqrt(2)) / 2 for each in _SIGMAS])


@dataclass(frozen=True, slots=True)
class Footprint:
    """`direction_deg` is where the wind comes from. Points are arrays whose last axis is east and north."""

    plume: Plume
    direction_deg: float

    def weight(self, points: Floats) -> Floats:
        """[m-2]"""
        return self.plume.weight(*self._turned(points))

    def share(self, rings: Sequence[Floats]) -> float:
        """Of an area whose outlines are closed and run anticlockwise, and whose holes run clockwise.

        Across the wind the integral is an error function, so Green's theorem leaves one along the outline.
        Its steps are even in the footprint's own share, whatever the size of the area.
        """
        x0, y0 = self._turned(np.concatenate([ring[:-1] for ring in rings]))
        x1, y1 = self._turned(np.concatenate([ring[1:] for ring in rings]))
        first = self.plume.share_within(x0)
        rise = self.plume.share_within(x1) - first
        steps = np.ceil(np.abs(rise) * _STEPS_IN_ALL).astype(np.intp)
        edge = np.repeat(np.arange(len(steps)), steps)
        progress = (np.arange(len(edge)) - (steps.cumsum() - steps)[edge] + 0.5) / steps[edge]
        x = self.plume.distance_m(first[edge] + progress * rise[edge])
        y = y0[edge] + np.clip((x - x0[edge]) / (x1 - x0)[edge], 0, 1) * (y1 - y0)[edge]
        across = np.interp(y / self.plume.width_m(x), _SIGMAS, _NORMAL_SHARE)
        return min(max(-float((across * rise[edge] / steps[edge]).sum()), 0.0), 1.0)

    def _turned(self, points: Floats) -> tuple[Floats, Floats]:
        """Upwind, and to the left of that."""
        sin, cos = math.sin(math.radians(self.direction_deg)), math.cos(math.radians(self.direction_deg))
        east, north = points[..., 0], points[..., 1]
        return east * sin + north * cos, north * sin - east * cos


@dataclass(frozen=True, slots=True)
class Climatology:
    """The mean weight [m-2] on a grid, by north and then east. Both axes have the positions `axis_m`."""

    axis_m: Floats
    weights: Floats

    def level(self, share: float) -> float | None:
        """The weight whose contour holds this share of the flux; None if it does not close on the grid."""
        widths = np.gradient(self.axis_m)
        order = np.argsort(self.weights, axis=None)[::-1]
        at = int((self.weights * np.outer(widths, widths)).ravel()[order].cumsum().searchsorted(share))
        rim = max(self.weights[[0, -1]].max(), self.weights[:, [0, -1]].max())
        level = float(self.weights.flat[order[at]]) if at < len(order) else 0.0
        return level if level > rim else None


def climatology(footprints: Sequence[Footprint], height_m: float) -> Climatology:
    """The grid reaches 1000 times z − d, and is finest at the mast, where the footprints are narrow."""
    axis_m = 2 * height_m * np.sinh(np.linspace(-1, 1, 241) * math.asinh(500))
    points = np.stack(np.meshgrid(axis_m, axis_m), axis=-1)
    return Climatology(axis_m, np.asarray(sum(each.weight(points) for each in footprints)) / len(footprints))
