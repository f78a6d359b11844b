"""What a station has learned of its site, in the form that the chain applies.

A `humidity` is the relative humidity [%] for which an entry holds. Between entries, values are
interpolated; beyond them, the nearest holds. An entry without one holds at any humidity.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fluxstation.processing.errors import DataError

STEEPEST_DEG = 45.0


@dataclass(frozen=True, slots=True)
class Plane:
    """The mean streamlines' plane, w = offset + u tan(pitch) + v tan(roll), in the sonic's axes.

    It holds for wind from `from_deg` clockwise up to `to_deg`.
    """

    from_deg: float
    to_deg: float
    pitch_deg: float
    roll_deg: float
    offset_m_s: float
    error_deg: float
    periods: int

    def __post_init__(self) -> None:
        if max(abs(self.pitch_deg), abs(self.roll_deg)) > STEEPEST_DEG:
            raise DataError(f"pitch_deg and roll_deg must lie within ±{STEEPEST_DEG:g}")


@dataclass(frozen=True, slots=True)
class LearnedLag:
    """A peak in the window counts only if the gas's correlation with w reaches `least_correlation`."""

    humidity: float | None
    min_s: float
    max_s: float
    default_s: float
    least_correlation: float
    source: str
    periods: int

    def __post_init__(self) -> None:
        if not -3600 < self.min_s <= self.default_s <= self.max_s < 3600:
            raise DataError("default_s must lie between min_s and max_s, and all within an hour")


@dataclass(frozen=True, slots=True)
class Line:
    """A correction factor against wind speed. Damping never adds flux, so it is at least 1."""

    intercept: float
    slope_s_m: float

    def at(self, speed_m_s: float) -> float:
        return max(self.intercept + self.slope_s_m * speed_m_s, 1.0)


@dataclass(frozen=True, slots=True)
class Factors:
    """`low` and `high` are what the two ends of the cut-off's spread give. `periods` were regressed."""

    best: Line
    low: Line
    high: Line
    periods: int


@dataclass(frozen=True, slots=True)
class Response:
    """How a gas is damped relative to sonic temperature. The chain uses only the factors."""

    humidity: float | None
    shape: str
    cutoff_hz: float
    spread_hz: float
    delay_s: float
    periods: int
    unstable: Factors
    stable: Factors


def check_humidities(entries: Sequence[LearnedLag | Response]) -> None:
    for first, second in pairwise(each.humidity for each in entries):
        if first is None or second is None or first >= second:
            raise DataError("several entries need a humidity each, in rising order")


def at_humidity(entries: Sequence[LearnedLag | Response], values: Sequence[float], humidity: float) -> float:
    """From one value for each entry. An unknown (NaN) humidity gives the middle entry's."""
    if len(entries) == 1 or math.isnan(humidity):
        return values[len(values) // 2]
    return float(np.interp(humidity, [each.humidity or 0.0 for each in entries], values))


def local_factors(
    responses: Sequence[Response], speed_m_s: float, stability: float, humidity: float
) -> tuple[float, float, float]:
    """The best, low and high factor."""
    factors = [each.stable if stability > 0 else each.unstable for each in responses]
    lines = zip(*((each.best, each.low, each.high) for each in factors), strict=True)
    best, low, high = (at_humidity(responses, [x.at(speed_m_s) for x in each], humidity) for each in lines)
    return best, min(low, best), max(high, best)
