"""What the readers of logger and analyser files have in common.

A reader opens a file by its header alone, and then reads any range of bytes. So a file's first and last
stamps cost little, and a file of any size is read in parts.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.files.cells import Faults
from fluxstation.drivers.files.content import Content

log = logging.getLogger(__name__)

PART_BYTES = 16_000_000

Part = tuple[int, int | None]
"""The records that begin from one byte up to another, or up to the end."""


@dataclass(frozen=True, slots=True)
class Reading:
    """What a reader is told. `utc_offset_ns` is the zone of the file's clock, to which Unix times are moved.

    A mixed-array file has no header: `array_time` names the fields that follow the array's id.
    """

    wanted: tuple[str, ...] = ()
    time_columns: tuple[str | int, ...] | None = None
    day_first: bool | None = None
    utc_offset_ns: int = 0
    array_id: int | None = None
    array_time: tuple[str, ...] = ("year", "day", "hhmm")
    array_year: int | None = None


@dataclass(frozen=True, slots=True)
class Rows:
    """Records in the file's order. One that cannot be read keeps its place, with NaN and NO_TIME.

    `place` tells where in the file a row stands, as "line 12" or "record 12".
    """

    times_ns: NDArray[np.int64]
    columns: Sequence[NDArray[Any]]
    faults: Faults
    place: Callable[[int], str]


class LogFile(Protocol):
    """An opened file. It holds no descriptor and can be pickled."""

    @property
    def content(self) -> Content: ...

    @property
    def names(self) -> tuple[str, ...]: ...

    @property
    def units(self) -> tuple[str, ...]: ...

    @property
    def data_start(self) -> int:
        """The first byte after the header."""

    @property
    def record_bytes(self) -> float:
        """About how much room a record takes."""

    @property
    def undated(self) -> str | None:
        """Why the records have no times, if they have none."""

    def numbers(self, positions: Sequence[int], part: Part) -> Rows:
        """The columns at these positions, as float64."""

    def cells(self, part: Part) -> Rows:
        """Every column as the file spells it, texts included, with None or NaN for a missing value."""


def parts_of(file: LogFile, part_bytes: int = PART_BYTES) -> list[Part]:
    """A packed file is one part, since reaching its middle costs as much as reading it."""
    if not file.content.seekable:
        return [(0, None)]
    # A short remainder joins the last part, where it cannot give a false rate.
    starts = list(range(0, max(1, file.content.size - part_bytes // 2), part_bytes))
    return list(zip(starts, [*starts[1:], None], strict=True))


def report_faults(file: LogFile, rows: Rows, faults: Faults) -> None:
    """One warning for a part, however many of its rows are set aside."""
    if faults:
        first = min(faults)
        more = f", as are {len(faults) - 1:,} more rows or values" if len(faults) > 1 else ""
        log.warning("%s, %s: %s; set aside%s", file.content.path, rows.place(first), faults[first], more)
