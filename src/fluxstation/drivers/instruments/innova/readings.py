"""The INNOVA 1412's two spellings of a reading (interface manual BB6032-14, pp. 36 and 39)."""

import math
import re
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from fluxstation.drivers.instruments.framing import nanoseconds
from fluxstation.drivers.units import MOLAR_MASS_G

FILTERS = "ABCDEW"

_GAS = re.compile(r" *(FA)? *(?:([-+]?\d+\.?\d*(?:E[-+]?\d\d?)?)|(_+)|\.+|-) *")
_SAMPLE = re.compile(
    r"((?:[^,]*,){6}) *([01])([01])([01]), *R([01]), *X([01]), *E[_\d]+, *(\d\d? +\d\d:\d\d:\d\d) *(?:,.*)?"
)
_SAMPLE_FLAGS = ("air_flow", "monitor_error", "monitor_warning", "monitor_reset", "operational_error")
_STORED = re.compile(r"(\d{4}-\d\d-\d\d,\d\d:\d\d:\d\d),((?:[^,]*,){6})([01](?:,[01]){9})")
_STORED_FLAGS = (
    *("monitor_reset", "operational_error", "monitor_warning", "bad_result", "filter_alignment", "alarm"),
    *("sampler_reset", "sampler_supply", "sampler_bad_job", "sampler_software"),
)


class Reading(NamedTuple):
    """`mg_m3` has a value for each of FILTERS; `misaligned` names those that were out of place."""

    stamp: str
    mg_m3: tuple[float, ...]
    faults: tuple[str, ...]
    misaligned: str
    time_ns: int | None = None


def parse_reading(line: str) -> Reading | None:
    """The latest sample, or a row of stored ones; None for any other line."""
    if sample := _SAMPLE.fullmatch(line):
        gases, *marks, stamp = sample.groups()
        return _reading(stamp, gases, _SAMPLE_FLAGS, marks)
    if stored := _STORED.fullmatch(line):
        stamp, gases, flags = stored.groups()
        reading = _reading(stamp, gases, _STORED_FLAGS, flags.split(","))
        # A stored row does not say which filter was out of place.
        misaligned = FILTERS if "filter_alignment" in reading.faults else ""
        return reading._replace(time_ns=nanoseconds(datetime.fromisoformat(stamp)), misaligned=misaligned)
    return None


def _reading(stamp: str, gases: str, names: Iterable[str], marks: Iterable[str]) -> Reading:
    faults = [name for name, mark in zip(names, marks, strict=True) if mark == "1"]
    values, misaligned = [], ""
    for letter, field in zip(FILTERS, gases.split(",")[:-1], strict=True):
        if not (gas := _GAS.fullmatch(field)):
            raise ValueError("not a concentration")
        values.append(float(gas[2]) if gas[2] else math.nan)
        if gas[1]:
            misaligned += letter
            faults.append("filter_alignment")
        if gas[3]:
            faults.append("bad_result")
    return Reading(stamp, tuple(values), tuple(dict.fromkeys(faults)), misaligned)


def ppm_per_mg_m3(gas: str, normalisation_k: float) -> float:
    """The monitor's mg/m3 are those of an ideal gas at its normalisation temperature and 1 atm: RT / PM."""
    return 8.314462 * normalisation_k / (101.325 * MOLAR_MASS_G[gas])
