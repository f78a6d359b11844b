"""The planar fit (Wilczak et al. 2001), by wind sector."""

import math
from collections.abc import Mapping

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.eddy.learned import STEEPEST_DEG, Plane
from fluxstation.processing.eddy.rotation import in_sector, wind_direction

LEAST_PERIODS = 10
SLOWEST_M_S = 0.5
LARGEST_ERROR_DEG = 0.5

_OUTLIER_DEVIATIONS = 6.0
_FINEST_M_S = 1e-3

Sector = tuple[float, float]


def fit_planes(mean_winds: Floats, bearing_deg: float, sectors: int) -> tuple[Plane, ...]:
    """From rows of mean u, v and w: the sectors' planes, and then one for all other directions.

    The first sector is centred on north. A plane that the winds do not determine is left out.
    """
    winds = mean_winds[np.hypot(mean_winds[:, 0], mean_winds[:, 1]) >= SLOWEST_M_S]
    directions = [wind_direction(each, bearing_deg) for each in winds]
    width = 360 / sectors
    bounds = [((at - 0.5) * width % 360, (at + 0.5) * width) for at in range(sectors if sectors > 1 else 0)]
    groups = {sector: winds[[in_sector(each, *sector) for each in directions]] for sector in bounds}
    return (*_fit(groups), *_fit({(0.0, 360.0): winds}))


def _fit(groups: Mapping[Sector, Floats]) -> list[Plane]:
    """Each group has its own slopes. The offset in w is the instrument's, so they share it."""
    groups = {sector: winds for sector, winds in groups.items() if len(winds) >= LEAST_PERIODS}
    if not groups:
        return []
    winds = np.concatenate(list(groups.values()))
    owner = np.repeat(np.arange(len(groups)), [len(each) for each in groups.values()])
    design, rows = np.zeros((len(winds), 1 + 2 * len(groups))), np.arange(len(winds))
    design[:, 0] = 1
    design[rows, 1 + 2 * owner], design[rows, 2 + 2 * owner] = winds[:, 0], winds[:, 1]

    kept = np.ones(len(winds), np.bool_)
    for _ in range(3):
        residuals = np.abs(
            winds[:, 2] - design @ np.linalg.lstsq(design[kept], winds[kept, 2], rcond=None)[0]
        )
        kept = residuals <= max(_OUTLIER_DEVIATIONS * float(np.median(residuals)), _FINEST_M_S)
    design, w = design[kept], winds[kept, 2]
    # The ridge is far below any real sum. It turns what the winds leave open into a large error.
    inverse = np.linalg.inv(design.T @ design + 1e-8 * np.eye(design.shape[1]))
    solution = inverse @ design.T @ w
    variance = max(((w - design @ solution) ** 2).sum() / max(len(w) - len(solution), 1), _FINEST_M_S**2)

    planes = []
    for at, sector in enumerate(groups):
        own = slice(1 + 2 * at, 3 + 2 * at)
        pitch, roll = np.degrees(np.arctan(solution[own])).tolist()
        error = math.degrees(math.sqrt(variance * np.linalg.eigvalsh(inverse[own, own])[-1]))
        if error <= LARGEST_ERROR_DEG and max(abs(pitch), abs(roll)) <= STEEPEST_DEG:
            planes.append(
                Plane(*sector, pitch, roll, float(solution[0]), error, int(kept[owner == at].sum()))
            )
    return planes
