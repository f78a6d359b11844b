"""One simulated device on its line: bytes take time, need the right speed, and suffer faults."""

import random
from bisect import bisect_right
from collections.abc import Callable
from pathlib import Path

from fluxstation.drivers.protocol import Line
from fluxstation.drivers.simulators.device import Device, Emission
from fluxstation.station.simulation.bench import Condition
from fluxstation.station.simulation.terminal import Terminal

LOSSY_SHARE = 0.08


class Cable:
    """`power_on` makes the device afresh at a Unix time. `terminal` is None while it is unplugged."""

    def __init__(
        self,
        paths: list[Path],
        line: Line,
        power_on: Callable[[float], Device],
        condition: Condition,
        now_s: float,
    ) -> None:
        self.heard_bytes = 0
        self._paths = paths
        self._byte_s = line.seconds(1)
        self._power_on = power_on
        self._condition = condition
        self._device: Device | None = power_on(now_s)
        self._random = random.Random(0)
        self._on_the_way: list[Emission] = []
        self._free_s = 0.0
        self.terminal: Terminal | None = Terminal(paths)

    def close(self) -> None:
        if self.terminal:
            self.terminal.close()
            self.terminal = None

    def follow_faults(self, now_s: float) -> None:
        if self._condition.suffers("unplugged", now_s):
            self.close()
        elif self.terminal is None:
            self.terminal = Terminal(self._paths)
        if self._condition.suffers("unpowered", now_s):
            self._device = None
        elif self._device is None:
            self._device = self._power_on(now_s)

    def listen(self, now_s: float) -> None:
        """Hand the device what the host has sent."""
        while self.terminal and (data := self.terminal.read()):
            self.heard_bytes += len(data)
            if self._device and not self._condition.suffers("silent", now_s):
                self._device.receive(self._at_line_speed(data), now_s)

    def arrived_by(self, until_s: float) -> Emission | None:
        """All whose last byte has crossed the line by then, as one burst at the time of its last."""
        for time_s, data in self._device.advance(until_s) if self._device else ():
            if data := self._spoiled(data, time_s) if self._condition.faults else data:
                self._free_s = max(time_s, self._free_s) + len(data) * self._byte_s
                self._on_the_way.append(Emission(self._free_s, data))
        count = bisect_right(self._on_the_way, until_s, key=lambda emission: emission.time_s)
        arrived, self._on_the_way = self._on_the_way[:count], self._on_the_way[count:]
        if not arrived or not self.terminal:
            return None
        return Emission(arrived[-1].time_s, self._at_line_speed(b"".join(each.data for each in arrived)))

    def _spoiled(self, data: bytes, time_s: float) -> bytes:
        suffers = self._condition.suffers
        if suffers("silent", time_s) or (suffers("lossy", time_s) and self._random.random() < LOSSY_SHARE):
            return b""
        return self._random.randbytes(len(data)) if suffers("babbling", time_s) else data

    def _at_line_speed(self, data: bytes) -> bytes:
        baud = getattr(self._device, "baud", None)
        wrong = baud and self.terminal and not self.terminal.runs_at(baud)
        return self._random.randbytes(len(data)) if wrong else data
