"""A Picarro whose port has been made the streaming or the command interface, as the settings say."""

from collections import deque

import numpy as np

from fluxstation.drivers.arrays import Floats
from fluxstation.drivers.instruments import picarro
from fluxstation.drivers.simulators import valves
from fluxstation.drivers.simulators.device import Bench, Emission
from fluxstation.drivers.simulators.streaming import Counts, StreamingDevice, printed

_BUFFER_RECORDS = 512
_WARMING_UP = 8192 | 3
_CAVITY = {"cell_pressure": 140.0, "cell_temperature": 45.0}


class Picarro(StreamingDevice):
    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._channels = picarro.channels(bench.setup.settings)
        self._buffered = bench.setup.settings.mode == "buffer"
        self._buffer: deque[bytes] = deque(maxlen=_BUFFER_RECORDS)
        self.start(valves.rate_hz(bench))

    def records_until(self, until_s: float) -> list[Emission]:
        due = super().records_until(until_s)
        if not self._buffered:
            return due
        self._buffer.extend(emission.data for emission in due)
        return []

    def obey(self, data: bytes) -> None:
        for line in self.lines(data, b"\r") if self._buffered else ():
            command = line.strip().lower()
            if command == picarro.GET_STATUS.strip().lower():
                self.reply(b"%d\r" % self._status(np.array([self.now_s]))[0])
            elif command == picarro.GET_BUFFER.strip().lower():
                count = len(self._buffer)
                for reply in (b"%d;\r" % count, *self._buffer, *[b"\r"] * bool(count)):
                    self.reply(reply)
                self._buffer.clear()
            else:
                self.reply(b"ERR:1002\t%s\r" % self._stamps(np.array([self.now_s]))[0])

    def _status(self, times_s: Floats) -> Floats:
        return np.where(self.suffers("warming_up", times_s), float(_WARMING_UP), picarro.HEALTHY)

    def _stamps(self, times_s: Floats) -> list[bytes]:
        iso = self.clock_ms(times_s).astype("S23").tolist()
        return [stamp[2:].replace(b"-", b"/").replace(b"T", b" ") for stamp in iso]

    def encode(self, counts: Counts, times_s: Floats) -> list[bytes]:
        steady: dict[str, float | Floats] = {**_CAVITY, picarro.STATUS.name: self._status(times_s)}
        columns, known = valves.laser_columns(self.bench, self._channels, times_s, steady)
        if self._buffered:
            template = b"%s;" + b"%.3f;" * len(columns) + b"\r"
            return printed(template, [np.array(self._stamps(times_s)), *columns], known)
        seconds = self.clock_ms(times_s).astype(np.int64) / 1000
        return printed(b"%.3f" + b"\t%.7g" * len(columns) + b"\r", [seconds, *columns], known)


SIMULATORS = {model.name: Picarro for model in picarro.MODELS}
