"""A Young 81000V from the factory: polar text at 4 Hz, invalid samples left out, a threshold of 0.2 m/s."""

import numpy as np

from fluxstation.drivers.arrays import Floats
from fluxstation.drivers.instruments import young
from fluxstation.drivers.simulators import sensing
from fluxstation.drivers.simulators.device import Bench
from fluxstation.drivers.simulators.streaming import Counts, StreamingDevice, printed
from fluxstation.drivers.units import ZERO_CELSIUS_K

_RATES_HZ = {chr(key): rate for rate, key in young.RATE_KEYS.items()}
_FIRST_MENU = b"\r\nCOMMANDS\r\nR) REPORT\r\nS) SETUP\r\nX) EXIT TO OPERATE MODE\r\n"
_TYPED_VALUES = "AT"
_SOUND_CONSTANT = 403.0


class Young(StreamingDevice):
    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._options = {"O": "A", "A": "0", "E": "2", "U": "2", "T": "20", "S": "1"}
        self._menus: list[str] = []
        self._escapes = 0
        self._entry = ""
        self.start(4)

    def obey(self, data: bytes) -> None:
        for key in data.decode("latin-1").upper():
            self._escapes = self._escapes + 1 if key == "\x1b" else 0
            if self._menus:
                self._choose(key)
            elif self._escapes == 3:
                self.stop()
                self._menus = ["commands"]
                self.reply(_FIRST_MENU)

    def _choose(self, key: str) -> None:
        menu = self._menus[-1]
        if menu in _TYPED_VALUES and key.isdigit():
            self._entry = self._entry[-4:] + key
            return
        if key == "X":
            self._menus.pop()
        elif menu in self._options:
            self._options[menu] = (self._entry or self._options[menu]) if menu in _TYPED_VALUES else key
            self._menus.pop()
        elif (menu, key) == ("commands", "S"):
            self._menus.append("setup")
        elif menu == "setup" and key in self._options:
            self._menus.append(key)
        self._entry = ""
        if self._menus:
            self.reply(_FIRST_MENU if len(self._menus) == 1 else b"\r\nSET PARAMETERS\r\nX) EXIT\r\n")
        else:
            self.start(_RATES_HZ.get(self._options["O"], 4))

    def encode(self, counts: Counts, times_s: Floats) -> list[bytes]:
        wind, kelvin, unknown = sensing.sonic(self.bench.air, times_s)
        wind[np.linalg.norm(wind, axis=1) * 100 < int(self._options["T"])] = 0
        invalid = unknown | self.suffers("rain", times_s)
        sent = ~invalid | (self._options["E"] == "1")
        settings = self.bench.setup.settings
        if self._options["S"] == "5":
            words = np.round(np.column_stack([invalid / 100, wind, kelvin]) * 100).astype(int).tolist()
            inputs = bytes(2 * settings.analog_inputs)
            records = [young.WORDS.pack(b"\xab\xcd", ord("A"), *row) + inputs for row in words]
            return [record * wanted for record, wanted in zip(records, sent.tolist(), strict=True)]
        u, v, w = wind.T
        field = {
            "u": u,
            "v": v,
            "w": w,
            "speed_3d": np.linalg.norm(wind, axis=1),
            "azimuth": np.round(np.degrees(np.arctan2(u, v)) % 360, 1),
            "elevation": np.round(np.degrees(np.arctan2(w, np.hypot(u, v))), 1),
            "sound_speed": np.sqrt(kelvin * _SOUND_CONSTANT),
            "sonic_temperature": kelvin - ZERO_CELSIUS_K,
            "error": invalid * 1.0,
            "skip": np.zeros(len(counts)),
        }
        template = b" ".join([b"%6.2f"] * len(settings.fields)) + b"\r"
        return printed(template, [field[name] for name in settings.fields], sent)


SIMULATORS = {"young-81000": Young}
