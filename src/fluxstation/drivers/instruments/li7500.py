"""LI-COR LI-7500 family (open path) and LI-7200 (enclosed) CO2/H2O analysers.

Messages each way are trees of parentheses (LI-7200RS manual, appendix D). A record is
`(Data (Name value)(Name value)...)`, or bare tab-separated values if labels are off. In its diagnostic
word a set bit means good.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Literal, NamedTuple

from fluxstation.drivers.instruments import conversation
from fluxstation.drivers.instruments.framing import FrameDecoder, numbers, plain_name, raised, whole
from fluxstation.drivers.protocol import (
    AnalyserCell,
    Dialogue,
    DialogueError,
    Driver,
    Line,
    Model,
    Settings,
    Setup,
    Timing,
    Wait,
)
from fluxstation.drivers.records import Channel, Layout, Record

BAUDS = (9600, 19200, 38400, 57600, 115200)

_RATES_HZ = (1, 2, 5, 10, 20)
_LABELLED_FIELD_BYTES = 22
_LEAF = re.compile(rb"\(\s*(\w++)\s*+([^()]*+)\)")
_ACK = rb"\(Ack\b"
_ACK_OR_ERROR = rb"\((Ack|Error)\b"
_GASES = ("co2", "h2o")
_FAULTS = (
    *("",) * 4,
    "sync_lost",
    "chopper_unlocked",
    "detector_temperature",
    "chopper_temperature",
    "pressure_sensor",
    "reference_voltages",
    "inlet_thermocouple",
    "outlet_thermocouple",
    "no_gas_head",
)
_BOTH_TEMPERATURES = 0xC0
_CLEAN_AGC = 56.25

# Of fields that give the same channel, the first that a record has is used.
_DENSITIES = {"CO2D": Channel("co2", "mmol/m3"), "H2OD": Channel("h2o", "mmol/m3")}
_COMMON = {
    "AvgSS": Channel("signal_strength", "%"),
    "CO2SS": Channel("signal_strength", "%"),
    "AGC": Channel("agc", "%"),
    "DiagVal": Channel("diagnostic"),
    # Not the air's: on the original LI-7500 the sensor is inside the control box.
    "Temp": Channel("temperature", "degC"),
    **{
        name: Channel(plain_name(name))
        for name in ("Ndx", "CO2Raw", "H2ORaw", "Cooler", "Aux", "Aux2", "Aux3", "Aux4", "MeasFlowRate")
    },
}
_OPEN_PATH = _DENSITIES | {"Pres": Channel("air_pressure", "kPa")} | _COMMON
_ENCLOSED = {
    "CO2MFd": Channel("co2", "umol/mol", "dry"),
    "H2OMFd": Channel("h2o", "mmol/mol", "dry"),
    "CO2MF": Channel("co2", "umol/mol", "wet"),
    "H2OMF": Channel("h2o", "mmol/mol", "wet"),
    **_DENSITIES,
    "AvgTemp": Channel("cell_temperature", "degC"),
    "Pres": Channel("cell_pressure", "kPa"),
    "APres": Channel("air_pressure", "kPa"),
} | _COMMON


@dataclass(frozen=True, slots=True, eq=False)
class Variant:
    """What sets one model apart. Set-up asks for all of `fields`, and for one of `signal_fields`."""

    channels: Mapping[str, Channel]
    fields: tuple[str, ...]
    signal_fields: tuple[str, ...]
    healthy_bits: int
    vital_bits: int
    delay_s: float


_OPEN_FIELDS = ("DiagVal", "CO2D", "H2OD", "Temp", "Pres")
_ENCLOSED_FIELDS = ("DiagVal", "CO2MFd", "H2OMFd", "AvgTemp", "Pres", "APres")
ORIGINAL = Variant(_OPEN_PATH, _OPEN_FIELDS, (), 0xF0, 0xE0, 0.186)
OPEN_PATH = Variant(_OPEN_PATH, _OPEN_FIELDS, ("CO2SS", "AGC"), 0xF0, 0xE0, 0.130)
ENCLOSED = Variant(_ENCLOSED, _ENCLOSED_FIELDS, ("AvgSS", "AGC"), 0x1FF0, 0x11E0, 0.130)


class Li7500Settings(Settings):
    interface: Literal["RS232", "ENet"] = "RS232"
    bandwidth_hz: Literal[5, 10, 20] = 10
    low_bits: Literal["agc", "signal"] | None = None
    """What the diagnostic word's low four bits hold, for records that have no field to say it."""
    fields: tuple[str, ...] = (
        *("Ndx", "DiagVal", "CO2Raw", "CO2D", "H2ORaw", "H2OD", "Temp", "Pres", "Aux", "Cooler"),
    )
    """The fields of records without labels. Set-up turns labels on."""


class _Plan(NamedTuple):
    layout: Layout
    picks: tuple[int, ...]
    diagnostic_at: int | None
    agc_at: int | None
    derives_signal: bool
    as_set_up: bool


@lru_cache(maxsize=32)
def _plan(variant: Variant, labels: tuple[bytes, ...]) -> _Plan:
    """How to read records with these fields, or a ValueError if they cannot be a record's."""
    names = [label.decode() for label in labels]
    chosen: dict[str, str] = {}
    for name, channel in variant.channels.items():
        if name in names:
            chosen.setdefault(channel.name, name)
    if len(set(names)) < len(names) or chosen.keys().isdisjoint(_GASES):
        raise ValueError("parts of two records, or no gas")
    at = {channel: index for index, channel in enumerate(chosen)}
    derives_signal = "signal_strength" not in at and ("diagnostic" in at or "agc" in at)
    channels = [variant.channels[name] for name in chosen.values()] + [_COMMON["AvgSS"]] * derives_signal
    picks = tuple(names.index(name) for name in chosen.values())
    as_set_up = set(names) >= set(variant.fields)
    return _Plan(
        Layout(tuple(channels)), picks, at.get("diagnostic"), at.get("agc"), derives_signal, as_set_up
    )


class Li7500Decoder(FrameDecoder):
    frames = re.compile(
        rb"\((?:Data|Diagnostics|Ack|Error|CH4Data|SonicData)\s{0,2}(?:\([^()]{1,46}+\)\s{0,2}){1,80}+\)"
        rb"|[-+.\deE \t]{5,600}+[\r\n]"
    )
    longest = 4096
    start_commands = tuple(
        b"(Outputs(%s(Freq %d)))" % (port, rate) for port in (b"RS232", b"ENet") for rate in _RATES_HZ
    )

    def __init__(self, setup: Setup, memory: Mapping[str, str], *, variant: Variant) -> None:
        super().__init__(memory)
        settings: Li7500Settings = setup.settings
        self._variant = variant
        self._unlabelled = tuple(name.encode() for name in settings.fields)
        self._low_bits_are_agc = settings.low_bits == "agc" if settings.low_bits else variant is ORIGINAL
        self.labels: tuple[bytes, ...] = ()
        """Those of the last record since the last command."""

    def sent(self, data: bytes) -> None:
        super().sent(data)
        self.labels = ()

    def parse(self, frame: bytes) -> list[Record]:
        try:
            if frame.startswith(b"(Data"):
                self.labels, fields = zip(*_LEAF.findall(frame, 5), strict=True)
                return [self._record(self.labels, fields)]
            return [] if frame.startswith(b"(") else [self._record(self._unlabelled, frame.split())]
        except ValueError:
            # The tail of a bad line might pass for a good one, so none of it is tried again.
            self.discard(frame)
            return []

    def _record(self, labels: tuple[bytes, ...], fields: Sequence[bytes]) -> Record:
        plan = _plan(self._variant, labels)
        if len(fields) != len(labels) or (self.commanded and not plan.as_set_up):
            raise ValueError("not the fields expected")
        values = numbers([fields[index] or b"nan" for index in plan.picks])
        variant = self._variant
        word = variant.healthy_bits if plan.diagnostic_at is None else whole(values[plan.diagnostic_at])
        if plan.derives_signal:
            values += (self._signal(word & 0xF, None if plan.agc_at is None else values[plan.agc_at]),)
        bad = ~word & variant.healthy_bits
        if not bad:
            return Record(plan.layout, values)
        # No bit says that the analyser is warming up, but then neither temperature has settled.
        faults = raised(bad, _FAULTS) + ("warming_up",) * (bad & _BOTH_TEMPERATURES == _BOTH_TEMPERATURES)
        return Record(plan.layout, values, None, None, faults, _GASES if bad & variant.vital_bits else ())

    def _signal(self, low_bits: int, agc: float | None) -> float:
        if agc is None and not self._low_bits_are_agc:
            return low_bits * 100 / 15
        # Old firmware gives the gain, which rises as the windows soil: here 100 at a clean head's, 0 at full.
        gain = low_bits * 6.25 if agc is None else agc
        return min(100.0, 100 * (100 - gain) / (100 - _CLEAN_AGC))


def _dialogue(setup: Setup, decoder: Li7500Decoder, variant: Variant) -> Dialogue:
    settings: Li7500Settings = setup.settings

    def output(*leaves: str) -> bytes:
        return f"(Outputs({settings.interface}{''.join(f'({leaf})' for leaf in leaves)}))\n".encode()

    def stop_output() -> conversation.Attempt:
        return (yield from conversation.ask_any(decoder, (output("Freq 0"),) * 2, _ACK))

    baud = setup.line.baud
    if (
        yield from conversation.find_device(setup, BAUDS, stop_output)
    ) != baud and settings.interface == "RS232":
        yield from conversation.ask(decoder, output(f"Baud {baud}"), _ACK)
        yield Wait(0.1)
        if (yield from conversation.find_device(setup, BAUDS, stop_output)) != baud:
            raise DialogueError(f"the analyser would not change to {baud} baud; set a speed that it offers")
    yield from conversation.demand(decoder, b"(Outputs(BW %d)(Delay 0))\n" % settings.bandwidth_hz, _ACK)
    wanted = [f"{name} TRUE" for name in variant.fields]
    yield from conversation.demand(decoder, output("Labels TRUE", "DiagRec FALSE", 'EOL "0A"', *wanted), _ACK)
    # Firmware differs in the fields it knows, so the ones to turn off are read from a record.
    yield from conversation.request(b"(Data ?)\n", lambda: bool(decoder.labels), 3.0)
    for name in [label.decode() for label in decoder.labels]:
        if name not in variant.fields:
            yield from conversation.ask(decoder, output(f"{name} FALSE"), _ACK_OR_ERROR)
    for name in variant.signal_fields:
        yield from conversation.ask(decoder, output(f"{name} TRUE"), _ACK_OR_ERROR)
        if re.search(_ACK, decoder.reply):
            break
    yield from conversation.demand(decoder, output(f"Freq {setup.rate_hz:g}"), _ACK)
    yield from conversation.expect_records(decoder)


def _check(setup: Setup, variant: Variant) -> None:
    conversation.check_choice("rate_hz", setup.rate_hz, _RATES_HZ)
    if setup.settings.interface == "RS232":
        conversation.check_choice("baud", setup.line.baud, BAUDS)
        conversation.check_capacity(setup, _LABELLED_FIELD_BYTES * (len(variant.fields) + 1))


def _model(name: str, title: str, variant: Variant, baud: int) -> Model:
    driver = Driver(
        Line(baud),
        partial(Li7500Decoder, variant=variant),
        Li7500Settings,
        partial(_dialogue, variant=variant),
        lambda _: Timing(delay_s=variant.delay_s),
        partial(_check, variant=variant),
    )
    cell = AnalyserCell(variant is not ENCLOSED, 0.127, 0.1, _GASES, variant.vital_bits, variant.vital_bits)
    return Model(name, f"LI-COR {title}", analyser=cell, driver=driver)


MODELS = (
    _model("li7500", "LI-7500", ORIGINAL, 38400),
    _model("li7500a", "LI-7500A", OPEN_PATH, 57600),
    _model("li7500rs", "LI-7500RS", OPEN_PATH, 57600),
    _model("li7500ds", "LI-7500DS", OPEN_PATH, 57600),
    _model("li7200", "LI-7200", ENCLOSED, 57600),
    _model("li7200rs", "LI-7200RS", ENCLOSED, 57600),
)
