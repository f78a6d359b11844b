"""What decoders make of bytes."""

from dataclasses import dataclass
from typing import Literal, NamedTuple


@dataclass(frozen=True, slots=True)
class Channel:
    """One value in a record.

    A channel named as a quantity in docs/variables.md (`u`, `co2`, `cell_pressure`, ...), in one of
    that quantity's units, feeds the fluxes without further configuration. `basis` tells whether a
    mole ratio is per mole of dry or of moist air.
    """

    name: str
    unit: str = ""
    basis: Literal["dry", "wet"] | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Layout:
    """What a run of records has in common. Compared by identity: make one and reuse it.

    Fast records come at a steady rate and feed the covariance engine. Slow ones are published one by
    one. `table` tells apart the streams of a device that has several.
    """

    channels: tuple[Channel, ...]
    fast: bool = True
    table: str = ""
    counter_modulus: int | None = None


class Record(NamedTuple):
    """One reading. A missing value is NaN."""

    layout: Layout
    values: tuple[float, ...]
    counter: int | None = None
    """Rises by one a measurement, and wraps at the layout's modulus."""
    device_time_ns: int | None = None
    """The device's own stamp, as nanoseconds since 1970 on its clock, whatever zone that keeps."""
    faults: tuple[str, ...] = ()
    """The diagnostics that are raised, by name."""
    condemned: tuple[str, ...] = ()
    """The channels that those diagnostics make unfit for use."""
    point: str | None = None
    """The sampling point, behind a valve sequence."""


CLOCK_READING = Layout((), fast=False, table="clock")
"""The layout of a record that only tells the device's present time."""
