"""Steps an INNOVA multisampler through its points, and fetches the monitor's readings."""

import itertools
import math

from fluxstation.drivers.instruments.conversation import Attempt
from fluxstation.drivers.instruments.innova import decoder as say
from fluxstation.drivers.instruments.innova.decoder import InnovaDecoder
from fluxstation.drivers.protocol import Dialogue, DialogueError, Line, Send, Setup, Wait

CYCLES_BEFORE_GIVING_UP = 3
_MEASURING = (6, 7, 8)
_STOPPED = (0, 5)
_VISITS_AFTER_A_FAULT = 1
_JOB_PAUSE_S = 0.1
# Prologix commands: do not wear out the adapter's memory; control the bus; read only when told to; end
# messages with LF; wait as long as it can for a reply.
_ADAPTER_SETUP = b"++savecfg 0\n++mode 1\n++auto 0\n++eos 2\n++read_tmo_ms 3000\n"


def reply_deadline_s(line: Line) -> float:
    return 4.0 + line.seconds(200)


class _Instruments:
    def __init__(self, setup: Setup, decoder: InnovaDecoder) -> None:
        self._settings, self._decoder = setup.settings, decoder
        self._deadline_s = reply_deadline_s(setup.line)

    def _say(self, text: str, to_sampler: bool = False) -> Attempt:
        """Give a command, or ask a question and wait for its answer."""
        settings, question = self._settings, "?" in text
        if settings.link == "gpib":
            address = settings.sampler_address if to_sampler else settings.monitor_address
            yield Send(f"++addr {address}\n{text}\n".encode() + (b"++read 10\n" if question else b""))
        elif to_sampler:
            yield Send(f'I_O {settings.sampler_address},"{text}"\n'.encode())
            if question:
                yield Wait(_JOB_PAUSE_S)
                yield Send(f"I_E? {settings.sampler_address}\n".encode())
        else:
            yield Send(f"{text}\n".encode())
        if question:
            return (yield Wait(self._deadline_s, lambda: not self._decoder.state.asked))
        yield Wait(_JOB_PAUSE_S)
        return True

    def _ask_monitor(
        self, question: str, advice: str = "check its power, cable and line settings"
    ) -> Dialogue:
        # An answer that lost its line end spoils the next one too, so it takes three tries to get over.
        for _ in range(3):
            if (yield from self._say(question)):
                return
        raise DialogueError(f"the monitor does not answer {question!r}; {advice}")

    def start(self) -> Dialogue:
        settings, decoder = self._settings, self._decoder
        if settings.link == "gpib":
            yield Send(_ADAPTER_SETUP)
        yield from self._ask_monitor(say.ASK_STATE)
        if decoder.execution_state in _STOPPED and settings.start_command:
            yield from self._say(settings.start_command)
            yield Wait(1.0)
            yield from self._ask_monitor(say.ASK_STATE)
        if decoder.execution_state not in _MEASURING:
            raise DialogueError(
                f"the monitor is not measuring (state {decoder.execution_state}); start it at its panel"
            )
        if settings.normalisation_temperature_c is None:
            yield from self._ask_monitor(say.ASK_NORMALISATION, "set normalisation_temperature_c")
        if settings.points:
            # Reading the sampler's flags clears those of its last power-on.
            if not (yield from self._check_sampler()):
                raise DialogueError("the sampler does not answer; check its power, cable and sampler_address")
            yield from self._synchronise()
        yield from self._ask_monitor(say.ASK_SAMPLE)

    def _synchronise(self) -> Dialogue:
        """Make the pump wait for us. A monitor that will not costs one more reading at each point."""
        yield from self._ask_monitor(say.ASK_SYNCHRONISED)
        if self._settings.unlock_command and not self._decoder.state.synchronised:
            yield from self._say(self._settings.unlock_command)
            yield from self._say(f"{say.DRAW} Y")
            yield from self._ask_monitor(say.ASK_SYNCHRONISED)

    def _check_sampler(self) -> Attempt:
        if not self._settings.reports_valves:
            return (yield from self._say(say.ASK_IDENTITY, to_sampler=True))
        if not (yield from self._say(say.ASK_VALVES, to_sampler=True)):
            return False
        for question in (say.ASK_WARNINGS, say.ASK_ERRORS):
            yield from self._say(question, to_sampler=True)
        return True

    def next_reading(self) -> Dialogue:
        decoder, cycle_s = self._decoder, self._settings.cycle_s
        before, pause_s = decoder.state.stamp, min(cycle_s / 10, 2.0)
        if decoder.state.synchronised:
            # A DRAW that comes while the monitor is still tidying up after a reading would be lost.
            yield Wait(pause_s)
            yield from self._say(say.DRAW)
        for _ in range(math.ceil(CYCLES_BEFORE_GIVING_UP * cycle_s / pause_s)):
            yield from self._ask_monitor(say.ASK_SAMPLE)
            if decoder.state.stamp != before:
                return
            yield Wait(pause_s)
        raise DialogueError(
            f"no new reading in {CYCLES_BEFORE_GIVING_UP * cycle_s:g} s; check the monitor, and cycle_s"
        )

    def _route(self, valve: int, way: str) -> Dialogue:
        yield from self._say(f"{say.OPEN_VALVE} {valve}", to_sampler=True)
        yield from self._say(way, to_sampler=True)

    def visit(self, valve: int) -> Attempt:
        """Flush one tube and take its readings; give up at the first that is in doubt."""
        decoder = self._decoder
        yield from self._route(valve, say.TO_WASTE)
        yield Wait(self._settings.flush_s)
        yield from self._say(say.TO_MONITOR, to_sampler=True)
        while decoder.state.repeat < self._settings.repeats:
            yield from self.next_reading()
            if not decoder.state.held:
                continue
            yield from self._check_sampler()
            yield from self._synchronise()
            if not decoder.state.repeat:
                return False
        return True


def dialogue(setup: Setup, decoder: InnovaDecoder) -> Dialogue:
    settings, instruments = setup.settings, _Instruments(setup, decoder)
    valves = list(settings.points.values())
    # Go on from where the last connection stopped, or frequent breaks would starve the later points.
    last = decoder.state
    first = valves.index(last.valve) + (last.repeat >= settings.repeats) if last.valve in valves else 0
    yield from instruments.start()
    while not valves:
        yield from instruments.next_reading()
    for valve in itertools.islice(itertools.cycle(valves), first, None):
        for _ in range(1 + _VISITS_AFTER_A_FAULT):
            if (yield from instruments.visit(valve)):
                break
