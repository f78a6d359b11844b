"""Gill's sonic anemometers. Both start at their default speed, sending text at a slow rate."""

import re

import numpy as np

from fluxstation.drivers.arrays import Floats
from fluxstation.drivers.instruments import gill_r3, gill_windmaster
from fluxstation.drivers.instruments.common import gill
from fluxstation.drivers.simulators import sensing
from fluxstation.drivers.simulators.device import Bench
from fluxstation.drivers.simulators.streaming import Counts, StreamingDevice, printed, rows


def _framed(bodies: list[bytes]) -> list[bytes]:
    return [b"\x02%s\x03%02X\r\n" % (body, gill.checksum(body)) for body in bodies]


class R3(StreamingDevice):
    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.baud = 9600
        self._interactive = self._binary = self._kelvin = False
        self._average = 20
        self._resume()

    def _resume(self) -> None:
        rate_hz = gill_r3.SAMPLING_HZ / self._average
        self.start(rate_hz, 0.5 / rate_hz)

    def obey(self, data: bytes) -> None:
        for line in self.lines(data, b"\r"):
            command = line.strip().upper()
            if command == b"IM":
                self._interactive = True
                self.stop()
            if command == b"EXIT" and self._interactive:
                self._interactive = False
                self._resume()
            elif self._interactive:
                self._set(command)

    def _set(self, command: bytes) -> None:
        name, _, value = command.partition(b" ")
        if name == b"BAUD" and value.isdigit():
            self.reply(b"Confirm >")
            self.change_baud(int(value))
            return
        if name == b"AVERAGE" and value.isdigit() and int(value):
            self._average = int(value)
        elif name == b"STRFMT":
            self._binary = value == b"BINARY"
        elif name == b"SOSREP":
            self._kelvin = value == b"SONICTEMP K"
        self.reply((b"VBAUD" if command == b"B" else command) + b"\r\nR3> ")

    def encode(self, counts: Counts, times_s: Floats) -> list[bytes]:
        wind, temperature, unknown = sensing.sonic(self.bench.air, times_s)
        fourth = temperature if self._kelvin else np.sqrt(temperature * gill.SOUND_CONSTANT)
        failed = unknown | self.suffers("rain", times_s)
        address = np.where(failed, 0, counts % 6 + 1)
        status = np.array([0b111, 0, 0x28 if self._kelvin else 0x18, 0, 0, 0, 1])[address]
        if not self._binary:
            return _framed(
                printed(b"%02d,%02X,%+06.2f,%+06.2f,%+06.2f,%06.2f,", [address, status, *wind.T, fourth])
            )
        words = (np.round(np.column_stack([wind, fourth]) * 100).astype(np.int64) & 0xFFFF).astype(">u2")
        body = np.column_stack([address, status, words.view(np.uint8)]).astype(np.uint8)
        marks = np.full((len(counts), 2), 0xBA, dtype=np.uint8)
        return rows(np.column_stack([marks, body, np.bitwise_xor.reduce(body, axis=1)]))


class WindMaster(StreamingDevice):
    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.baud = 19200
        self._configuring = False
        self._options = {b"M": 2, b"P": 1, b"A": 1, b"J": 1}
        self._rates_hz: dict[int, float] = {code: rate for rate, code in gill_windmaster.RATE_CODES.items()}
        if code := bench.setup.settings.rate_code:
            self._rates_hz.setdefault(code, bench.setup.rate_hz)
        self._resume()

    def _resume(self) -> None:
        rate_hz = self._rates_hz.get(self._options[b"P"], 1)
        self.start(rate_hz, 0.5 / rate_hz)

    def obey(self, data: bytes) -> None:
        for command in self.lines(data, b"\r\n"):
            option = re.fullmatch(rb"([A-Z])(\d*)", command)
            if not self._configuring:
                if command == b"*":
                    self._configuring = True
                    self.stop()
                    self.reply(b"\r\nCONFIGURATION MODE\r\n")
            elif command == b"Q":
                self._configuring = False
                self._resume()
            elif option and option[1] == b"B" and option[2]:
                self.reply(b"Set baud rate and confirm with B\r\n")
                self.change_baud(gill_windmaster.BAUDS[int(option[2]) - 1])
            elif option:
                self._options[option[1]] = int(option[2] or 0)
                self.reply(command + b"\r\n")

    def encode(self, counts: Counts, times_s: Floats) -> list[bytes]:
        wind, temperature, unknown = sensing.sonic(self.bench.air, times_s)
        u, v, w = wind.T
        number = b"%+08.3f," if self._options[b"J"] == 2 else b"%+07.2f,"
        template, columns = b"Q," + number * 3 + b"M,", [u, v, w]
        if self._options[b"M"] == 2:
            template = b"Q,%03.0f,%06.2f," + number + b"M,"
            columns[:2] = (180 - np.degrees(np.arctan2(v, u))) % 360, np.hypot(u, v)
        failure = b"Q,,,,M,"
        if self._options[b"A"] == 2:
            template, failure = template + b"%+07.2f,", failure + b","
            columns.append(np.sqrt(temperature * gill.SOUND_CONSTANT))
        bodies = printed(template + b"00,", columns, ~(unknown | self.suffers("rain", times_s)))
        return _framed([body or failure + b"07," for body in bodies])


SIMULATORS = {
    **{model.name: R3 for model in gill_r3.MODELS},
    **{model.name: WindMaster for model in gill_windmaster.MODELS},
}
