"""Turning the wind into streamline coordinates, and its direction."""

import math
from dataclasses import dataclass

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.eddy.learned import Plane
from fluxstation.processing.eddy.setup import Setup
from fluxstation.processing.kernel import kernel


@dataclass(frozen=True, slots=True)
class Rotation:
    """`matrix` takes the sonic's (u, v, w) to streamwise, crosswind and vertical."""

    matrix: Floats
    yaw_deg: float
    pitch_deg: float
    method: str = "double"


def rotation_for(setup: Setup, mean_wind: Floats) -> Rotation:
    """Into the first plane that holds for this wind's direction, or else a double rotation."""
    direction = wind_direction(mean_wind, setup.sonic.bearing_deg)
    plane = next((each for each in setup.planes if in_sector(direction, each.from_deg, each.to_deg)), None)
    return planar_rotation(mean_wind, plane) if plane else double_rotation(mean_wind)


def in_sector(direction_deg: float, from_deg: float, to_deg: float) -> bool:
    """Clockwise, and with its start. Equal ends make the whole circle."""
    return (direction_deg - from_deg) % 360 < ((to_deg - from_deg) % 360 or 360)


def planar_rotation(mean_wind: Floats, plane: Plane) -> Rotation:
    """w along the plane's normal, and u along the mean wind within it (Wilczak et al. 2001)."""
    normal = np.array([-math.tan(math.radians(plane.pitch_deg)), -math.tan(math.radians(plane.roll_deg)), 1])
    normal /= math.hypot(*normal)
    across = np.cross(normal, mean_wind - np.array([0, 0, plane.offset_m_s]))
    across /= math.hypot(*across)
    along = np.cross(across, normal)
    yaw_deg = math.degrees(math.atan2(along[1], along[0])) % 360
    return Rotation(
        np.array([along, across, normal]), yaw_deg, math.degrees(math.asin(along[2])), "planar_fit"
    )


def double_rotation(mean_wind: Floats) -> Rotation:
    """The yaw and then the pitch that leave no mean v or w (Wilczak et al. 2001)."""
    u, v, w = mean_wind
    yaw, pitch = math.atan2(v, u), math.atan2(w, math.hypot(u, v))
    cos_yaw, sin_yaw, cos_pitch, sin_pitch = math.cos(yaw), math.sin(yaw), math.cos(pitch), math.sin(pitch)
    matrix = [
        [cos_pitch * cos_yaw, cos_pitch * sin_yaw, sin_pitch],
        [-sin_yaw, cos_yaw, 0.0],
        [-sin_pitch * cos_yaw, -sin_pitch * sin_yaw, cos_pitch],
    ]
    return Rotation(np.array(matrix), math.degrees(yaw) % 360, math.degrees(pitch))


def rotate(wind: Floats, rotation: Rotation) -> Floats:
    """The rows u, v and w in the new axes."""
    rotated = np.empty(wind.shape)
    _multiply(rotation.matrix, wind, rotated)
    return rotated


def wind_direction(mean_wind: Floats, bearing_deg: float) -> float:
    """Where the mean wind comes from, in degrees clockwise from north; NaN in a dead calm."""
    u, v, _ = mean_wind
    return (180 - math.degrees(math.atan2(v, u)) + bearing_deg) % 360 if u or v else math.nan


@kernel
def _multiply(matrix: Floats, wind: Floats, rotated: Floats) -> None:
    """numpy would hand this to BLAS, whose threads cost more than the product."""
    for row in range(3):
        from_u, from_v, from_w = matrix[row, 0], matrix[row, 1], matrix[row, 2]
        for i in range(wind.shape[1]):
            rotated[row, i] = from_u * wind[0, i] + from_v * wind[1, i] + from_w * wind[2, i]
