"""Campbell Scientific CSAT3 sonic anemometer, over RS-232 (CSAT3 manual, appendix B).

A record is five little-endian words: three winds, the speed of sound, and a diagnostic word of four
flags, three range codes and a six-bit counter. `55 AA` follows if the sync code is on, after two more
bytes if a serialiser is fitted. Nothing is checksummed and `55 AA` also occurs in data, so the decoder
locks on only to a run of evenly spaced records whose counter advances.
"""

import math
import struct
from collections.abc import Mapping

from pydantic import Field

from fluxstation.drivers.instruments import conversation
from fluxstation.drivers.instruments.common import sonics
from fluxstation.drivers.instruments.framing import StreamDecoder, raised
from fluxstation.drivers.protocol import (
    Dialogue,
    Driver,
    Line,
    Model,
    Send,
    Settings,
    Setup,
    SonicHead,
    Timing,
)
from fluxstation.drivers.records import Layout, Record
from fluxstation.drivers.units import ZERO_CELSIUS_K

HEAD = SonicHead(0.115, 1 / 60, bearing_deg=-180)
BAUDS = (9600, 19200)
RATE_CODES = dict(zip((1, 2, 3, 5, 6, 10, 12, 15, 20, 30, 60), b"256789abcde", strict=True))
OVERSAMPLED_CODES = dict(zip((10, 20), b"gh", strict=True))
SYNC = b"\x55\xaa"
METRES_PER_COUNT = (0.002, 0.001, 0.0005, 0.00025)
"""The wind's resolution in m/s, by range code."""
NO_DATA = b"\x00\x80" * 4
DELAY_SAMPLES = 2

_WORDS = struct.Struct("<4hH")
_COUNTER_MODULUS = 64
_LAYOUT = Layout(
    (*sonics.WIND, sonics.SOUND_SPEED, sonics.SONIC_TEMPERATURE, sonics.DIAGNOSTIC),
    counter_modulus=_COUNTER_MODULUS,
)
# Record length, and how many records in a row prove it. Random bytes pass with odds below 1e-12.
_PROOFS = ((12, 3), (14, 3), (10, 8))
_PROMPT = rb">\s*\Z"
_ACQUIRING_S = 15.0


class Csat3Settings(Settings):
    oversample: bool = False
    sound_constant: float = Field(default=402.684, ge=395, le=410)
    """k in T = c² / k, in m² s⁻² K⁻¹."""


class Csat3Decoder(StreamDecoder):
    start_commands = (b"D", b"&")

    def __init__(self, setup: Setup, memory: Mapping[str, str]) -> None:
        super().__init__(memory)
        self._sound_constant: float = setup.settings.sound_constant
        self._buffer = b""
        self._length = 0
        self._after_discard = False
        self._last: Record | None = None

    def read(self, data: bytes) -> list[Record]:
        buffer, at = self._buffer + data, 0
        records = []
        while len(buffer) - at >= self._length:
            if self._length:
                record = self._record(buffer, at)
                if not self._keeps_lock(record, buffer, at):
                    self._length = 0
                    continue
                records.append(record)
                self._last = record
                at += self._length
                continue
            proof = self._proof(buffer, at)
            if proof is None:
                break
            length, run = proof
            at += length * len(run) or 1
            records += self._lock(length, run)
        self._buffer = buffer[at:]
        return records

    def _keeps_lock(self, record: Record, buffer: bytes, at: int) -> bool:
        if self._length > _WORDS.size:
            return buffer.startswith(SYNC, at + self._length - len(SYNC))
        assert self._last is not None
        if record.counter is None:
            return True
        if self._last.counter is None:
            return False
        step = (record.counter - self._last.counter) % _COUNTER_MODULUS
        return 1 <= step <= 3 and _alike(record, self._last)

    def _proof(self, buffer: bytes, at: int) -> tuple[int, list[Record]] | None:
        """A length and the records from `at` that prove it: none if none do, None if too soon to say."""
        for length, count in _PROOFS:
            # Set-up turned the sync code on. Without it the sonic has restarted, at some other rate, and
            # our silence makes the station set it up again.
            if length == _WORDS.size and self.commanded:
                continue
            starts = range(at, at + length * count, length)
            verdict = _is_run(buffer, starts)
            if verdict is None:
                return None
            if verdict:
                return length, [self._record(buffer, start) for start in starts]
        return 0, []

    def _lock(self, length: int, run: list[Record]) -> list[Record]:
        if not run:
            self.discarded_bytes += 1
            self._after_discard = True
            return run
        # The run vouches only for the end of its first record, whose start may be the end of the noise.
        if self._after_discard and not _alike(run[0], run[1]):
            self.discarded_bytes += length
            run = run[1:]
        self._length, self._last, self._after_discard = length, run[-1], False
        return run

    def _record(self, buffer: bytes, at: int) -> Record:
        x, y, z, sound, word = _WORDS.unpack_from(buffer, at)
        flags = word >> 12
        if flags == 0xF and buffer.startswith(NO_DATA, at):
            fault = "trigger_lost" if word == 0xF000 else "no_data"
            return Record(_LAYOUT, (math.nan,) * 5 + (flags,), None, None, (fault,), sonics.MEASURED)
        speed = 340 + sound / 1000
        values = (
            x * METRES_PER_COUNT[word >> 10 & 3],
            y * METRES_PER_COUNT[word >> 8 & 3],
            z * METRES_PER_COUNT[word >> 6 & 3],
            speed,
            speed * speed / self._sound_constant - ZERO_CELSIUS_K,
            flags,
        )
        counter = word % _COUNTER_MODULUS
        if not flags:
            return Record(_LAYOUT, values, counter)
        faults = ("acquiring",) if flags == 0xF else raised(flags, sonics.PATH_FAULTS)
        return Record(_LAYOUT, values, counter, None, faults, sonics.MEASURED)


def _is_run(buffer: bytes, starts: range) -> bool | None:
    """Whether consecutive records begin at `starts`; None if that depends on bytes yet to come."""
    length, expected = starts.step, None
    for start in starts:
        if start + length > len(buffer):
            return None
        if length > _WORDS.size and not buffer.startswith(SYNC, start + length - len(SYNC)):
            return False
        counter = buffer[start + 8] % _COUNTER_MODULUS
        if buffer.startswith(NO_DATA, start):
            expected = None if expected is None else expected + 1
        elif expected is None or counter == expected % _COUNTER_MODULUS:
            expected = counter + 1
        else:
            return False
    return True


def _alike(one: Record, other: Record) -> bool:
    """Whether two records could be neighbours: the same flags, and no leap in wind or speed of sound."""
    leaps = (abs(a - b) > 5 for a, b in zip(one.values[:4], other.values[:4], strict=True))
    return one.faults == other.faults and not any(leaps)


def _rate_codes(settings: Csat3Settings) -> Mapping[int, int]:
    return OVERSAMPLED_CODES if settings.oversample else RATE_CODES


def _dialogue(setup: Setup, decoder: Csat3Decoder) -> Dialogue:
    def enter_terminal_mode() -> conversation.Attempt:
        # Version 5 firmware may ignore T until it has had P; a sonic left in terminal mode needs a CR.
        return (yield from conversation.ask_any(decoder, (b"T", b"PT", b"\r"), _PROMPT))

    if (yield from conversation.find_device(setup, BAUDS, enter_terminal_mode)) != setup.line.baud:
        yield from conversation.ask(decoder, b"br %d\r" % BAUDS.index(setup.line.baud), _PROMPT)
        # When the new speed takes effect is unconfirmed, and either carries every rate.
        yield from conversation.find_device(setup, BAUDS, enter_terminal_mode)
    yield from conversation.ask(decoder, b"rs 1\r", _PROMPT)
    code = _rate_codes(setup.settings)[round(setup.rate_hz)]
    yield from conversation.ask(decoder, b"A%c" % code, _PROMPT, _ACQUIRING_S)
    yield Send(b"D")
    if not (yield from conversation.records_come(decoder, 0.5 + 4 / setup.rate_hz)):
        yield Send(b"&")
        yield from conversation.expect_records(decoder)


def _check(setup: Setup) -> None:
    conversation.check_choice("baud", setup.line.baud, BAUDS)
    conversation.check_choice("rate_hz", setup.rate_hz, _rate_codes(setup.settings))


def _timing(setup: Setup) -> Timing:
    return Timing(delay_s=DELAY_SAMPLES / setup.rate_hz, silence_s=_ACQUIRING_S + 1)


_DRIVER = Driver(Line(9600), Csat3Decoder, Csat3Settings, _dialogue, _timing, _check)

MODELS = (Model("csat3", "Campbell Scientific CSAT3", sonic=HEAD, driver=_DRIVER),)
