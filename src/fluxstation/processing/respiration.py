"""How respiration follows temperature, under a tower as in a chamber."""

import numpy as np
from numpy.typing import NDArray


def temperature_response(
    temperature_c: NDArray[np.float64], e0_k: float, reference_c: float = 15.0, zero_c: float = -46.02
) -> NDArray[np.float64]:
    """Respiration relative to that at the reference temperature (Lloyd and Taylor 1994)."""
    # The curve reaches zero at `zero_c` and has no meaning below.
    warmth = np.maximum(temperature_c - zero_c, 1.0)
    return np.exp(e0_k * (1 / (reference_c - zero_c) - 1 / warmth))
