"""A file of GPS collar fixes, and the stocking density that it gives each period."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.table import TextTable, read_table
from fluxstation.processing.arrays import Floats
from fluxstation.processing.footprint.herd import stocking_density
from fluxstation.processing.footprint.projection import FARTHEST_M, Projection
from fluxstation.station.config.site import Site
from fluxstation.station.config.station import Config
from fluxstation.station.footprint.shares import footprint_of
from fluxstation.station.results import Result

log = logging.getLogger(__name__)


_UTC_TIME = ("time_utc", "timestamp_utc", "datetime_utc", "utc")
_TIME = (*_UTC_TIME, "timestamp", "datetime", "date_time", "time")
_ANIMAL = ("animal", "animal_id", "collar", "collar_id", "cow", "cow_id", "id", "individual-local-identifier")
_LATITUDE = ("latitude", "lat", "location-lat")
_LONGITUDE = ("longitude", "lon", "long", "lng", "location-long")
_UNITS = ("lu", "livestock_units")


@dataclass(frozen=True, slots=True)
class Collars:
    """Fixes in order of UTC time. `points` are in metres from the mast; `herd_units` is NaN if not given."""

    times_ns: NDArray[np.int64]
    animals: NDArray[np.intp]
    points: Floats
    units: Floats
    herd_units: Floats


def read_collars(path: Path, site: Site) -> Collars:
    """A row without a position, or at 0° 0°, is a failed fix and is passed over."""
    table = read_table(path, wanted=(*_LATITUDE, *_LONGITUDE))
    degrees = np.column_stack([table.numbers(_column(table, each)) for each in (_LONGITUDE, _LATITUDE)])
    beyond = (np.abs(degrees[:, 0]) > 360) | (np.abs(degrees[:, 1]) > 90)
    _refuse(table, beyond, "the position is not in decimal degrees")
    fixed = np.isfinite(degrees).all(axis=1) & degrees.any(axis=1)
    points = Projection(site.longitude, site.latitude).to_metres(degrees)
    if not (np.hypot(*points[fixed].T) <= FARTHEST_M).any():
        cause = f"no fix is within {FARTHEST_M / 1000:g} km of the mast; check the columns and [site]"
        raise InputError(f"{path}: {cause}")

    names = np.array([each.strip().casefold() for each in table.texts(_column(table, _ANIMAL))])
    _refuse(table, fixed & (names == ""), "the animal is not named")
    units = table.numbers(name) if (name := table.find(*_UNITS)) else np.ones(len(table))
    _refuse(table, fixed & ~((units > 0) & (units <= 10)), "an animal's lu must be above 0 and at most 10")
    herd = table.numbers(name) if (name := table.find("herd_lu")) else np.full(len(table), np.nan)
    _refuse(table, herd < 0, "herd_lu cannot be negative")

    times_ns = _utc_times(table, site)
    rows = np.flatnonzero(fixed)[np.argsort(times_ns[fixed], kind="stable")]
    animals = np.unique(names, return_inverse=True)[1]
    return Collars(times_ns[rows], animals[rows], points[rows], units[rows], herd[rows])


def with_stocking(config: Config, collars: Collars, results: Iterable[Result]) -> Iterator[Result]:
    """The results, with STOCKING_DENSITY in each period that has a footprint and a fix."""
    matched = False
    for result in results:
        if result.kind == "flux" and (density := _density(config, collars, result)) is not None:
            matched, result = True, replace(result, fields={**result.fields, "STOCKING_DENSITY": density})
        yield result
    if not matched:
        log.warning(
            "%s: no fix falls in a period with a footprint; check the dates", config.footprint.collars
        )


def _density(config: Config, collars: Collars, result: Result) -> float | None:
    rows = slice(*collars.times_ns.searchsorted([result.time_ns - config.period_ns, result.time_ns]))
    if rows.start == rows.stop or (footprint := footprint_of(config, result.fields)) is None:
        return None
    stated = collars.herd_units[rows]
    herd = config.footprint.herd_lu if np.isnan(stated).all() else float(np.nanmean(stated))
    return stocking_density(footprint, collars.points[rows], collars.animals[rows], collars.units[rows], herd)


def _utc_times(table: TextTable, site: Site) -> NDArray[np.int64]:
    date, time = table.find("date"), table.find(*_TIME)
    stamp = time or date or _column(table, _TIME)
    columns = (date, time) if date and time and time == table.find("time", "time_utc") else (stamp, None)
    # Movebank, known by its name for latitude, writes UTC without saying so.
    if table.find(*_UTC_TIME, "location-lat"):
        return table.times(*columns, utc_offset_hours=0)
    return table.times(*columns, utc_offset_hours=site.utc_offset_hours) - site.utc_offset_ns


def _column(table: TextTable, names: tuple[str, ...]) -> str:
    if (found := table.find(*names)) is None:
        cause = f"there is no column named {' or '.join(names)}; the columns are {', '.join(table.names)}"
        raise InputError(f"{table.path}: {cause}")
    return found


def _refuse(table: TextTable, faulty: NDArray[np.bool_], cause: str) -> None:
    if faulty.any():
        raise InputError(f"{table.path}, line {table.lines[int(faulty.argmax())]}: {cause}")
