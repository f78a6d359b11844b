"""Maps of a rectangular plot from fluxes at a few places in it."""

from dataclasses import dataclass

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.errors import DataError

MAX_CELLS_A_SIDE = 100
MIN_CELLS_A_SIDE = 20
BORDER_POINTS_A_SIDE = 4


@dataclass(frozen=True, slots=True)
class Maps:
    """Fluxes at the cells' centres: a row for each y, a column for each x, from the corner (0, 0)."""

    kriging: Floats
    rbf: Floats


def _centres(length_m: float) -> Floats:
    cells = int(np.clip(round(length_m), MIN_CELLS_A_SIDE, MAX_CELLS_A_SIDE))
    return (np.arange(cells, dtype=float) + 0.5) * length_m / cells


def _border(size_m: tuple[float, float]) -> Floats:
    steps = np.linspace(0, 1, BORDER_POINTS_A_SIDE + 1)
    return np.array([(x * size_m[0], y * size_m[1]) for x in steps for y in steps if {x, y} & {0, 1}])


def plot_maps(places_m: Floats, fluxes: Floats, size_m: tuple[float, float], border: float | None) -> Maps:
    """Interpolate on a grid of about 1 m, by ordinary kriging and by radial basis functions.

    `places_m` has a row of x and y for each flux. `border`, the flux of the controls, is imposed
    along the plot's edge (Meda et al. 2011, Biogeosciences Discuss. 8, 11529). The variogram is
    linear without a nugget: a dozen chambers cannot support a fitted one, and the estimate does not
    depend on its slope. The basis is the thin-plate spline. Both maps pass through every flux.
    """
    from pykrige.ok import OrdinaryKriging
    from scipy.interpolate import RBFInterpolator

    if len(fluxes) < 3:
        raise DataError("a map needs 3 chambers with a place and a flux")
    if border is not None:
        edge = np.array([point for point in _border(size_m) if np.hypot(*(places_m - point).T).min() > 1e-6])
        places_m, fluxes = np.vstack([places_m, edge]), np.append(fluxes, np.full(len(edge), border))
    if np.linalg.matrix_rank(places_m - places_m.mean(axis=0)) < 2:
        raise DataError("a map needs chambers that are not all in one line")
    x, y = _centres(size_m[0]), _centres(size_m[1])
    variogram = {"variogram_model": "linear", "variogram_parameters": {"slope": 1.0, "nugget": 0.0}}
    kriged, _ = OrdinaryKriging(*places_m.T, fluxes, **variogram).execute("grid", x, y)
    cells = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    return Maps(np.asarray(kriged), RBFInterpolator(places_m, fluxes)(cells).reshape(len(y), len(x)))
