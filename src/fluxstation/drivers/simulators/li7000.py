"""An LI-7000 that starts polled, with a one-second filter and fields other than ours."""

import re

import numpy as np

from fluxstation.drivers.arrays import Floats
from fluxstation.drivers.simulators import sensing
from fluxstation.drivers.simulators.device import Bench
from fluxstation.drivers.simulators.streaming import Counts, StreamingDevice, printed
from fluxstation.drivers.units import ZERO_CELSIUS_K

# The decimals are those of the analyser's PC logs.
_FORMATS = {b"CO2B um/m": b"%.2f", b"H2OB mm/m": b"%.3f", b"P kPa": b"%.3f", b"T C": b"%.3f", b"Diag": b"%d"}
_COMMAND = re.compile(rb"\(\s*(RS232|Filter)\s*\(\s*(\w+)\s*(.*)\)\s*\)\s*")
_CELL_K = 303.15
_PUMP_SUCTION_PA = 3000.0


class Li7000(StreamingDevice):
    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._sources = [b"T C", b"H2OB mm/m", b"CO2B um/m"]
        self._filter_s = 1.0
        self._rate_hz = 0

    def obey(self, data: bytes) -> None:
        for line in self.lines(data, b"\n"):
            command = _COMMAND.fullmatch(line)
            if not (command and self._set(command[2], command[3])):
                self.reply(b"\nError\n")
                continue
            self.reply(b"\nOK\n")
            self.stop()
            if self._rate_hz:
                self.reply(b"\t".join([b"DATAH", *(b'"%s"' % name for name in self._sources)]) + b"\n")
                self.start(self._rate_hz, self._filter_s / 2)

    def _set(self, key: bytes, value: bytes) -> bool:
        if key == b"Rate" and (rate := re.fullmatch(rb"Polled|(1|2|5|10|20)Hz", value)):
            self._rate_hz = int(rate[1] or 0)
        elif key == b"Time" and re.fullmatch(rb"\d+(\.\d+)?", value):
            self._filter_s = float(value)
        elif key == b"Sources" and set(names := re.findall(rb'"(.*?)"', value)) <= set(_FORMATS) and names:
            self._sources = names
        else:
            return (key, value) == (b"Timestamp", b"None")
        return True

    def encode(self, counts: Counts, times_s: Floats) -> list[bytes]:
        air = self.bench.air
        dry_share = sensing.dry_share(air, times_s)
        co2, h2o = (air.sample(gas, times_s) * dry_share for gas in ("co2", "h2o"))
        fields = {
            b"CO2B um/m": co2 * 1e6,
            b"H2OB mm/m": h2o * 1e3,
            b"P kPa": (sensing.pressure(air, times_s) - _PUMP_SUCTION_PA) / 1e3,
            b"T C": np.full(len(counts), _CELL_K - ZERO_CELSIUS_K),
            b"Diag": np.zeros(len(counts)),
        }
        template = b"\t".join([b"DATA", *(_FORMATS[name] for name in self._sources)]) + b"\n"
        return printed(template, [fields[name] for name in self._sources], ~(np.isnan(co2) & np.isnan(h2o)))


SIMULATORS = {"li7000": Li7000}
