"""The contract of a simulated device. Like decoders, devices do no I/O and read no clock."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.protocol import Setup
from fluxstation.drivers.records import Channel


class Air(Protocol):
    """What a device senses."""

    def sample(
        self, quantity: str, times_s: NDArray[np.float64], point: str | None = None
    ) -> NDArray[np.float64]:
        """A quantity of docs/variables.md at Unix times, in SI units; NaN where it is unknown.

        Wind is in the sonic's axes, temperatures in K, pressures in Pa, gases in mol per mol of dry
        air. `point` is the sampling point that a valve has open.
        """
        ...


class Emission(NamedTuple):
    """Bytes that a device starts to send at a true Unix time. A streamed record is one emission."""

    time_s: float
    data: bytes


class Device(Protocol):
    """A device just powered on, with its factory or saved settings."""

    def receive(self, data: bytes, now_s: float) -> None:
        """Take bytes from the host, cut anywhere. Replies come out of `advance`."""
        ...

    def advance(self, until_s: float) -> list[Emission]:
        """All that is sent up to and including `until_s` and was not returned before, in order."""
        ...


class Wire(NamedTuple):
    """One column of a logger or other general-purpose device: `read` gives it in the channel's unit."""

    table: str
    channel: Channel
    read: Callable[[NDArray[np.float64]], NDArray[np.float64]]


@dataclass(frozen=True, slots=True)
class Bench:
    """Where a simulated device stands.

    Its crystal is fast by `drift_ppm`, and its clock shows UTC plus `clock_offset_s`. It samples at
    whole multiples of its interval counted from `start_s`. `faults` maps a fault's name to the span of
    Unix times in which the device suffers it; a device ignores the names that do not apply to it.
    """

    setup: Setup
    air: Air
    start_s: float
    drift_ppm: float = 0.0
    clock_offset_s: float = 0.0
    wires: tuple[Wire, ...] = ()
    faults: Mapping[str, tuple[float, float]] = field(default_factory=dict)


DeviceFactory = Callable[[Bench], Device]
