"""Both models against public implementations, and polygons against brute force."""

import csv

import numpy as np
import pytest
import shapely

from fluxstation.processing.footprint.ground import Footprint
from fluxstation.processing.footprint.models import Flow, kljun, kormann_meixner

MODELS = {"KM2001": lambda flow, _: kormann_meixner(flow), "FFP2015": kljun}
# Concave, with the mast inside and an edge square to each quarter.
FIELD = np.array(
    [(-60, -45), (80, -45), (80, 10), (25, 20), (70, 90), (-20, 60), (-60, 60), (-60, -45)], float
)


def rows(reference, name):
    """BLDFM's are left out: they differ from the other rows only by their constant of 0.40."""
    with (reference / "data" / "footprint" / name).open() as file:
        return [row for row in csv.DictReader(file) if row["implementation"] != "BLDFM"]


def plume_of(row):
    height, speed, friction, length, sigma, layer = (float(each) for each in list(row.values())[1:7])
    return MODELS[row["model"]](Flow(height, speed, friction, height / length, sigma), layer)


def test_peaks_and_distances_match(reference):
    cases = rows(reference, "expected.csv")
    assert len(cases) == 12
    for row in cases:
        plume = plume_of(row)
        expected = [float(row[name]) for name in ("x_peak_m", "x50_m", "x70_m", "x90_m")]
        assert [plume.peak_m, *plume.distance_m(np.array([0.5, 0.7, 0.9]))] == pytest.approx(
            expected, rel=0.01
        )


def test_weights_match(reference):
    plumes = {(row["case"], row["model"]): plume_of(row) for row in rows(reference, "expected.csv")}
    points = rows(reference, "expected_points.csv")
    assert len(points) == 108
    for row in points:
        plume = plumes[row["case"], row["model"]]
        x, y, along, weight = (np.array([float(each)]) for each in list(row.values())[4:])
        assert plume.along_wind(x) == pytest.approx(along, rel=0.01, abs=0), row
        assert plume.weight(x, y) == pytest.approx(weight, rel=0.01, abs=0), row


@pytest.mark.parametrize("direction_deg", [0, 90, 180, 270, 37, 222])
@pytest.mark.parametrize("stability", [-0.3, 0.13])
@pytest.mark.parametrize("model", MODELS)
def test_a_polygons_share_matches_brute_force(model, stability, direction_deg):
    plume = MODELS[model](Flow(2.6, 2.5, 0.25, stability, 0.6), 800)
    east, north = np.meshgrid(np.arange(-60, 80, 0.25) + 0.125, np.arange(-45, 90, 0.25) + 0.125)
    inside = shapely.contains_xy(shapely.Polygon(FIELD), east, north)
    distance, turn = (
        np.hypot(east, north)[inside],
        np.arctan2(east, north)[inside] - np.radians(direction_deg),
    )
    summed = plume.weight(distance * np.cos(turn), distance * np.sin(turn)).sum() * 0.25**2
    assert Footprint(plume, direction_deg).share([FIELD]) == pytest.approx(summed, rel=1e-3)


def test_models_refuse_what_is_outside_their_range():
    assert kljun(Flow(3, 2, 0.1, 0.1, 0.5), 1000) is None
    assert kljun(Flow(3, 2, 0.2, -16, 0.5), 1000) is None
    assert kormann_meixner(Flow(3, 2, 0.2, 0.1, 0.0)) is None
