"""The air at a barn's sampling points, in µmol per mol of dry air."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fluxstation.processing.arrays import Floats, Times
from fluxstation.processing.barn.series import Hours, Series, earlier, mean_and_error
from fluxstation.processing.durations import HOUR_NS
from fluxstation.station.barn.record import Visit
from fluxstation.station.quantities import DRY

INLET_REACH_NS = HOUR_NS


class Mean(NamedTuple):
    """Over several points, hour by hour: `error` is from their spread, and `points` counts them."""

    value: Floats
    error: Floats
    points: Floats


def over_points(rows: Sequence[Floats]) -> Mean:
    """Each point counts once, however often it was visited."""
    return Mean(*mean_and_error(rows), np.isfinite(rows).sum(axis=0).astype(np.float64))


@dataclass(frozen=True, slots=True)
class Line:
    """The visits to one point. `values` has each gas, and H2O in mol per mol of moist air."""

    times_ns: Times
    ends_ns: Times
    values: dict[str, Floats]


def _line(visits: Sequence[Visit], gases: Iterable[str], dry_them: bool) -> Line:
    def column(name: str) -> Floats:
        return np.array([visit.means.get(name, np.nan) for visit in visits], np.float64)

    water_ratio = column("H2O" + DRY) / 1000
    water = np.where(np.isnan(water_ratio), column("H2O") / 1000, water_ratio / (1 + water_ratio))
    values = {"H2O": water}
    for gas in gases:
        dry, dried = column(gas + DRY), column(gas) / (1 - np.nan_to_num(water) * dry_them)
        # A Picarro writes zeros into a dry column that it does not compute.
        values[gas] = np.where(np.isnan(dry) | (dry == 0), dried, dry) * (1.0 if gas == "CO2" else 1e-3)
    times_ns, ends_ns = np.array([(v.time_ns, v.end_ns) for v in visits], np.int64).reshape(-1, 2).T
    return Line(times_ns, ends_ns, values)


class Concentrations:
    def __init__(self, visits: Iterable[Visit], points: Iterable[str], gases: Sequence[str], dry_them: bool):
        by_point = defaultdict(list)
        for visit in sorted(visits, key=lambda visit: visit.end_ns):
            by_point[visit.point].append(visit)
        self.lines = {point: _line(by_point[point], gases, dry_them) for point in points}

    def hourly(self, points: Iterable[str], gas: str, hours: Hours, *, or_last_hour: bool = False) -> Mean:
        """A missed point takes its last hour's value, moved as the others have moved.

        Points differ persistently, so leaving one out would shift the mean. With `or_last_hour`, an hour in
        which all were missed keeps the values of the one before.
        """
        rows = [hours.means(self.lines[point].ends_ns, self.lines[point].values[gas]) for point in points]
        change = over_points([row - earlier(row, 1) for row in rows]).value
        change = np.nan_to_num(change) if or_last_hour else change
        filled = over_points([np.where(np.isnan(row), earlier(row, 1) + change, row) for row in rows])
        return filled._replace(points=over_points(rows).points)

    def at(self, points: Iterable[str], gas: str, times_ns: Times) -> Floats:
        """The points' mean, each interpolated between its visits."""
        series = (Series.of(self.lines[point].times_ns, self.lines[point].values[gas]) for point in points)
        return over_points([each.near(times_ns, INLET_REACH_NS) for each in series]).value
