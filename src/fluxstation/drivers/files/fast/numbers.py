"""Numbers, rounded exactly as `float` rounds them: any one at a time, and plain decimals many at once."""

import numpy as np

from fluxstation.drivers.arrays import Floats, Integers
from fluxstation.drivers.files.cells import MISSING_CODES
from fluxstation.drivers.files.fast.machine import (
    EACH_BYTE,
    MINUS,
    REFUSED,
    WORD,
    ZERO,
    below_lowest,
    byte,
    count_ones,
    digits,
    fused_multiply_add,
    inlined,
)

HIGHEST_CODE = max(MISSING_CODES)

_PLUS, _E, _N, _A = b"+ena"
_PLACES = 3 * WORD
_LOWER_CASE = 0x20
_TENS = np.array([float(10**power) for power in range(23)])


@inlined
def _quotient(high: float, low: float, divisor: float) -> float:
    """(high + low) / divisor. The remainder of the division is exact, and corrects it to some 100 bits."""
    quotient = high / divisor
    return float(quotient + (fused_multiply_add(-quotient, divisor, high) + low) / divisor)


@inlined
def _scaled(mantissa: int, power: int) -> float:
    """mantissa × 10^power, correctly rounded, or infinity where that cannot be promised."""
    # Clinger (1990): one operation on two exact doubles rounds once.
    if mantissa <= 2**53 and -22 <= power <= 22:
        return float(mantissa / _TENS[-power] if power <= 0 else mantissa * _TENS[power])
    if not -21 <= power <= 0:
        return np.inf
    high = float(mantissa)
    return _quotient(high, float(mantissa - int(high)), _TENS[-power])


@inlined
def _no_number(at: int) -> int:
    """Pass NA or NAN in any case, or an empty cell."""
    if byte(at) | _LOWER_CASE == _N and byte(at + 1) | _LOWER_CASE == _A:
        return at + (3 if byte(at + 2) | _LOWER_CASE == _N else 2)
    return at


@inlined
def number(start: int, mark: int) -> tuple[int, float]:
    """Its end and its value."""
    negative = byte(start) == MINUS
    first = start + (negative | (byte(start) == _PLUS))
    at, mantissa = digits(first, 0)
    count, power = at - first, 0
    if byte(at) == mark:
        decimals = at + 1
        at, mantissa = digits(decimals, mantissa)
        count, power = count + at - decimals, decimals - at
    if count == 0:
        return _no_number(start), np.nan
    while count > 18 and (byte(first) == ZERO or byte(first) == mark):
        count -= byte(first) == ZERO
        first += 1
    if byte(at) | _LOWER_CASE == _E:
        sign = byte(at + 1)
        first = at + 1 + (sign in (MINUS, _PLUS))
        at, exponent = digits(first, 0)
        if not 0 < at - first <= 3:
            return REFUSED, np.nan
        power += -exponent if sign == MINUS else exponent
    value = _scaled(mantissa, power) if count <= 18 else np.inf
    if value == np.inf:
        return REFUSED, np.nan
    value *= 1.0 - 2.0 * negative
    return at, np.nan if value <= HIGHEST_CODE and value in MISSING_CODES else value


@inlined
def _leading_digits(places: int) -> int:
    """Ones over a word's bytes up to the first that is over 9."""
    # Adding 118 sets the top bit of such a byte, and only such a byte can carry into the next.
    return below_lowest(((places + 118 * EACH_BYTE) | places) >> 7 & EACH_BYTE)


@inlined
def _eight_digits(places: int) -> float:
    """Join neighbours: digits into pairs, pairs into fours, and fours into eight."""
    pairs = (places * 10 + (places >> 8)) & 0x00FF_00FF_00FF_00FF
    fours = (pairs * 100 + (pairs >> 16)) & 0x0000_FFFF_0000_FFFF
    return float(np.int32(fours * 10_000 + (fours >> 32)))


@inlined
def plain_decimals(words: Integers, mark: int, values: Floats, lengths: Integers) -> None:
    """Read cells like -12.345, given the three words at each one's start. Any other gets the length 0.

    The mark must be in the first word. The loop has no branch, so it is compiled for vectors of cells.
    """
    for row in range(len(values)):
        zeros = ZERO * EACH_BYTE
        first, second, third = words[0, row] ^ zeros, words[1, row] ^ zeros, words[2, row] ^ zeros
        negative = first & 255 == MINUS ^ ZERO
        first &= ~255 if negative else -1
        whole = _leading_digits(first)
        up_to_mark = whole << 8 | 255
        marked = (first ^ (mark ^ ZERO) * EACH_BYTE) & up_to_mark & ~whole == 0
        # With the whole part moved over the mark, and zeros for all that follows, there are 24 digits.
        first = (first & whole) << 8 | first & ~up_to_mark
        in_first = _leading_digits(first)
        in_second = _leading_digits(second) & in_first >> 63
        in_third = _leading_digits(third) & in_second >> 63
        upper = _eight_digits(first & in_first) * 1e8 + _eight_digits(second & in_second)
        product = upper * 1e8
        rest = fused_multiply_add(upper, 1e8, -product) + _eight_digits(third & in_third)
        high = product + rest
        places = count_ones(whole) >> 3
        value = _quotient(high, rest - (high - product), _TENS[np.uint64(_PLACES - 1 - max(places, 1))])
        length = count_ones(in_first) + count_ones(in_second) + count_ones(in_third) >> 3
        values[row] = -value if negative else value
        lengths[row] = length if marked & (places > negative) & (places < WORD) & (length < _PLACES) else 0
