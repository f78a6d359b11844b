"""An LI-7500 or LI-7200 that starts silent at 9600 baud, with labels off and fields other than ours."""

import re
from functools import partial

import numpy as np

from fluxstation.drivers.arrays import Floats
from fluxstation.drivers.instruments import li7500
from fluxstation.drivers.simulators import sensing
from fluxstation.drivers.simulators.device import Bench
from fluxstation.drivers.simulators.streaming import Counts, StreamingDevice, printed
from fluxstation.drivers.units import ZERO_CELSIUS_K

_LEAF = re.compile(r"\(\s*(\w+)\s+([^()]*?)\s*\)")
_OPTIONS = ("BW", "Delay", "Baud", "Freq", "EOL", "Labels", "DiagRec")
_DELAY_STEP_S = 0.0065
_TEMPERATURES_SETTLED, _CHOPPER_LOCKED = 0xC0, 0x20
_BOX_WARMTH_K = 4.0
_PUMP_SUCTION_PA = 1500.0


class Li7500(StreamingDevice):
    def __init__(self, bench: Bench, *, variant: li7500.Variant) -> None:
        super().__init__(bench)
        self.baud = 9600 if bench.setup.settings.interface == "RS232" else self.baud
        self._variant = variant
        self._options = {"Freq": "0", "Delay": "17", "Labels": "FALSE"}
        known = ("Ndx", *variant.fields, *variant.signal_fields[:1], "Cooler")
        self._fields = {name: name in ("Ndx", "Cooler") for name in known}

    def obey(self, data: bytes) -> None:
        for line in self.lines(data, b"\n"):
            text = line.decode("latin-1")
            leaves = dict(_LEAF.findall(text))
            if leaves == {"Data": "?"}:
                self.reply(self.encode(np.zeros(1, np.int64), np.array([self.now_s]))[0])
            elif "(Outputs" in text and leaves.keys() <= {*_OPTIONS, *self._fields}:
                self.reply(b"(Ack (Received TRUE))\n")
                self._set(leaves)
            else:
                self.reply(b"(Error (Received TRUE))\n")

    def _set(self, leaves: dict[str, str]) -> None:
        for name, value in leaves.items():
            if name in self._fields:
                self._fields[name] = value == "TRUE"
            else:
                self._options[name] = value
        if "Baud" in leaves:
            self.change_baud(int(leaves["Baud"]))
        self.stop()
        if rate_hz := float(self._options["Freq"]):
            self.start(rate_hz, self._variant.delay_s + int(self._options["Delay"]) * _DELAY_STEP_S)

    def encode(self, counts: Counts, times_s: Floats) -> list[bytes]:
        air, variant = self.bench.air, self._variant
        gases = {name: sensing.reading(air, variant.channels[name], times_s) for name in variant.fields[1:3]}
        dirty = self.suffers("dirty_optics", times_s)
        signal = np.where(dirty, 45.0, 98.0)
        low_bits = np.where(dirty, 13, 9) if variant is li7500.ORIGINAL else (signal * 0.15).astype(np.int64)
        bad = self.suffers("warming_up", times_s) * _TEMPERATURES_SETTLED
        bad |= np.isnan(list(gases.values())).all(axis=0) * _CHOPPER_LOCKED
        celsius = sensing.temperature(air, times_s) - ZERO_CELSIUS_K
        pressure = sensing.pressure(air, times_s)
        field = gases | {
            "Ndx": np.floor((times_s - self.bench.start_s) * 152) % 1e6,
            "DiagVal": variant.healthy_bits & ~bad | low_bits,
            "Temp": celsius + _BOX_WARMTH_K,
            "AvgTemp": celsius,
            "Pres": (pressure - _PUMP_SUCTION_PA * (variant is li7500.ENCLOSED)) / 1e3,
            "APres": pressure / 1e3,
            "CO2SS": signal,
            "AvgSS": signal,
            "Cooler": np.full(len(counts), 1.57),
        }
        names = [name for name, chosen in self._fields.items() if chosen]
        if self._options["Labels"] == "TRUE":
            template = "(Data " + "".join(f"({name} %.8g)" for name in names) + ")\n"
        else:
            template = "\t".join(["%.6g"] * len(names)) + "\n"
        return printed(template.encode(), [field[name] for name in names])


SIMULATORS = {
    "li7500": partial(Li7500, variant=li7500.ORIGINAL),
    **dict.fromkeys(("li7500a", "li7500rs", "li7500ds"), partial(Li7500, variant=li7500.OPEN_PATH)),
    **dict.fromkeys(("li7200", "li7200rs"), partial(Li7500, variant=li7500.ENCLOSED)),
}
