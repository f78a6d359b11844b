"""The mean footprint of many periods, as GeoJSON."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.footprint import ground
from fluxstation.processing.footprint.projection import Projection
from fluxstation.station.config.station import Config
from fluxstation.station.footprint.shares import NEEDED, effective_height_m, footprint_of
from fluxstation.station.output.whole import whole_file
from fluxstation.station.results import Result

PERCENTAGES = (90, 80, 70, 50, 30)
MOST_PERIODS = 1000

Polygons = Sequence[Sequence[Floats]]


def climatology(config: Config, results: Iterable[Result], *, local: bool = False) -> dict[str, Any]:
    """Contours, outermost first, then the fields and the mast. With `local`, in metres east and north.

    Of a long record, a fixed random sample is drawn: even steps could fall on one time of day.
    """
    usable = [each.fields for each in results if all(name in each.fields for name in NEEDED)]
    drawn = np.random.default_rng(0).permutation(len(usable))[:MOST_PERIODS]
    footprints = [found for at in drawn if (found := footprint_of(config, usable[at]))]
    projection = Projection(config.site.longitude, config.site.latitude)

    def placed(points: Floats) -> Any:
        return (points.round(2) if local else projection.to_degrees(points).round(7)).tolist()

    def area(polygons: Polygons, **properties: object) -> dict[str, Any]:
        return _feature("MultiPolygon", [[placed(ring) for ring in each] for each in polygons], properties)

    features = [
        area(polygons, kind="contour", percent=percent, periods=len(footprints))
        for percent, polygons in _contours(config, footprints)
    ]
    for field in config.field_map.fields.values() if config.field_map else ():
        shares = [each.share(field.rings) for each in footprints]
        share = round(sum(shares) / len(shares), 4) if shares else None
        features.append(area(field.polygons, kind="field", name=field.name, share=share))
    features.append(_feature("Point", placed(np.zeros(2)), {"kind": "mast", "name": config.site.id}))
    return {"type": "FeatureCollection", "features": features}


def write_climatology(path: Path, config: Config, results: Iterable[Result]) -> None:
    with whole_file(path) as file:
        print(json.dumps(climatology(config, results)), file=file)


def _feature(kind: str, coordinates: Any, properties: dict[str, object]) -> dict[str, Any]:
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": kind, "coordinates": coordinates},
    }


def _contours(config: Config, footprints: Sequence[ground.Footprint]) -> Iterator[tuple[int, Polygons]]:
    if not footprints:
        return
    from contourpy import contour_generator

    mean = ground.climatology(footprints, effective_height_m(config))
    tracer: Any = contour_generator(mean.axis_m, mean.axis_m, mean.weights, fill_type="OuterOffset")
    for percent in PERCENTAGES:
        if level := mean.level(percent / 100):
            polygons = zip(*tracer.filled(level, np.inf), strict=True)
            yield percent, [np.split(points, offsets[1:-1]) for points, offsets in polygons]
