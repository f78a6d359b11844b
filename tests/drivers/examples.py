"""Working set-ups of every driver in the catalogue, and the commands that each may send."""

import re

import numpy as np

from fluxstation.drivers.catalogue import models
from fluxstation.drivers.instruments.campbell_logger.pakbus import Deframer, Message
from fluxstation.drivers.records import Channel
from fluxstation.drivers.simulators.device import Wire
from tests.drivers.harness import Link, bench_for

_LINE = {"fields": [{"name": "co2", "unit": "umol/mol", "basis": "dry"}, {"name": "w", "unit": "m/s"}]}
_BARN = {"points": {"inlet": 1, "house": 2}}
_WIRES = (Wire("ts", Channel("Ux", "m/s"), np.sin), Wire("met", Channel("AirT", "degC"), np.cos))

# Keys are "MODEL" or "MODEL/variant". A model that is not here runs with its defaults.
_OPTIONS = {
    "csat3/19200": {"rate_hz": 20, "baud": 19200},
    "gill-r3-100/100 Hz": {"rate_hz": 100, "baud": 57600},
    "gill-windmaster/38400": {"rate_hz": 20, "baud": 38400},
    "irgason/60 Hz": {"rate_hz": 60, "bandwidth_hz": 12.5},
    "li7500/20 Hz": {"rate_hz": 20},
    "young-81000/ascii": {"output": "ascii"},
    "picarro": {"mode": "buffer", "fields": ["NH3", "N2O_dry", "H2O", "MPVPosition"], **_BARN},
    "picarro-g2311f/buffer": {"mode": "buffer", "fields": ["CO2_dry", "CH4_dry", "H2O"]},
    "lgr/barn": _BARN,
    "delimited": {"poll_command": "R\r", "rate_hz": 1, **_LINE},
    "delimited-sonic": _LINE,
    "delimited-open-path": {"start_commands": ["GO\r"], "separator": " ", **_LINE},
    "delimited-closed-path": {"prefix": "D", "separator": ";", "decimal": ",", **_LINE},
    "cr1000": {"wires": _WIRES},
    "cr3000": {"wires": _WIRES},
    "innova-1412": {"filters": {"A": "nh3", "W": "h2o"}, "cycle_s": 2, "flush_s": 1, **_BARN},
    "modbus": {"channels": {"AirT": {"kind": "input", "address": 0, "type": "float32"}}, "wires": _WIRES},
}
CASES = sorted({*(name for name, model in models().items() if model.driver), *_OPTIONS})


def model_of(case):
    return case.partition("/")[0]


def link_for(case, **options):
    return Link(bench_for(model_of(case), **_OPTIONS.get(case, {}) | options), model_of(case))


def _first_of_each(kind):
    return sorted({kind(case): case for case in reversed(CASES)}.values())


def _decoder(case):
    decoder = models()[model_of(case)].driver.decoder
    return getattr(decoder, "func", decoder)


ONE_A_DECODER = _first_of_each(_decoder)
# Models that differ only in name and geometry need not all go through the longer tests.
DISTINCT = _first_of_each(lambda case: (_decoder(case), repr(_OPTIONS.get(case))))


def _matches(pattern):
    return lambda command: re.fullmatch(pattern, command, re.DOTALL) is not None


def _only_reads_the_logger(command):
    return all(_harmless_packet(packet) for packet in Deframer().feed(command))


def _harmless_packet(packet):
    if packet.message == Message.CLOCK:
        # After the security code comes the amount by which to move the clock.
        return packet.body[2:] == bytes(8)
    return packet.message in (None, Message.HELLO, Message.HELLO_REPLY, Message.READ_FILE, Message.COLLECT)


# Written from the makers' command lists: each of these only reads, or chooses how data are sent.
HARMLESS = {
    "csat3": _matches(rb"P?T|\r|br [01]\r|rs 1\r|A[25-9a-egh]|D|&"),
    "li7000": _matches(rb"(\)\n)?\((RS232 \((Rate|Sources|Timestamp) [^\n]*|Filter \(Time [\d.]+\)\))\n"),
    "li7": _matches(rb"\(Outputs(\((RS232|ENet)(\([\w \"]+\))+\)|\(BW \d+\)\(Delay 0\))\)\n|\(Data \?\)\n"),
    "gill-windmaster": _matches(rb"(\r\n)?(\*|Q|B\d?|[MUOLGJAP]\d+)\r\n"),
    "gill": _matches(rb"\r?(IM|EXIT|B|(BAUD|STRFMT|MSGMODE|WINDREP|SOSREP|AVERAGE) [\w ]+)\r"),
    "young": _matches(rb"(\rXXX)?\x1b{3}|[SOAEUTX125A-G]|0\r"),
    "picarro": _matches(rb"(_Instr_GetStatus|_Meas_GetBuffer)\r\n"),
    "delimited": _matches(rb"R\r|GO\r"),
    "cr": _only_reads_the_logger,
    "innova": _matches(
        rb'([A-Z_]+\?[\w ,]*|SY( Y)?|E_C 59|I_O \d+,"([A-Z_]+\?|O_S_V \d+|C_S_V (T_M|T_S_P))")\n'
    ),
    "modbus": lambda command: command[1] in (1, 2, 3, 4),
}
