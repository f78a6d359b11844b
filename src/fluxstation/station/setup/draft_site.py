"""The `[site]` table of a first station.toml."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from fluxstation.station.config.writing import Entry, guess
from fluxstation.station.quantities import to_si
from fluxstation.station.setup.data_files import DataKind
from fluxstation.station.setup.metadata import Metadata
from fluxstation.station.setup.recognition import Found


def site_id(name: str) -> str:
    """The nearest name that is safe in topics, queries and file names."""
    plain = "".join(each for each in unicodedata.normalize("NFKD", name) if not unicodedata.combining(each))
    return re.sub(r"[^A-Za-z0-9_.-]+", "-", plain).strip("_.-")[:64] or "my-site"


def stated_zone(kind: DataKind | None) -> tuple[float, bool] | None:
    """The standard offset in hours of a LI-COR file's zone, and whether that zone has summer time."""
    found = re.search(r"^Timezone:\s*([\w/+-]+)", kind.title, re.M) if kind else None
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        if found:
            zone = ZoneInfo(found[1])
            offsets = [datetime(2025, month, 15, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7)]
            return min(offsets) / timedelta(hours=1), offsets[0] != offsets[1]
    return None


def _identity(metadata: Metadata, kind: DataKind | None) -> Entry:
    station = re.match(r'"?TO[AB]\d"?[,;\t]"?([^",;\t]*)', kind.title) if kind else None
    names = [metadata.keys.get(key) for key in ("site_id", "site_name", "station_name")]
    name = next(filter(None, names), station[1] if station else "")
    if any(names) and site_id(name) == name:
        return Entry("id", name, "names topics and files; for AmeriFlux or ICOS, the registered id")
    return guess("id", site_id(name), f"made from {name[:80]!r}" if name else "letters, digits, _ . and -")


def _altitude(kind: DataKind | None, columns: Sequence[Found]) -> Entry:
    for column in columns:
        if kind and column.quantity == "air_pressure" and len(values := kind.first_values(column.position)):
            pressure_pa = np.median(to_si("air_pressure", column.unit or "", values))
            if 40e3 < pressure_pa < 105e3:
                # The standard atmosphere (ISO 2533).
                altitude_m = 44_330 * (1 - (pressure_pa / 101_325) ** 0.1903)
                return guess("altitude_m", max(0, int(round(altitude_m, -1))), "from the air pressure")
    return guess("altitude_m", 0, "unless pressure is measured, each 100 m moves the fluxes by 1.2 %")


def _zone(kind: DataKind | None, longitude: float | None) -> Entry:
    solar_hours = None if longitude is None else round(longitude / 15)
    if (zone := stated_zone(kind)) is None:
        return guess("utc_offset_hours", solar_hours or 0, "the standard time that the files' clock keeps")
    if zone[0] == 0 and solar_hours:
        return guess("utc_offset_hours", 0, "the analyser kept UTC; for results in local time, change this")
    return Entry("utc_offset_hours", zone[0], "standard time, as set in the analyser")


def site_lines(metadata: Metadata, kind: DataKind | None, columns: Sequence[Found]) -> list[Entry]:
    latitude, longitude = metadata.number("latitude", -90, 90), metadata.number("longitude", -180, 180)
    if not latitude and not longitude:
        latitude = longitude = None  # 0, 0 is what an editor leaves in a field that nobody filled
    altitude_m, canopy_m = metadata.number("altitude", -500, 9000), metadata.number("canopy_height", 0, 150)
    lines = [
        _identity(metadata, kind),
        Entry("latitude", 45 if latitude is None else latitude, "degrees north", latitude is None),
        Entry("longitude", longitude or 0, "degrees east", longitude is None),
        Entry("altitude_m", altitude_m) if altitude_m else _altitude(kind, columns),
        Entry("canopy_height_m", 0.3 if canopy_m is None else canopy_m, "of the plants", canopy_m is None),
        _zone(kind, longitude),
    ]
    # In these two, 0 asks for an estimate from the canopy.
    for key, most_m in (("displacement_height", 150), ("roughness_length", 30)):
        if metres := metadata.number(key, 0, most_m):
            lines.append(Entry(f"{key}_m", metres))
    return lines
