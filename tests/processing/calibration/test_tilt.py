"""The planar fit on mean winds of known slope, and the rotation that it gives."""

import numpy as np
import pytest

from fluxstation.processing.calibration.tilt import fit_planes
from fluxstation.processing.eddy.chain import process_period
from fluxstation.processing.eddy.rotation import in_sector, planar_rotation
from fluxstation.processing.eddy.samples import Samples
from fluxstation.processing.eddy.setup import Setup, Sonic
from tests.processing.eddy.synthetic import eddies


def winds(pitch_deg, roll_deg, directions=(0, 360), count=300):
    """For a sonic whose +u is wind from the south, with an offset of 3 cm/s and as much scatter."""
    rng = np.random.default_rng(0)
    yaw, speed = np.radians(180 - rng.uniform(*directions, count)), rng.uniform(1, 7, count)
    u, v = speed * np.cos(yaw), speed * np.sin(yaw)
    w = 0.03 + u * np.tan(np.radians(pitch_deg)) + v * np.tan(np.radians(roll_deg))
    return np.column_stack((u, v, w + rng.normal(0, 0.03, count)))


def test_a_known_tilt_is_recovered_despite_wild_periods():
    means = winds(3, -2)
    means[::25, 2] += 1.5
    (plane,) = fit_planes(means, 0, 1)
    assert (plane.pitch_deg, plane.roll_deg) == pytest.approx((3, -2), abs=0.1)
    assert plane.offset_m_s == pytest.approx(0.03, abs=0.01)


def test_each_sector_has_its_own_slope_and_one_without_wind_has_none():
    means = np.vstack((winds(-4, 0, (-44, 44), 600), winds(2, 1, (136, 224), 600)))
    north, south, other = fit_planes(means, 0, 4)
    assert (north.from_deg, north.to_deg, south.from_deg, other.to_deg) == (315, 45, 135, 360)
    found = (north.pitch_deg, north.roll_deg, south.pitch_deg, south.roll_deg)
    assert found == pytest.approx((-4, 0, 2, 1), abs=0.1)
    assert [in_sector(each, 315, 45) for each in (315, 0, 44.9, 45, np.nan)] == [True] * 3 + [False] * 2


@pytest.mark.parametrize(
    "means", [winds(3, 0, (90, 91)), winds(3, 0, count=9), np.tile([3.0, 0, 0.1], (50, 1))]
)
def test_winds_that_do_not_determine_a_plane_give_none(means):
    assert fit_planes(means, 0, 4) == ()


def test_the_rotation_undoes_a_tilt_that_double_rotation_cannot_see():
    air, roll = eddies(), np.radians(8)
    v = air.v + 0.8 * (air.temperature - air.temperature.mean())
    rolled = air.u, v * np.cos(roll) - air.w * np.sin(roll), v * np.sin(roll) + air.w * np.cos(roll)
    planes = fit_planes(winds(0, 8), 0, 1)

    def heat(wind, planes=()):
        setup = Setup(10, Sonic(3, 0.1, 0.01), 50, 0, 0, despike=False, planes=planes)
        return process_period(setup, Samples(*wind, air.temperature)).fluxes.heat.uncorrected

    level = heat((air.u, v, air.w))
    assert heat(rolled, planes) == pytest.approx(level, rel=0.003)
    assert heat(rolled) != pytest.approx(level, rel=0.1)
    matrix = planar_rotation(np.array([1.0, 2.0, 0.3]), planes[0]).matrix
    assert (matrix @ matrix.T, np.linalg.det(matrix)) == (pytest.approx(np.eye(3)), pytest.approx(1))
