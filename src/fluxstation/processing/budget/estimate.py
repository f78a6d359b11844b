"""A number with its uncertainty."""

import math
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Estimate:
    """`uncertainty` is one standard deviation. Sums and products take errors as independent."""

    value: float
    uncertainty: float = 0.0

    def scaled(self, factor: float, relative_uncertainty: float = 0.0) -> "Estimate":
        value = self.value * factor
        return Estimate(value, math.hypot(self.uncertainty * factor, value * relative_uncertainty))


def total(parts: Iterable[Estimate]) -> Estimate:
    listed = list(parts)
    return Estimate(sum(part.value for part in listed), math.hypot(*(part.uncertainty for part in listed)))
