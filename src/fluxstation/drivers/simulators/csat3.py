"""A CSAT3 with nothing saved: it starts at 9600 baud, streaming 10-byte records at 10 Hz."""

import numpy as np

from fluxstation.drivers.arrays import Floats
from fluxstation.drivers.instruments import csat3
from fluxstation.drivers.simulators import sensing
from fluxstation.drivers.simulators.device import Bench
from fluxstation.drivers.simulators.streaming import Counts, StreamingDevice, rows

_RATES_HZ = {
    code: rate for codes in (csat3.RATE_CODES, csat3.OVERSAMPLED_CODES) for rate, code in codes.items()
}
_PROMPT = b"\r\n>"
_ACQUIRING_S = 0.5
_FULL_SCALE = 32767


class Csat3(StreamingDevice):
    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.baud = 9600
        self._rate_hz = 10
        self._sync = self._terminal = False
        self._unprompted = True
        self._command = b""
        self._resume()

    def _resume(self) -> None:
        if self._unprompted and not self._terminal:
            self.start(self._rate_hz, csat3.DELAY_SAMPLES / self._rate_hz)
        else:
            self.stop()

    def obey(self, data: bytes) -> None:
        for key in data:
            if self._command == b"A":
                self._command = b""
                self._rate_hz = _RATES_HZ.get(key, self._rate_hz)
                if self._terminal:
                    self.reply(b"Acq sigs" + _PROMPT, _ACQUIRING_S)
            elif self._terminal and (self._command or key not in b"AD"):
                self._type(key)
            elif key == ord("A"):
                self._command = b"A"
            elif key in b"TD":
                self._terminal = key == ord("T")
                if self._terminal:
                    self.reply(_PROMPT)
            elif key in b"&PU":
                self._unprompted = key == ord("&")
        self._resume()

    def _type(self, key: int) -> None:
        if key != ord("\r"):
            self._command = self._command[-80:] + bytes([key])
            return
        name, _, value = self._command.partition(b" ")
        if name == b"rs":
            self._sync = value == b"1"
        elif name == b"br":
            self.baud = csat3.BAUDS[value == b"1"]
        self.reply(self._command + _PROMPT)
        self._command = b""

    def encode(self, counts: Counts, times_s: Floats) -> list[bytes]:
        wind, temperature, unknown = sensing.sonic(self.bench.air, times_s)
        steps = np.array(csat3.METRES_PER_COUNT)
        # Each axis takes the finest range that holds it.
        codes = (np.abs(wind)[..., None] <= _FULL_SCALE * steps[1:]).sum(axis=2)
        sound = (np.sqrt(temperature * self.bench.setup.settings.sound_constant) - 340) * 1000
        words = np.empty((len(counts), 6), dtype="<u2")
        measured = np.column_stack([wind / steps[codes], sound])
        words[:, :4] = measured.round().clip(-_FULL_SCALE, _FULL_SCALE).astype(np.int64) & 0xFFFF
        flags = np.where(self.suffers("rain", times_s), 0b0101, 0)
        words[:, 4] = flags << 12 | codes @ (1 << 10, 1 << 8, 1 << 6) | counts % 64
        words[unknown, :5] = (0x8000, 0x8000, 0x8000, 0x8000, 0xF03F)
        words[:, 5] = int.from_bytes(csat3.SYNC, "little")
        return rows(words if self._sync else words[:, :5])


SIMULATORS = {"csat3": Csat3}
