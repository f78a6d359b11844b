"""Number and time formats shared by Campbell Scientific's files and PakBus (BMP5 commands, rev. 9/08)."""

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.units import NS_PER_S

EPOCH_1990_S = 631_152_000
"""The Unix time at which a logger's clock reads zero."""

FP2_NAN = 0x9FFE
FP2_LIMIT = 7999
_SIGN = 0x8000
_MAGNITUDE = 0x1FFF


def fp2(words: NDArray[np.uint16]) -> NDArray[np.float64]:
    """Two-byte floats: a sign bit, two bits counting decimal places and 13 bits of magnitude.

    Magnitudes beyond the format's limit are codes for a failed or overrange measurement, and give NaN.
    """
    magnitude = words & _MAGNITUDE
    value = magnitude / np.array([1.0, 10.0, 100.0, 1000.0])[(words >> 13) & 3]
    return np.where(magnitude > FP2_LIMIT, np.nan, np.where(words & _SIGN, -value, value))


def to_fp2(value: float) -> int:
    """The word that holds `value` with the most decimal places."""
    for places in (3, 2, 1, 0):
        magnitude = abs(value) * 10**places
        if magnitude < FP2_LIMIT + 0.5:
            return (_SIGN if value < 0 else 0) | places << 13 | round(magnitude)
    return FP2_NAN


def logger_time_ns(seconds: int, nanoseconds: int) -> int:
    """A logger's stamp as nanoseconds since 1970, still on the logger's clock."""
    return (seconds + EPOCH_1990_S) * NS_PER_S + nanoseconds
