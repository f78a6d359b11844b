"""The small least-squares fits that partitioning and light responses make by the hundred."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import leastsq

from fluxstation.processing.arrays import Floats


@dataclass(frozen=True, slots=True)
class Fit:
    values: Floats
    errors: Floats
    residuals: Floats


def maybe_fit(residuals: Callable[[Floats], Floats], start: Sequence[float]) -> Fit | None:
    """Parameters with their standard errors, or None if the data do not determine them."""
    # A trial step may overflow; the optimiser then steps back.
    with np.errstate(all="ignore"):
        first = residuals(np.array(start))
        if len(first) <= len(start) or not np.isfinite(first).all():
            return None
        values, covariance, found, _, status = leastsq(residuals, start, full_output=True, maxfev=400)
        if covariance is None or status not in (1, 2, 3, 4):
            return None
        left = found["fvec"]
        errors = np.sqrt(np.diag(covariance) * (left @ left) / (len(left) - len(start)))
    return Fit(values, errors, left) if np.isfinite(errors).all() else None
