"""Lines are read a column at a time, so that the processor can work on several cells at once.

Each line has a cursor: the address of its next cell, and in the end _TAKEN or REFUSED.
"""

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.arrays import Floats, Integers
from fluxstation.drivers.files.fast.machine import (
    CR,
    LF,
    OVERREACH,
    QUOTE,
    REFUSED,
    SEARCHED_BYTES,
    SPACE,
    WORD,
    Plan,
    below_lowest,
    blanks,
    byte,
    count_ones,
    inlined,
    kernel,
    line_feeds,
    next_cell,
    skip,
    word,
)
from fluxstation.drivers.files.fast.numbers import HIGHEST_CODE, number, plain_decimals
from fluxstation.drivers.files.fast.stamps import Second, repeats, stamp, whole_second
from fluxstation.drivers.files.stamps import NO_TIME

__all__ = ["Plan", "read_lines"]

_TAKEN = 0
_ODD_STARTS = tuple(b"\0#`")
# Few enough to stay in the first-level cache.
_BLOCK_LINES = 128
_USUAL_LEAST_BYTES = 32


@inlined
def _enter(at: int) -> tuple[int, bool]:
    """From a cell's start to its value's, and whether that is quoted."""
    # Blanks, the quote and the line feed all sort below the digits and signs.
    if byte(at) > QUOTE:
        return at, False
    at = blanks(at)
    return at + (byte(at) == QUOTE), byte(at) == QUOTE


@inlined
def _leave(at: int, quoted: bool, separator: int, at_line_end: int) -> int:
    """From a value's end to the next cell's start."""
    if at == REFUSED or (quoted and byte(at) != QUOTE):
        return REFUSED
    at += quoted
    if byte(at) == separator and separator != SPACE:
        return at + 1
    return at_line_end if byte(blanks(at)) == LF else next_cell(at, separator)


@inlined
def _read_numbers(cursors: Integers, plan: Plan, at_line_end: int, values: Floats, room: Integers) -> None:
    for row in range(len(cursors)):
        at = cursors[row]
        if at > _TAKEN:
            room[0, row], room[1, row], room[2, row] = word(at), word(at + WORD), word(at + 2 * WORD)
    lengths = room[3]
    plain_decimals(room, plan.decimal_mark, values[: len(cursors)], lengths)
    for row in range(len(cursors)):
        at = cursors[row]
        if at <= _TAKEN:
            continue
        if lengths[row] and values[row] > HIGHEST_CODE:
            end = at + lengths[row]
            if byte(end) == plan.separator != SPACE:
                cursors[row] = end + 1
                continue
            if byte(end + (byte(end) == CR)) == LF:
                cursors[row] = at_line_end
                continue
        at, quoted = _enter(at)
        at, values[row] = number(at, plan.decimal_mark)
        cursors[row] = _leave(at, quoted, plan.separator, at_line_end)


@inlined
def _read_stamps(cursors: Integers, plan: Plan, at_line_end: int, times: Integers) -> None:
    second = Second(0, 0, NO_TIME)
    for row in range(len(cursors)):
        if cursors[row] > _TAKEN:
            at, quoted = _enter(cursors[row])
            if not repeats(at, second):
                second = whole_second(at, plan)
            at, times[row] = (
                (REFUSED, NO_TIME) if quoted and plan.stamp_cells > 1 else stamp(at, second, plan)
            )
            cursors[row] = _leave(at, quoted, plan.separator, at_line_end)


@inlined
def _pass_cells(cursors: Integers, plan: Plan, at_line_end: int) -> None:
    for row in range(len(cursors)):
        if cursors[row] > _TAKEN:
            at, quoted = _enter(cursors[row])
            if quoted or plan.separator != SPACE:
                at = skip(at, QUOTE if quoted else plan.separator)
            else:
                while byte(at) > SPACE:
                    at += 1
            cursors[row] = _leave(at, quoted, plan.separator, at_line_end)


@kernel
def _read(
    all_cursors: Integers, plan: Plan, slots: Integers, values: Floats, times: Integers, room: Integers
) -> None:
    for first in range(0, len(all_cursors), _BLOCK_LINES):
        cursors, cell = all_cursors[first : first + _BLOCK_LINES], 0
        for row in range(len(cursors)):
            if byte(cursors[row]) in _ODD_STARTS:
                cursors[row] = REFUSED
        while cell < len(slots):
            following = cell + (plan.stamp_cells if cell == plan.stamp_cell else 1)
            at_line_end = _TAKEN if following >= plan.least_cells else REFUSED
            if cell == plan.stamp_cell:
                _read_stamps(cursors, plan, at_line_end, times[first:])
            elif slots[cell] >= 0:
                _read_numbers(cursors, plan, at_line_end, values[slots[cell], first:], room)
            else:
                _pass_cells(cursors, plan, at_line_end)
            cell = following
        for row in range(len(cursors)):
            if cursors[row] > _TAKEN:
                ended = byte(blanks(cursors[row])) == LF and cell >= plan.least_cells
                cursors[row] = _TAKEN if ended else REFUSED


@kernel
def _find_lines(origin: int, size: int, offsets: Integers) -> int:
    """The number of line feeds. From its second place on, `offsets` gets their ends, if it has room."""
    count, last, whole = 0, len(offsets) - 1, size - size % SEARCHED_BYTES
    for offset in range(0, whole, SEARCHED_BYTES):
        found = line_feeds(origin + offset)
        # Writing once in vain costs less than a branch that cannot be foreseen.
        while True:
            offsets[min(count + 1, last)] = offset + count_ones(below_lowest(found)) + 1
            count += found != 0
            found &= found - 1
            if not found:
                break
    for offset in range(whole, size):
        offsets[min(count + 1, last)] = offset + 1
        count += byte(origin + offset) == LF
    return count


def _line_offsets(data: NDArray[np.uint8]) -> Integers:
    count = len(data) // _USUAL_LEAST_BYTES
    while True:
        offsets = np.empty(count + 2, np.int64)
        offsets[0] = 0
        count = _find_lines(data.ctypes.data, len(data), offsets)
        if count + 2 <= len(offsets):
            return offsets[: count + 1]


def read_lines(
    data: NDArray[np.uint8], plan: Plan, slots: Integers
) -> tuple[Floats, Integers, Integers, NDArray[np.bool_]]:
    """Values by slot and line, times, the offsets that bound the lines, and which lines were taken.

    `slots` gives for each cell the row of values that it goes to, or -1. A last line with no line feed
    is not read.
    """
    offsets = _line_offsets(data)
    cursors = offsets[:-1] + data.ctypes.data
    # The last lines are read from a copy, beyond which a load may reach.
    near_end = offsets[1:].searchsorted(len(data) - OVERREACH)
    padded = np.concatenate((data[offsets[near_end] :], np.zeros(OVERREACH, np.uint8)))
    cursors[near_end:] = offsets[near_end:-1] - offsets[near_end] + padded.ctypes.data
    values, times = np.empty((slots.max() + 1, len(cursors))), np.full(len(cursors), NO_TIME)
    _read(cursors, plan, slots, values, times, np.zeros((4, _BLOCK_LINES), np.int64))
    return values, times, offsets, cursors == _TAKEN
