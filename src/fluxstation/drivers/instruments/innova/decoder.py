"""Readings of an INNOVA 1412, each labelled with the sampling point that its air came from.

A result appears a whole cycle after its air was drawn, so the valve that is open by then proves nothing.
A reading gets a label only if both of these hold:

- Its air was drawn after the last valve moved: the monitor was known to be waiting for us, or it has
  since finished another reading.
- Asked afterwards, the sampler still has that valve routed to the monitor, and the monitor has not
  restarted. The reading is held back until the last of these questions is answered.
"""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Literal

from fluxstation.drivers.instruments.framing import LineDecoder, raised
from fluxstation.drivers.instruments.innova.readings import FILTERS, Reading, parse_reading, ppm_per_mg_m3
from fluxstation.drivers.protocol import Setup
from fluxstation.drivers.records import Channel, Layout, Record
from fluxstation.drivers.units import MOLAR_MASS_G, ZERO_CELSIUS_K

# To the monitor (BB6032-14).
ASK_STATE = "EX_S?"
ASK_SAMPLE = "O_SP_C? SA_DA,AL"
ASK_SYNCHRONISED = "SY?"
ASK_NORMALISATION = "O_M? N_T"
DRAW = "SY"
# To the sampler (BE1285-15).
OPEN_VALVE = "O_S_V"
TO_WASTE = "C_S_V T_S_P"
TO_MONITOR = "C_S_V T_M"
ASK_VALVES = "STATUS?"
ASK_WARNINGS = "WARNING?"
ASK_ERRORS = "ERROR?"
ASK_IDENTITY = "*IDN?"
ROUTED_TO_MONITOR = 4096

_SAMPLER_FLAGS = {
    ASK_WARNINGS: ("sampler_reset", "sampler_temperature", "sampler_supply"),
    ASK_ERRORS: (
        *("sampler_converter", "sampler_memory", "sampler_memory", "", ""),
        *("sampler_bad_job", "sampler_software", "sampler_reset"),
    ),
}
_RELAYED = re.compile(r'I_O \d+,"(.*)"')
_NUMBER = re.compile(r"(?:[A-Z_]+ +)?([-+]?\d{1,9}(?:\.\d*)?)(?: *, *\d)?")


@dataclass(slots=True)
class _State:
    """What the decoder knows; kept in its memory as JSON. Archives hold it, so never remove a field."""

    asked: str = ""
    stamp: str | None = None
    """The latest reading's. None until a first poll has shown what the monitor already held."""
    reset_flagged: bool = False
    synchronised: bool = False
    idle: bool = False
    """The monitor is known to have no air in its cell, and to be waiting for DRAW."""
    air: Literal["moved", "mixed", "clean"] = "moved"
    """After a move, one poll takes up a reading that was ready, and the next reading is mixed."""
    valve: int = 0
    routed: bool = False
    repeat: int = 0
    held: str = ""
    """A reading that waits for the questions, and what they have shown so far."""
    confirmed: bool = False
    restarted: bool = False
    faults: list[str] = field(default_factory=list)


class InnovaDecoder(LineDecoder):
    def __init__(self, setup: Setup, memory: Mapping[str, str]) -> None:
        super().__init__(memory)
        self._settings = settings = setup.settings
        self._points = {valve: name for name, valve in settings.points.items()}
        channels = [
            Channel(gas, "umol/mol", "wet") if gas in MOLAR_MASS_G else Channel(gas, "mg/m3")
            for gas in settings.filters.values()
        ]
        self._layout = Layout((*channels, Channel("repeat")), fast=False)
        self.state = _State(**json.loads(self.memory.get("state", "{}")))
        self.execution_state: int | None = None

    def sent(self, data: bytes) -> None:
        for line in data.decode("latin-1").splitlines():
            if not line.startswith(("++", "I_E?")):
                self._note(relayed[1] if (relayed := _RELAYED.fullmatch(line)) else line)
        self._remember()

    def _note(self, command: str) -> None:
        state = self.state
        if command == ASK_STATE:
            # A dialogue begins: anything may have happened since the last one.
            state = self.state = _State(valve=state.valve, repeat=state.repeat)
        state.asked = command if "?" in command else ""
        if command == DRAW:
            state.air, state.idle = "clean" if state.idle else "moved", False
        elif valve := re.fullmatch(OPEN_VALVE + r" (\d\d?)", command):
            self._move(int(valve[1]), state.routed)
        elif command in (TO_WASTE, TO_MONITOR):
            self._move(state.valve, command == TO_MONITOR)

    def _move(self, valve: int, routed: bool) -> None:
        state = self.state
        if (valve, routed) != (state.valve, state.routed):
            state.valve, state.routed, state.repeat, state.air = valve, routed, 0, "moved"

    def _remember(self) -> None:
        self.memory["state"] = json.dumps(asdict(self.state), separators=(",", ":"))

    def parse(self, line: bytes) -> Record | None:
        text = line.decode("ascii").strip(' "\x11\x13')
        if reading := parse_reading(text):
            record = self._take_reading(text, reading)
        elif self.state.asked == ASK_SYNCHRONISED and text.upper() in ("Y", "YES", "N", "NO"):
            record = self._take_synchronisation(text.upper().startswith("Y"))
        else:
            self._take_answer(text)
            record = None
        self._remember()
        return record

    def _take_answer(self, text: str) -> None:
        state, number = self.state, _NUMBER.fullmatch(text)
        if state.asked == ASK_IDENTITY and "INNOVA" in text:
            state.confirmed = True
        elif number and state.asked == ASK_VALVES:
            state.confirmed = bool(state.valve) and float(number[1]) == ROUTED_TO_MONITOR + 2 ** (
                state.valve - 1
            )
        elif number and state.asked in _SAMPLER_FLAGS:
            flags = int(text, 2) if re.fullmatch("[01]{8}", text) else int(float(number[1]))
            state.faults += raised(flags, _SAMPLER_FLAGS[state.asked])
        elif number and state.asked == ASK_STATE:
            self.execution_state = int(float(number[1]))
        elif number and state.asked == ASK_NORMALISATION:
            self.memory["normalisation_k"] = str(_kelvin(float(number[1])))
        else:
            raise ValueError("not the answer to what was asked")
        state.asked = ""

    def _take_reading(self, text: str, reading: Reading) -> Record | None:
        state = self.state
        polled = state.asked == ASK_SAMPLE
        blank = not reading.faults and all(map(math.isnan, reading.mg_m3))
        new = reading.stamp != state.stamp and not blank and not (polled and state.stamp is None)
        restarted = "monitor_reset" in reading.faults and not state.reset_flagged
        state.stamp, state.reset_flagged = reading.stamp, "monitor_reset" in reading.faults
        air = state.air
        if polled:
            state.asked, state.air = "", "mixed" if air == "moved" else "clean" if new else air
        if not new:
            return None
        state.idle = state.synchronised and air != "moved" and not restarted
        if not (polled and self._points):
            state.repeat += 1
            return self._record(reading, None)
        if restarted:
            state.faults = ["monitor_reset"]
        if air == "clean" and state.routed:
            state.held, state.confirmed, state.restarted = text, False, restarted
        return None

    def _take_synchronisation(self, synchronised: bool) -> Record | None:
        state = self.state
        if state.synchronised and not synchronised:
            state.faults.append("monitor_reset")
            state.restarted, state.idle = True, False
        held, faults = parse_reading(state.held), state.faults
        state.asked, state.synchronised, state.held, state.faults = "", synchronised, "", []
        if held is None:
            return None
        if not state.confirmed:
            faults.append("valve_unconfirmed")
        held = held._replace(faults=tuple(dict.fromkeys((*held.faults, *faults))))
        in_doubt = state.restarted or not state.confirmed
        # A reading for which no air came has not rinsed the cell, so the count begins again.
        state.repeat = 0 if in_doubt or "air_flow" in held.faults else state.repeat + 1
        return self._record(held, None if in_doubt else self._points.get(state.valve), in_doubt)

    def _record(self, reading: Reading, point: str | None, in_doubt: bool = False) -> Record:
        given_c = self._settings.normalisation_temperature_c
        known_k = float(self.memory.get("normalisation_k", 20 + ZERO_CELSIUS_K))
        normalisation_k = known_k if given_c is None else given_c + ZERO_CELSIUS_K
        spoilt = in_doubt or "air_flow" in reading.faults or "monitor_error" in reading.faults
        values, condemned = [], []
        for letter, gas in self._settings.filters.items():
            factor = ppm_per_mg_m3(gas, normalisation_k) if gas in MOLAR_MASS_G else 1.0
            values.append(reading.mg_m3[FILTERS.index(letter)] * factor)
            if spoilt or letter in reading.misaligned:
                condemned.append(gas)
        values.append(float(self.state.repeat))
        return Record(
            self._layout, tuple(values), None, reading.time_ns, reading.faults, tuple(condemned), point
        )


def _kelvin(temperature: float) -> float:
    """The reply has no unit. The usual choices, 0 to 25 °C, do not overlap in °C, °F and K."""
    if 0 <= temperature <= 30:
        return temperature + ZERO_CELSIUS_K
    if 32 <= temperature <= 86:
        return (temperature - 32) / 1.8 + ZERO_CELSIUS_K
    if 273 <= temperature <= 304:
        return temperature
    raise ValueError("not a likely normalisation temperature")
