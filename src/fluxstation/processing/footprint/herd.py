"""The stocking density in the footprint, from collar positions (Gourlez de la Motte 2019)."""

import numpy as np
from numpy.typing import NDArray

from fluxstation.processing.arrays import Floats
from fluxstation.processing.footprint.ground import Footprint


def stocking_density(
    footprint: Footprint, points: Floats, animals: NDArray[np.intp], units: Floats, herd_units: float | None
) -> float:
    """Σ (livestock units × footprint weight) × herd / tracked [LU m-2], from one period's fixes.

    An animal counts once, however many fixes it has. Without `herd_units`, the tracked are the herd.
    """
    _, animal, fixes = np.unique(animals, return_inverse=True, return_counts=True)
    units_per_fix = units / fixes[animal]
    density = float((units_per_fix * footprint.weight(points)).sum())
    return density if herd_units is None else density * herd_units / float(units_per_fix.sum())
