"""One instrument's connection: archive its bytes, run its dialogue, and bring it back when it fails.

The link has a decoder of its own, only so that the dialogue and the silence check can see the answers
at once. Results come from the pipeline's decoder, which reads nothing but the archive's entries.
"""

import json
import logging
from collections.abc import Callable
from dataclasses import asdict
from traceback import walk_tb

from fluxstation.drivers.protocol import Decoder, Dialogue, DialogueError, Send, SetBaud, Wait
from fluxstation.drivers.records import Record
from fluxstation.drivers.transport import Port, PortError, open_port
from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.archive.blocks import Kind
from fluxstation.station.archive.recorder import Recorder
from fluxstation.station.archive.state import memory_key, memory_of
from fluxstation.station.clock import Clock, Timer, sleep
from fluxstation.station.config.station import Config

log = logging.getLogger(__name__)

RETRY_S = (1, 2, 5, 10)
MAX_BYTES_A_SECOND = 1_000_000
"""More than any serial line carries. A socket could otherwise fill the disk in an hour."""


def _driver_failed(error: Exception) -> str:
    """Says where, but not with what text, which might quote a command that holds a secret."""
    *_, (frame, line) = walk_tb(error.__traceback__)
    return f"the driver failed with {type(error).__name__} in {frame.f_globals['__name__']}, line {line}"


class Link:
    """`problem` is why the instrument is not delivering, from the first failure to the next record."""

    def __init__(self, config: Config, name: str, recorder: Recorder, clock: Clock) -> None:
        self.name = name
        self.instrument = config.instruments[name]
        assert self.instrument.spec.driver is not None
        self.problem: str | None = None
        self.last_record: Record | None = None
        self.last_record_ns: int | None = None
        self.received_bytes = 0
        self.sent_bytes = 0
        self.connected = False
        self._driver = self.instrument.spec.driver
        self._setup = self.instrument.live_setup(config.processing.rate_hz)
        self._silence_s = self._driver.timing(self._setup).silence_s
        self._recorder = recorder
        self._clock = clock
        self._failures = 0
        self._retry_ns = 0
        self._port: Port | None = None
        self._decoder: Decoder
        self._remembered: dict[str, str] = {}
        self._dialogue: Dialogue | None = None
        self._wait: Wait | None = None
        self._timers: dict[str, Timer] = {}
        self._alive_ns = 0
        self._heard_ns = 0
        self._bytes_this_second = 0

    async def run(self) -> None:
        """Keep the instrument connected, for ever."""
        while True:
            try:
                cause = await self._connection()
            except PortError as error:
                cause = str(error)
            except Exception as error:
                cause = _driver_failed(error)
            if cause != self.problem:
                log.warning("%s: %s (trying again until it works)", self.name, cause)
            self.problem = cause
            delay_s = RETRY_S[min(self._failures, len(RETRY_S) - 1)]
            self._failures += 1
            self._retry_ns = self._clock.monotonic_ns() + delay_s * NS_PER_S
            await sleep(self._clock, delay_s)

    @property
    def settled(self) -> bool:
        """False while the port is being opened or closed."""
        return self.connected or self._clock.monotonic_ns() < self._retry_ns

    @property
    def only_listens(self) -> bool:
        return self.connected and self._dialogue is None

    @property
    def awaits_answer(self) -> bool:
        return self._wait is not None and self._wait.until is not None

    async def _connection(self) -> str:
        """One connection, from opening the port to the cause of its end."""
        self._remembered = memory_of(self._recorder.state, self.name, self.instrument.model)
        self._decoder = self._driver.decoder(self._setup, self._remembered)
        port = self._port = await open_port(self.instrument.port or "", self._setup.line, self._received)
        cause = "the station stopped"
        try:
            self._begin()
            cause = await port.closed
            return cause
        finally:
            self._end(cause)
            self._recorder.add(Kind.CLOSED, self.name, cause.encode())

    def _begin(self) -> None:
        self.connected = True
        self._alive_ns = self._clock.monotonic_ns()
        opened = {"model": self.instrument.model, **asdict(self._setup.line)}
        self._recorder.add(Kind.OPENED, self.name, json.dumps(opened).encode())
        self._check_silence()
        if self._driver.dialogue and not self.instrument.listen_only:
            self._dialogue = self._driver.dialogue(self._setup, self._decoder)
            self._guarded(lambda: self._converse(None))

    def _end(self, cause: str) -> None:
        self.connected = False
        self._dialogue = self._wait = None
        for timer in self._timers.values():
            timer.cancel()
        if self._port:
            self._port.close(cause)

    def _guarded(self, action: Callable[[], None]) -> None:
        """A driver's failure costs its own connection and nothing else."""
        try:
            action()
        except DialogueError as error:
            self._end(str(error))
        except Exception as error:
            self._end(_driver_failed(error))

    def _received(self, data: bytes) -> None:
        # What the decoder remembers of these bytes must reach the disk with them, or a logger's
        # records would be collected twice after a power cut.
        with self._recorder.together():
            self._recorder.add(Kind.RECEIVED, self.name, data)
            self.received_bytes += len(data)
            self._guarded(lambda: self._understand(data))
        now_ns = self._clock.monotonic_ns()
        if now_ns // NS_PER_S != self._heard_ns // NS_PER_S:
            self._bytes_this_second = 0
        self._heard_ns = now_ns
        self._bytes_this_second += len(data)
        if self._bytes_this_second > MAX_BYTES_A_SECOND:
            self._end(f"it sends over {MAX_BYTES_A_SECOND:,} bytes a second; is this the right address?")

    def _understand(self, data: bytes) -> None:
        records = self._decoder.feed(data)
        self._archive_memory()
        if records:
            self.last_record = records[-1]
            self.last_record_ns = self._alive_ns = self._clock.monotonic_ns()
            if self.problem and self.connected:
                log.warning("%s: delivering again", self.name)
                self.problem, self._failures = None, 0
        if self._wait and self._wait.until and self._wait.until():
            self._alive_ns = self._clock.monotonic_ns()
            self._timers["wait"].cancel()
            self._converse(True)

    def _archive_memory(self) -> None:
        memory = self._decoder.memory
        if memory != self._remembered:
            changed = {key: text for key, text in memory.items() if self._remembered.get(key) != text}
            model = self.instrument.model
            self._recorder.set_state({memory_key(self.name, model, k): v for k, v in changed.items()})
            self._remembered = dict(memory)

    def _converse(self, outcome: bool | None) -> None:
        """Run the dialogue up to its next wait."""
        self._wait = None
        while self._dialogue and self._port:
            try:
                step = next(self._dialogue) if outcome is None else self._dialogue.send(outcome)
            except StopIteration:
                self._dialogue, self._alive_ns = None, self._clock.monotonic_ns()
                return
            outcome = True
            if isinstance(step, Send):
                self._send(self._port, step)
            elif isinstance(step, SetBaud):
                self._port.set_baud(step.baud)
            elif not (step.until and step.until()):
                self._wait = step
                self._timers["wait"] = self._clock.call_later(step.timeout_s, self._timed_out)
                return

    def _timed_out(self) -> None:
        self._guarded(lambda: self._converse(False))

    def _send(self, port: Port, step: Send) -> None:
        archived = step.data if step.archived is None else step.archived
        with self._recorder.together():
            self._recorder.add(Kind.SENT, self.name, archived)
            self._decoder.sent(archived)
            self._archive_memory()
        self.sent_bytes += len(step.data)
        port.write(step.data)

    def _check_silence(self) -> None:
        left_s = self._silence_s - (self._clock.monotonic_ns() - self._alive_ns) / NS_PER_S
        if left_s > 0.001:
            self._timers["silence"] = self._clock.call_later(left_s, self._check_silence)
        elif self._heard_ns - self._alive_ns > self._silence_s / 2 * NS_PER_S:
            self._end(f"bytes arrive but no record; are the model and {self._setup.line.baud} baud right?")
        else:
            self._end(f"silent for {self._silence_s:g} s; check its power and cable")
