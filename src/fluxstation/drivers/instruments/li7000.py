"""LI-COR LI-7000 closed-path CO2/H2O analyser.

Commands are nested parentheses, answered by `OK`. Output is tab-separated: a `DATAH` line names the
fields, and a tag that starts `DATA` leads each record. The logs of LI-COR's PC program are the same
without the tags, and are read too.
"""

import re
from collections.abc import Mapping
from datetime import datetime

from pydantic import Field

from fluxstation.drivers.instruments import conversation
from fluxstation.drivers.instruments.framing import LineDecoder, nanoseconds, numbers, plain_name, whole
from fluxstation.drivers.protocol import AnalyserCell, Dialogue, Driver, Line, Model, Settings, Setup, Timing
from fluxstation.drivers.records import Channel, Layout, Record

BAUDS = (9600, 19200, 38400, 57600, 115200)
RATES_HZ = (1, 2, 5, 10, 20)

# Cell B holds the sample. Its mole fractions are per mole of moist air.
_CHANNELS = {
    "CO2B um/m": Channel("co2", "umol/mol", "wet"),
    "H2OB mm/m": Channel("h2o", "mmol/mol", "wet"),
    "P kPa": Channel("cell_pressure", "kPa"),
    "T C": Channel("cell_temperature", "degC"),
    "Diag": Channel("diagnostic"),
}
_SOURCES = " ".join(f'"{name}"' for name in _CHANNELS)
_CHOOSE_SOURCES = f"(RS232 (Sources ({_SOURCES})))\n".encode()
_STOP = b"(RS232 (Rate Polled))\n"
_RECORD_BYTES = 42
_STAMP_FIELDS = {b"DATA": 0, b"DATAM": 1, b"DATAD": 2}
_HEADER = re.compile(rb'(?:DATAH\t)?((?:"[A-Za-z][ !#-~]*"\t?)+)')
_LOG_TITLE = re.compile(rb'"[\d/ :.-]+"')
_OK = rb"OK\r?\n"


class Li7000Settings(Settings):
    filter_s: float = Field(default=0.05, ge=0, le=20)
    reject_diagnostic_bits: int = Field(default=0, ge=0)
    """The bits of `Diag` that spoil the gases. What each means is unconfirmed."""


class Li7000Decoder(LineDecoder):
    start_commands = tuple(b"(RS232 (Rate %dHz))" % rate for rate in RATES_HZ)

    def __init__(self, setup: Setup, memory: Mapping[str, str]) -> None:
        super().__init__(memory)
        self._reject_bits: int = setup.settings.reject_diagnostic_bits
        self._untagged = False
        self._expect(self.memory.get("sources", _SOURCES))

    def _expect(self, sources: str) -> None:
        names = re.findall(r'"([^"]+)"', sources)
        timed = names[:1] == ["Time"]
        # The prefix keeps a field such as "RH %" from being taken for one of the station's quantities.
        channels = tuple(_CHANNELS.get(name, Channel(f"li7000_{plain_name(name)}")) for name in names[timed:])
        if len(set(channels)) < len(channels):
            raise ValueError("a field is named twice")
        self._layout, self._timed = Layout(channels), timed
        self._diagnostic_at = names.index("Diag") - timed if "Diag" in names else None

    def _learn(self, sources: str) -> None:
        if sources != self.memory.get("sources"):
            self._expect(sources)
            self.memory["sources"] = sources

    def sent(self, data: bytes) -> None:
        super().sent(data)
        if data == _CHOOSE_SOURCES:
            self._learn(_SOURCES)

    def parse(self, line: bytes) -> Record | None:
        tag, *fields = line.rstrip().split(b"\t")
        if tag in _STAMP_FIELDS:
            return self._record(fields[_STAMP_FIELDS[tag] :], None)
        if header := _HEADER.fullmatch(line):
            self._learn(header[1].decode().strip().replace("\t", " "))
            self._untagged = tag != b"DATAH"
        elif self._untagged and self._timed:
            return self._record(fields, nanoseconds(datetime.fromisoformat(tag.decode())))
        elif self._untagged:
            return self._record([tag, *fields], None)
        elif tag != b"OK" and not _LOG_TITLE.fullmatch(line):
            raise ValueError("not a line of the LI-7000's")
        return None

    def _record(self, fields: list[bytes], time_ns: int | None) -> Record:
        values = numbers(fields)
        if len(values) != len(self._layout.channels):
            raise ValueError("not the fields that the header names")
        # Until a header is seen, our own choice of fields is only a guess, which must fit.
        if "sources" not in self.memory and not (values[1] < 80 and 50 < values[2] < 120 and values[3] < 60):
            raise ValueError("fields in an unknown order")
        word = 0 if self._diagnostic_at is None else whole(values[self._diagnostic_at])
        if not word:
            return Record(self._layout, values, None, time_ns)
        condemned = ("co2", "h2o") if word & self._reject_bits else ()
        return Record(self._layout, values, None, time_ns, ("analyser_fault",), condemned)


def _dialogue(setup: Setup, decoder: Li7000Decoder) -> Dialogue:
    def stop_output() -> conversation.Attempt:
        # The lone parenthesis ends any command that an earlier connection left half sent.
        return (yield from conversation.ask_any(decoder, (_STOP, b")\n" + _STOP), _OK))

    bauds = conversation.fast_enough(setup, BAUDS, _RECORD_BYTES)
    yield from conversation.find_device(setup, bauds, stop_output)
    for command in (
        b"(RS232 (Timestamp None))\n",
        b"(Filter (Time %g))\n" % setup.settings.filter_s,
        _CHOOSE_SOURCES,
        b"(RS232 (Rate %dHz))\n" % setup.rate_hz,
    ):
        yield from conversation.demand(decoder, command, _OK)
    yield from conversation.expect_records(decoder)


def _check(setup: Setup) -> None:
    conversation.check_choice("baud", setup.line.baud, BAUDS)
    conversation.check_choice("rate_hz", setup.rate_hz, RATES_HZ)
    conversation.check_capacity(setup, _RECORD_BYTES)


def _timing(setup: Setup) -> Timing:
    # A running mean describes the middle of its window. Any further delay is found with the tube's lag.
    return Timing(delay_s=setup.settings.filter_s / 2)


MODELS = (
    Model(
        "li7000",
        "LI-COR LI-7000",
        analyser=AnalyserCell(False, 0.1524, 0.1, ("co2", "h2o")),
        driver=Driver(Line(9600), Li7000Decoder, Li7000Settings, _dialogue, _timing, _check),
    ),
)
