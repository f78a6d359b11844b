"""Walking through text by address, and the processor's instructions that numba does not offer."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import njit, types
from numba.extending import intrinsic

LF, CR, SPACE, QUOTE, MINUS, ZERO = b'\n\r "-0'
REFUSED = -1
"""In place of an address."""
WORD = 8
EACH_BYTE = 0x0101_0101_0101_0101
OVERREACH = 3 * WORD
SEARCHED_BYTES = 64

Function = TypeVar("Function", bound=Callable[..., Any])

# Nothing is allocated, so numba need not count references, which takes a locked instruction a call.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


class Plan(NamedTuple):
    """How to read a line. The stamp fills `stamp_cells` cells from `stamp_cell`; `day_first` may be -1."""

    separator: int
    decimal_mark: int
    least_cells: int
    stamp_cell: int
    stamp_cells: int
    day_first: int
    utc_offset_ns: int


def kernel(function: Function) -> Function:
    return cast(Function, njit(cache=True, nogil=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """For the parts of a kernel, which are cached with it."""
    return cast(Function, njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def _loader(kind: Any) -> Any:
    def load(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], context.get_value_type(kind).as_pointer())
        return context.cast(builder, builder.load(pointer, align=1), kind, types.int64)

    return intrinsic(lambda _context, _address: (types.int64(types.int64), load))


byte = _loader(types.uint8)
# On x86 and ARM, a word's first byte is its lowest.
word = _loader(types.int64)


@intrinsic  # type: ignore[untyped-decorator]
def fused_multiply_add(_context: Any, a: Any, b: Any, c: Any) -> Any:
    return a(a, b, c), lambda _context, builder, _signature, arguments: builder.fma(*arguments)


@intrinsic  # type: ignore[untyped-decorator]
def count_ones(_context: Any, bits: Any) -> Any:
    return bits(bits), lambda _context, builder, _signature, arguments: builder.ctpop(*arguments)


@intrinsic  # type: ignore[untyped-decorator]
def line_feeds(_context: Any, _address: Any) -> Any:
    """One bit for each of SEARCHED_BYTES."""

    def compare(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), SEARCHED_BYTES)
        data = builder.load(builder.inttoptr(arguments[0], vector.as_pointer()), align=1)
        return builder.bitcast(builder.icmp_signed("==", data, vector(LF)), ir.IntType(SEARCHED_BYTES))

    return types.int64(types.int64), compare


@inlined
def below_lowest(bits: int) -> int:
    """Ones below the lowest bit that is set; all ones if none is."""
    return (bits & -bits) - 1


@inlined
def digits(at: int, value: int) -> tuple[int, int]:
    """Append a run of digits to `value`, which overflows harmlessly if the run is too long to be used."""
    while np.uint64(byte(at) - ZERO) < np.uint64(10):
        value = value * 10 + (byte(at) - ZERO)
        at += 1
    return at, value


@inlined
def blanks(at: int) -> int:
    while byte(at) == SPACE or byte(at) == CR:
        at += 1
    return at


@inlined
def next_cell(at: int, separator: int) -> int:
    """From a value's end to the next cell's start."""
    after = blanks(at)
    if separator == SPACE and after > at:
        return after
    return after + 1 if byte(after) == separator else REFUSED


@inlined
def skip(at: int, until: int) -> int:
    """To the byte `until` or the line feed, a word at a time."""
    while True:
        one, other = word(at) ^ until * EACH_BYTE, word(at) ^ LF * EACH_BYTE
        # Taking one from each byte first borrows at a zero.
        zeros = ((one - EACH_BYTE) & ~one | (other - EACH_BYTE) & ~other) >> 7 & EACH_BYTE
        if zeros:
            return int(at + (count_ones(below_lowest(zeros)) >> 3))
        at += WORD
