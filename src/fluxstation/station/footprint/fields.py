"""Fields drawn in GeoJSON (RFC 7946), as outlines in metres from the mast."""

import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from shapely.geometry.polygon import orient

from fluxstation.drivers.errors import InputError
from fluxstation.processing.arrays import Floats
from fluxstation.processing.footprint.projection import FARTHEST_M, Projection
from fluxstation.station.config.footprint import Footprint
from fluxstation.station.config.loading import suggestion
from fluxstation.station.config.site import Site

MOST_FIELDS = 100

_NAME_KEYS = ("name", "field", "title", "label", "id")
_NOT_AREAS = ("Point", "MultiPoint", "LineString", "MultiLineString")

Polygon = Sequence[Floats]
"""Closed rings: the outline anticlockwise, then any holes clockwise."""


@dataclass(frozen=True, slots=True)
class Area:
    name: str
    polygons: Sequence[Polygon]

    @property
    def rings(self) -> list[Floats]:
        return [ring for polygon in self.polygons for ring in polygon]


@dataclass(frozen=True, slots=True)
class FieldMap:
    """`fields` are by the part of their column's name after FOOTPRINT_. `target` counts no overlap twice."""

    fields: Mapping[str, Area]
    target: Area


def column_key(name: str) -> str:
    """Capitals, digits and underscores, which are harmless in any table, topic or query."""
    plain = "".join(x for x in unicodedata.normalize("NFKD", name.upper()) if not unicodedata.combining(x))
    return re.sub(r"[^A-Z0-9]+", "_", plain).strip("_")[:48]


def parse_fields(text: str, settings: Footprint, site: Site) -> FieldMap:
    """Features of one name are one field. Points and lines are passed over."""
    try:
        named = _named_shapes(json.loads(text), Projection(site.longitude, site.latitude))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{settings.fields}, line {error.lineno}: this is not GeoJSON: {error.msg}"
        ) from None
    except (AttributeError, KeyError, TypeError, RecursionError):
        raise InputError(f"{settings.fields}: this is JSON, but not laid out as GeoJSON") from None
    except ValueError as error:
        raise InputError(f"{settings.fields}: {error}") from None

    names: dict[str, str] = {}
    for number, name in enumerate(named, 1):
        key = column_key(name) or f"FIELD_{number}"
        if (other := names.setdefault(key, name)) != name:
            cause = f"{other!r} and {name!r} would both give the column FOOTPRINT_{key}; rename one"
            raise InputError(f"{settings.fields}: {cause}")
    targets = []
    for target in settings.targets or named:
        if (found := target if target in named else names.get(column_key(target))) is None:
            raise InputError(f"{settings.fields}: no field is named {target!r}; {suggestion(target, named)}")
        targets += named[found]
    return FieldMap({key: _area(name, named[name]) for key, name in names.items()}, _area("", targets))


def _area(name: str, shapes: Sequence[Any]) -> Area:
    parts = map(orient, shapely.get_parts(shapely.union_all(shapes)))
    return Area(name, [[np.array(ring.coords) for ring in (x.exterior, *x.interiors)] for x in parts])


def _named_shapes(document: Any, projection: Projection) -> dict[str, list[Any]]:
    named = defaultdict(list)
    features = document["features"] if document["type"] == "FeatureCollection" else [document]
    for number, feature in enumerate(features, 1):
        name = _name(feature) or f"field {number}"
        for rings in _polygons(feature["geometry"] if feature["type"] == "Feature" else feature):
            try:
                named[name].append(_shape(rings, projection))
            except ValueError as error:
                raise ValueError(f"feature {number} ({name!r}): {error}") from None
    if not named:
        raise ValueError("there is no polygon; draw each field as a polygon, not as a line")
    if len(named) > MOST_FIELDS:
        raise ValueError(f"there are {len(named)} fields, and {MOST_FIELDS} are allowed")
    return named


def _name(feature: Mapping[str, Any]) -> str:
    properties = {key.lower().strip(): value for key, value in (feature.get("properties") or {}).items()}
    values = [*map(properties.get, _NAME_KEYS), feature.get("id")]
    return next(filter(None, (" ".join(str(each).split()) for each in values if each is not None)), "")


def _polygons(geometry: Mapping[str, Any] | None) -> Iterator[Any]:
    if geometry is None or geometry["type"] in _NOT_AREAS:
        return
    if geometry["type"] == "GeometryCollection":
        for each in geometry["geometries"]:
            yield from _polygons(each)
    elif geometry["type"] == "MultiPolygon":
        yield from geometry["coordinates"]
    elif geometry["type"] == "Polygon":
        yield geometry["coordinates"]
    else:
        raise ValueError(f"{geometry['type']!r} is not a GeoJSON geometry")


def _shape(rings: Any, projection: Projection) -> Any:
    try:
        degrees = [np.array([(point[0], point[1]) for point in ring], np.float64) for ring in rings]
    except (ValueError, TypeError, IndexError, OverflowError):
        raise ValueError("its coordinates are not rings of [longitude, latitude]") from None
    if not degrees or min(map(len, degrees)) < 3:
        raise ValueError("a ring needs three corners or more")
    corners = np.concatenate(degrees)
    if not np.abs(corners).max() <= 360:
        raise ValueError("its coordinates are not degrees; export the file in WGS 84 (EPSG:4326)")
    nearest_m, if_swapped_m = (
        np.hypot(*projection.to_metres(x).T).min() for x in (corners, corners[:, ::-1])
    )
    if nearest_m > FARTHEST_M:
        hint = "longitude must come first" if if_swapped_m <= FARTHEST_M else "check the position in [site]"
        raise ValueError(f"it lies {nearest_m / 1000:,.0f} km from the mast; {hint}")
    outline, *holes = map(projection.to_metres, degrees)
    shape = shapely.Polygon(outline, holes)
    if not shape.is_valid:
        raise ValueError(f"its outline is faulty: {shapely.is_valid_reason(shape).partition('[')[0].lower()}")
    return shape
