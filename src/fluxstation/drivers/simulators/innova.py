"""An INNOVA 1412 that was started at its panel, with its multisampler, behind a relay or a GPIB adapter."""

import math
import re
from datetime import UTC, datetime

import numpy as np

from fluxstation.drivers.instruments.innova import decoder as say
from fluxstation.drivers.instruments.innova.readings import FILTERS, ppm_per_mg_m3
from fluxstation.drivers.simulators.device import Bench
from fluxstation.drivers.simulators.replies import Replier
from fluxstation.drivers.simulators.sensing import dry_share
from fluxstation.drivers.units import MOLAR_MASS_G, ZERO_CELSIUS_K

CARRY_OVER = 0.05
"""The share of one sample's air that is still in the cell for the next."""

_NORMALISATION_C = 25.0
_DRAW_SHARE_OF_CYCLE = 0.2


class Sampler:
    """Just powered on: every valve shut, and the outlet to waste."""

    def __init__(self, model: str) -> None:
        self._model = model
        self.valve, self.routed = 0, False
        self._flags = {say.ASK_WARNINGS: 1, say.ASK_ERRORS: 128}

    def do(self, job: str) -> str | None:
        if job == say.ASK_IDENTITY:
            return f"INNOVA,{self._model},24,VP0000" if self._model == "1409" else None
        if job == say.ASK_VALVES:
            return f"{(1 << self.valve >> 1) + self.routed * say.ROUTED_TO_MONITOR}.0"
        if job in self._flags:
            flags, self._flags[job] = self._flags[job], 0
            return str(flags)
        if job in (say.TO_WASTE, say.TO_MONITOR):
            self.routed = job == say.TO_MONITOR
        elif job.startswith(say.OPEN_VALVE):
            self.valve = int(job.removeprefix(say.OPEN_VALVE) or 0)
        return None


class Monitor(Replier):
    """A cycle draws its air early on and shows the result at its end.

    At the start of its span, the fault `sampler_reset` puts the sampler back as it was at power-on, and
    `monitor_reset` does so to the monitor, which goes on measuring, no longer synchronised.
    """

    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self._bench, self._settings = bench, bench.setup.settings
        self._points = {valve: name for name, valve in self._settings.points.items()}
        self.sampler = Sampler(self._settings.sampler)
        self.measuring = True
        self._resets = {name: span[0] for name, span in bench.faults.items() if name.endswith("_reset")}
        self._unfinished, self._address, self._waiting = b"", 0, dict[bool, str | None]()
        self._cell = np.full(len(FILTERS), math.nan)
        self._result = self._text(bench.start_s, starved=False, restarted=False)
        self._power_on(bench.start_s, restarted=False)

    def _power_on(self, now_s: float, restarted: bool) -> None:
        self._synchronised = self._unlocked = self._starved = False
        self._restarted = restarted
        self._begin_cycle(now_s)

    def _begin_cycle(self, now_s: float) -> None:
        self._draw_s = now_s + _DRAW_SHARE_OF_CYCLE * self._settings.cycle_s
        self._result_s = now_s + self._settings.cycle_s

    def _run_until(self, now_s: float) -> None:
        while True:
            events = {**self._resets, "draw": self._draw_s, "result": self._result_s}
            event = min(events, key=events.__getitem__)
            if (time_s := events[event]) > now_s:
                return
            self._resets.pop(event, None)
            if event == "sampler_reset":
                self.sampler = Sampler(self._settings.sampler)
            elif event == "monitor_reset":
                self._power_on(time_s, restarted=True)
            elif event == "draw":
                self._draw(time_s)
            elif event == "result":
                self._result = self._text(time_s, self._starved, self._restarted)
                self._restarted = False
                self._begin_cycle(math.inf if self._synchronised else time_s)

    def _draw(self, time_s: float) -> None:
        self._draw_s = math.inf
        self._starved = bool(self._points) and not (self.sampler.valve and self.sampler.routed)
        if self._starved:
            return
        air, times_s, point = self._bench.air, np.array([time_s]), self._points.get(self.sampler.valve)
        drawn = np.full(len(FILTERS), math.nan)
        for letter, gas in self._settings.filters.items():
            if gas in MOLAR_MASS_G:
                ppm = 1e6 * air.sample(gas, times_s, point) * dry_share(air, times_s, point)
                drawn[FILTERS.index(letter)] = ppm[0] / ppm_per_mg_m3(
                    gas, self._normalisation_c() + ZERO_CELSIUS_K
                )
        self._cell = np.where(np.isnan(self._cell), drawn, drawn + CARRY_OVER * (self._cell - drawn))

    def _normalisation_c(self) -> float:
        given: float | None = self._settings.normalisation_temperature_c
        return _NORMALISATION_C if given is None else given

    def _text(self, time_s: float, starved: bool, restarted: bool) -> str:
        moment = datetime.fromtimestamp(time_s + self._bench.clock_offset_s, UTC)
        gases = ",".join(map(_engineering, self._cell))
        return f"{gases},{starved:d}00,R{restarted:d},X{starved:d},E____,{moment.day} {moment:%H:%M:%S}"

    def receive(self, data: bytes, now_s: float) -> None:
        self._run_until(now_s)
        *lines, rest = (self._unfinished + data).split(b"\n")
        self._unfinished = rest[-256:]
        route = self._through_adapter if self._settings.link == "gpib" else self._through_monitor
        for line in lines:
            if answer := route(line.decode("latin-1"), now_s):
                self.reply(f"{answer}\n".encode(), now_s)

    def _through_adapter(self, line: str, now_s: float) -> str | None:
        to_sampler = self._address == self._settings.sampler_address
        if address := re.fullmatch(r"\+\+addr (\d+)", line):
            self._address = int(address[1])
        elif line.startswith("++read "):
            return self._waiting.pop(to_sampler, None)
        elif not line.startswith("++") and (to_sampler or self._address == self._settings.monitor_address):
            self._waiting[to_sampler] = self.sampler.do(line) if to_sampler else self._do(line, now_s)
        return None

    def _through_monitor(self, line: str, now_s: float) -> str | None:
        if job := re.fullmatch(rf'I_O {self._settings.sampler_address},"(.*)"', line):
            self._waiting[True] = self.sampler.do(job[1])
            return None
        if line == f"I_E? {self._settings.sampler_address}":
            return self._waiting.pop(True, None)
        return self._do(line, now_s)

    def _do(self, command: str, now_s: float) -> str | None:
        unlocked, self._unlocked = self._unlocked, command == "E_C 59"
        if command == f"{say.DRAW} Y" and unlocked:
            self._synchronised = True
        elif command == say.DRAW and self._result_s == math.inf:
            self._begin_cycle(now_s)
        elif command == "STA_M":
            self.measuring = True
        return {
            say.ASK_STATE: "8" if self.measuring else "0",
            say.ASK_SAMPLE: self._result,
            say.ASK_SYNCHRONISED: "Yes" if self._synchronised else "No",
            say.ASK_NORMALISATION: f"{self._normalisation_c():.2f}",
        }.get(command)


def _engineering(value: float) -> str:
    """Five digits, and an exponent that is a multiple of three."""
    if math.isnan(value):
        return "....."
    mantissa, exponent = f"{value:.4E}".split("E")
    shift = int(exponent) % 3
    return f"{float(mantissa) * 10**shift:7.{4 - shift}f}E{int(exponent) - shift:+03d}"


SIMULATORS = {"innova-1412": Monitor}
