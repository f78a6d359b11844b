"""A device that sends the lines its configuration describes, once it has had the commands described."""

import numpy as np

from fluxstation.drivers.arrays import Floats
from fluxstation.drivers.instruments import delimited
from fluxstation.drivers.records import Channel
from fluxstation.drivers.simulators import valves
from fluxstation.drivers.simulators.device import Bench
from fluxstation.drivers.simulators.streaming import Counts, StreamingDevice, printed


class Delimited(StreamingDevice):
    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._settings: delimited.DelimitedSettings = bench.setup.settings
        self._wires = {wire.channel.name: wire for wire in bench.wires if wire.channel.name}
        self._awaited = "".join(self._settings.start_commands).encode()
        self._heard = b""
        self._polls = 0
        self._begin_if_told()

    def _begin_if_told(self) -> None:
        if self._awaited in self._heard and not self._settings.poll_command:
            self.start(valves.rate_hz(self.bench))

    def obey(self, data: bytes) -> None:
        if self._awaited not in self._heard:
            self._heard = self._heard[-len(self._awaited) :] + data
            self._begin_if_told()
        elif poll := self._settings.poll_command:
            for _ in self.lines(data, poll.encode()):
                self.reply(self.encode(np.array([self._polls]), np.array([self.now_s]))[0])
                self._polls += 1

    def _column(self, field: delimited.DelimitedField, counts: Counts, times_s: Floats) -> Floats:
        if field.name == delimited.COUNTER:
            return (counts % (self._settings.counter_modulus or 1)).astype(np.float64)
        if field.name in (None, delimited.DIAGNOSTIC):
            return np.zeros(len(counts))
        channel = Channel(str(field.name), field.unit, field.basis)
        wire = self._wires.get(channel.name)
        values = wire.read(times_s) if wire else valves.sensed(self.bench, channel, times_s)
        return (values - field.offset) / field.scale

    def encode(self, counts: Counts, times_s: Floats) -> list[bytes]:
        settings = self._settings
        template = settings.separator.replace("%", "%%").join(["%.8g"] * len(settings.fields)).encode()
        lines = printed(template, [self._column(field, counts, times_s) for field in settings.fields])
        prefix, decimal = settings.prefix.encode(), settings.decimal.encode()
        return [prefix + line.replace(b".", decimal) + b"\r\n" for line in lines]


SIMULATORS = {model.name: Delimited for model in delimited.MODELS}
