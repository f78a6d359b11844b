"""What simulated devices that stream have in common: a crystal, an outbox and a command line."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Sequence
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from fluxstation.drivers.arrays import Floats
from fluxstation.drivers.simulators.device import Bench, Emission

Counts = NDArray[np.int64]

_BLOCK_RECORDS = 512
_BLOCK_S = 60.0
_REPLY_S = 0.005
_BAUD_CHANGE_S = 0.06
_LONGEST_COMMAND = 2048
_time_of = itemgetter(0)


class StreamingDevice(ABC):
    """Makes records a block ahead with `encode`, and hands them out as they fall due.

    `baud` is the speed that the device runs at, for a test bench that garbles bytes at any other.
    """

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.baud = bench.setup.line.baud
        self.now_s = bench.start_s
        self._outbox: list[Emission] = []
        self._ahead: list[Emission] = []
        self._typed = b""
        self._interval_s = self._delay_s = 0.0
        self._next = self._next_baud = 0
        self._changing_until_s = 0.0

    @abstractmethod
    def encode(self, counts: Counts, times_s: Floats) -> Sequence[bytes]:
        """The records of the measurements with these numbers and true times; b"" where none is sent."""

    def obey(self, data: bytes) -> None:  # noqa: B027 - some devices only talk
        """Act on bytes from the host, which came at `now_s`."""

    def start(self, rate_hz: float, delay_s: float = 0.0) -> None:
        """Stream from now on, in the present settings, sending each record `delay_s` after its time."""
        self._interval_s = 1 / (rate_hz * (1 + self.bench.drift_ppm * 1e-6))
        self._delay_s = delay_s
        # Nothing goes out ahead of the reply to the command that started the stream.
        begin_s = max([self.now_s, *map(_time_of, self._outbox)])
        self._next = max(0, math.floor((begin_s - delay_s - self.bench.start_s) / self._interval_s) + 1)
        self._ahead = []

    def stop(self) -> None:
        self._interval_s = 0.0
        self._ahead = []

    def reply(self, data: bytes, after_s: float = _REPLY_S) -> None:
        self._outbox.append(Emission(self.now_s + after_s, data))

    def change_baud(self, baud: int) -> None:
        """Change speed once the replies that are waiting have gone out at the old one."""
        self._next_baud, self._changing_until_s = baud, self.now_s + _BAUD_CHANGE_S

    def lines(self, data: bytes, ending: bytes) -> list[bytes]:
        """The commands that `data` completes."""
        *commands, rest = (self._typed + data).split(ending)
        self._typed = rest[-_LONGEST_COMMAND:]
        return commands

    def receive(self, data: bytes, now_s: float) -> None:
        self._outbox += self.records_until(now_s)
        self.now_s = now_s
        self.obey(data)

    def advance(self, until_s: float) -> list[Emission]:
        due = self.records_until(until_s)
        if not self._outbox:
            if self._next_baud and until_s >= self._changing_until_s:
                self.baud, self._next_baud = self._next_baud, 0
            return due
        waiting = sorted(self._outbox + due, key=_time_of)
        cut = bisect_right(waiting, until_s, key=_time_of)
        self._outbox = waiting[cut:]
        return waiting[:cut]

    def records_until(self, until_s: float) -> list[Emission]:
        """Take the records that are due."""
        first_s = self.bench.start_s + self._delay_s
        while self._interval_s and first_s + self._next * self._interval_s <= until_s:
            size = min(_BLOCK_RECORDS, math.ceil(_BLOCK_S / self._interval_s))
            counts = np.arange(self._next, self._next + size, dtype=np.int64)
            offsets_s = counts * self._interval_s
            records = self.encode(counts, self.bench.start_s + offsets_s)
            pairs = zip((first_s + offsets_s).tolist(), records, strict=True)
            self._ahead += [Emission(*pair) for pair in pairs if pair[1]]
            self._next += size
        cut = bisect_right(self._ahead, until_s, key=_time_of)
        due = self._ahead[:cut]
        del self._ahead[:cut]
        return due

    def clock_ms(self, times_s: Floats) -> NDArray[np.datetime64]:
        """What the device's own clock shows at true times."""
        bench = self.bench
        shown_s = times_s + (times_s - bench.start_s) * bench.drift_ppm * 1e-6 + bench.clock_offset_s
        return np.round(shown_s * 1000).astype(np.int64).astype("datetime64[ms]")

    def suffers(self, fault: str, times_s: Floats) -> NDArray[np.bool_]:
        """At which of the times the bench imposes a fault."""
        begin_s, end_s = self.bench.faults.get(fault, (0.0, 0.0))
        return (times_s >= begin_s) & (times_s < end_s)


def rows(table: NDArray[np.generic]) -> list[bytes]:
    """The bytes of each row of an array."""
    data = table.tobytes()
    size = len(data) // len(table)
    return [data[at : at + size] for at in range(0, len(data), size)]


def printed(
    template: bytes, columns: Sequence[NDArray[np.generic]], sent: NDArray[np.bool_] | None = None
) -> list[bytes]:
    """One `%` template filled from each row of the columns, or b"" where `sent` is false."""
    lines = [template % row for row in zip(*(column.tolist() for column in columns), strict=True)]
    return (
        lines if sent is None else [line * wanted for line, wanted in zip(lines, sent.tolist(), strict=True)]
    )
