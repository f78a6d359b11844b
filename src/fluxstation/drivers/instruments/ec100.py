"""Campbell Scientific EC100 electronics: the IRGASON, and the CSAT3A with or without an EC150.

They are set up with Campbell's own tool and stream fourteen fields (IRGASON manual, table 8-1), either
packed into 56 bytes before a signature and `55 AA`, or as a signed line of text.
"""

import math
import re
import struct
from collections.abc import Mapping, Sequence
from functools import partial

from pydantic import Field

from fluxstation.drivers.instruments import conversation, csat3
from fluxstation.drivers.instruments.common import sonics
from fluxstation.drivers.instruments.common.campbell_signature import signature, signed_fields
from fluxstation.drivers.instruments.framing import FrameDecoder, numbers, raised, whole
from fluxstation.drivers.protocol import AnalyserCell, Driver, Line, Model, Settings, Setup, Timing
from fluxstation.drivers.records import Channel, Layout, Record

FIELDS = struct.Struct("<4fI2fI5fI")
NO_GAS_HEAD = 0xFFFFFFFF

_RECORD_BYTES = 60
_BANDWIDTHS_HZ = (5, 10, 12.5, 20, 25)
_SONIC_FAULTS = (*sonics.PATH_FAULTS, "acquiring", "calibration_fault")
_GAS_FAULTS = (
    "",  # a summary of the others
    "analyser_fault",
    "warming_up",
    "motor_speed",
    "cooler_temperature",
    "source_power",
    "source_temperature",
    "source_current",
    "head_off",
    "sync_lost",
    "air_temperature_invalid",
    "air_pressure_invalid",
    *("co2_intensity",) * 2,
    *("h2o_intensity",) * 2,
    "co2_reference_unsteady",
    "h2o_reference_unsteady",
    *("low_signal",) * 2,
    "calibration_fault",
    "heater_control",
    "pressure_difference",
)
_AMBIENT_BITS = {"air_temperature": 1 << 10, "air_pressure": 1 << 11}

_SONIC = Layout((*sonics.WIND, sonics.SONIC_TEMPERATURE, sonics.DIAGNOSTIC), counter_modulus=2**32)
_GAS_CHANNELS = (
    Channel("co2", "mg/m3"),
    Channel("h2o", "g/m3"),
    Channel("air_temperature", "degC"),
    Channel("air_pressure", "kPa"),
    Channel("signal_strength", "%"),
    Channel("co2_signal"),
    Channel("h2o_signal"),
    Channel("gas_diagnostic"),
)
_SONIC_AND_GAS = Layout(_SONIC.channels + _GAS_CHANNELS, counter_modulus=2**32)


class Ec100Settings(Settings):
    bandwidth_hz: float = 20
    """As set in the instrument. It fixes the delay, and no record tells it."""
    ignore_gas_bits: int = Field(default=1 << 21, ge=0)
    """Bits of the gas diagnostic that do not spoil the gases: by default, heater control."""


class Ec100Decoder(FrameDecoder):
    frames = re.compile(rb".{58}\x55\xaa|[-+.,\w]{40,250},[0-9A-Fa-f]{4}[\r\n]", re.DOTALL)
    longest = 256

    def __init__(self, setup: Setup, memory: Mapping[str, str], *, with_gas: bool) -> None:
        super().__init__(memory)
        self._with_gas = with_gas
        self._ignored_bits: int = setup.settings.ignore_gas_bits

    def parse(self, frame: bytes) -> list[Record]:
        if not frame.endswith(csat3.SYNC):
            fields = numbers(signed_fields(frame))
            if len(fields) < 14:
                raise ValueError("too few fields")
        elif signature(frame[: FIELDS.size]) == int.from_bytes(frame[FIELDS.size : -2], "little"):
            fields = FIELDS.unpack_from(frame)
        else:
            raise ValueError("wrong signature")
        word = whole(float(fields[4]))
        values, faults = fields[:5], raised(word, _SONIC_FAULTS)
        condemned = sonics.MEASURED if word else ()
        # Some firmware puts more fields before the counter.
        counter = whole(float(fields[-1]))
        if not self._with_gas:
            return [Record(_SONIC, values, counter, None, faults, condemned)]
        gas_values, gas_faults, gas_condemned = self._gas(fields)
        faults += tuple(fault for fault in gas_faults if fault not in faults)
        return [Record(_SONIC_AND_GAS, values + gas_values, counter, None, faults, condemned + gas_condemned)]

    def _gas(self, fields: Sequence[float]) -> tuple[tuple[float, ...], tuple[str, ...], tuple[str, ...]]:
        co2, h2o, diagnostic, temperature, pressure, co2_signal, h2o_signal = fields[5:12]
        if diagnostic in (NO_GAS_HEAD, -1):
            # The zeros that stand in the other fields are not readings.
            return (math.nan,) * len(_GAS_CHANNELS), ("no_gas_head",), ("co2", "h2o")
        signal = 100 * min(co2_signal, h2o_signal)
        values = (co2, h2o, temperature, pressure, signal, co2_signal, h2o_signal, diagnostic)
        if not (word := whole(float(diagnostic))):
            return values, (), ()
        # The summary bit counts only when nothing explains it.
        spoiling = (word & ~1 or word) & ~self._ignored_bits
        ambient = tuple(name for name, bit in _AMBIENT_BITS.items() if word & bit)
        return (
            values,
            raised(word, _GAS_FAULTS) or ("analyser_fault",),
            ambient + ("co2", "h2o") * bool(spoiling),
        )


def timing(setup: Setup) -> Timing:
    """The delay of the low-pass filter, which is four times the reciprocal of its bandwidth."""
    return Timing(delay_s=4 / setup.settings.bandwidth_hz)


def _check(setup: Setup) -> None:
    conversation.check_choice("bandwidth_hz", setup.settings.bandwidth_hz, _BANDWIDTHS_HZ)
    conversation.check_capacity(setup, _RECORD_BYTES)


def _model(name: str, title: str, *, with_gas: bool) -> Model:
    decoder = partial(Ec100Decoder, with_gas=with_gas)
    cell = AnalyserCell(True, 0.1537, csat3.HEAD.response_time_s, ("co2", "h2o"), 0xFFFFFFFE & ~(1 << 21))
    driver = Driver(Line(115200), decoder, Ec100Settings, None, timing, _check)
    return Model(name, f"Campbell Scientific {title}", csat3.HEAD, cell if with_gas else None, driver)


MODELS = (
    _model("irgason", "IRGASON", with_gas=True),
    _model("ec100", "EC150 and CSAT3A on an EC100", with_gas=True),
    _model("csat3a", "CSAT3A alone on an EC100", with_gas=False),
)
