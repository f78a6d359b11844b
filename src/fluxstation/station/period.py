"""One averaging period's samples on one grid: where live data and files meet."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fluxstation.station.quantities import Measure


@dataclass(frozen=True, slots=True)
class Series:
    """One quantity in SI units, with NaN where a sample is missing. Only gases have a `measure`.

    `sampled_hz` is set where the instrument was slower than the grid, so that the loss is corrected.
    """

    values: NDArray[np.float64]
    measure: Measure | None = None
    sampled_hz: float | None = None


@dataclass(frozen=True, slots=True)
class Period:
    """Series of one length, in which equal positions are equal times. Times are UTC.

    `series` is keyed by instrument and quantity; the site's quantities have the instrument "". A
    quantity with no sample at all may be absent. `weather` holds the site's slow quantities, in SI units.
    """

    start_ns: int
    end_ns: int
    series: Mapping[tuple[str, str], Series]
    weather: Mapping[str, float] = field(default_factory=dict)
