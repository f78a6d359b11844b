"""What a LI-COR or EddyPro .metadata file says, in our terms.

The keys are those of real files. Separations, tube lengths and path lengths are in cm there.
"""

import logging
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from fluxstation.drivers.catalogue import models
from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.ghg_metadata import read_metadata
from fluxstation.drivers.units import GASES
from fluxstation.station.quantities import QUANTITIES
from fluxstation.station.setup.data_files import DataKind
from fluxstation.station.setup.recognition import Basis, Found, completed, known_unit

log = logging.getLogger(__name__)

_MODELS = {
    "hs50": "gill-hs50",
    "hs100": "gill-hs100",
    "r350": "gill-r3-50",
    "r3100": "gill-r3-100",
    "r3a100": "gill-r3-100",
    "wm": "gill-windmaster",
    "wmpro": "gill-windmaster-pro",
    "81000": "young-81000",
    "81000v": "young-81000",
    "ec150": "open-path",
    "irgason": "open-path",
    "genericopenpath": "open-path",
    "genericclosedpath": "closed-path",
}
_QUANTITIES = {
    "ts": "sonic_temperature",
    "sos": "speed_of_sound",
    "cell_t": "cell_temperature",
    "int_p": "cell_pressure",
    "air_t": "air_temperature",
    "air_p": "air_pressure",
    "diag_72": "irga_diagnostic",
    "diag_75": "irga_diagnostic",
    "anemometer_diagnostic": "sonic_diagnostic",
}
_BASES: Mapping[str, Basis] = {"mixing_ratio": "dry", "mole_fraction": "wet"}


@dataclass(frozen=True, slots=True)
class Metadata:
    """The keys of a whole file, or of one instrument or column without their prefix."""

    path: Path
    keys: Mapping[str, str]

    def text(self, key: str) -> str:
        return self.keys.get(key, "").lower()

    def number(self, key: str, low: float = -math.inf, high: float = math.inf) -> float | None:
        """None if it is absent, and with a warning if it is no number within the bounds."""
        if key not in self.keys:
            return None
        try:
            value = float(self.keys[key])
        except ValueError:
            value = math.nan
        if math.isfinite(value) and low <= value <= high:
            return value
        log.warning("%s: %s cannot be %.40r, and is not used", self.path, key, self.keys[key])
        return None

    def numbered(self, prefix: str) -> dict[int, "Metadata"]:
        """The groups `prefix_1_...`, `prefix_2_...` by their number."""
        groups: dict[int, dict[str, str]] = {}
        for key, value in self.keys.items():
            if match := re.fullmatch(rf"{prefix}_([0-9]{{1,4}})_(.+)", key):
                groups.setdefault(int(match[1]), {})[match[2]] = value
        return {number: Metadata(self.path, groups[number]) for number in sorted(groups)}

    @property
    def instruments(self) -> dict[str, "Metadata"]:
        """By the name that columns call them by, which is the model and a count, as in li7200_1."""
        named = {each.text("model"): each for each in self.numbered("instr").values()}
        return {name: each for name, each in named.items() if name and not name.startswith("none")}


def _bare(value: str) -> str:
    """Editors of such files put quotes around a value that holds a comma, and people add comments."""
    quoted = re.match(r'"([^"]*)"\s*([;#].*)?$', value)
    value = quoted[1] if quoted else re.sub(r"\s+[;#]\s.*", "", value)
    return value.replace(",", ".") if re.fullmatch(r"-?\d+,\d+", value) else value


def load_metadata(path: Path) -> Metadata:
    return Metadata(path, {key: bare for key, value in read_metadata(path).items() if (bare := _bare(value))})


def our_model(name: str) -> str | None:
    bare = re.sub(r"[^a-z0-9]", "", re.sub(r"_\d$", "", name))
    return _MODELS.get(bare) or (bare if bare in models() else None)


def _quantity(column: Metadata) -> str | None:
    variable = column.text("variable")
    if re.fullmatch(r"(avg|co2)_signal_strength_\d+", variable):
        return "signal_strength"
    # The thermometer in a LI-COR's box does not measure the air.
    if variable == "air_t" and column.text("instrument").startswith("li7"):
        return None
    return _QUANTITIES.get(variable) or (variable if variable in ("u", "v", "w", *GASES) else None)


def _is_scaled(column: Metadata) -> bool:
    if column.text("conversion") in ("", "none"):
        return False
    changes_nothing = column.number("a_value") == 1 and not column.number("b_value")
    return column.text("conversion") != "gain_offset" or not changes_nothing


def _found(column: Metadata, quantity: str, position: int) -> Found:
    unit = known_unit(quantity, column.text("unit_in").replace("_sec", "_s").replace("_", "/"))
    return Found(
        quantity, position, unit or None, _BASES.get(column.text("measure_type")), column.text("instrument")
    )


def described_columns(metadata: Metadata, kind: DataKind) -> list[Found]:
    """The columns that we can use, in the file's order."""
    # The label that begins each of LI-COR's rows is not counted.
    first = 0 if kind.file.names[0].upper() == "DATAH" else -1
    found = []
    for number, column in metadata.numbered("col").items():
        if (quantity := _quantity(column)) is None:
            continue
        if not 0 <= first + number < len(kind.file.names):
            raise InputError(f"{metadata.path}: it describes a column {number}, which {kind.path} lacks")
        if _is_scaled(column):
            cause = (
                f"{metadata.path}: column {number} ({quantity}) needs a gain or offset, which is not offered"
            )
            if QUANTITIES[quantity].belongs_to == "sonic":
                raise InputError(f"{cause}; convert the files to physical units first")
            log.warning("%s; it is left out", cause)
            continue
        found.append(completed(kind, _found(column, quantity, first + number)))
    return found


def described_gases(metadata: Metadata) -> list[Found]:
    """For when there is no data file to place them in."""
    columns = metadata.numbered("col").values()
    return [_found(column, gas, 0) for column in columns if (gas := column.text("variable")) in GASES]


def described_lag(metadata: Metadata, instrument: str, gas: str) -> tuple[float, float, float] | None:
    """The least, the most and the nominal lag in seconds, unless all are left at 0."""
    for column in metadata.numbered("col").values():
        if (column.text("instrument"), column.text("variable")) == (instrument, gas):
            low, high, nominal = (
                column.number(f"{k}_timelag", -60, 60) or 0.0 for k in ("min", "max", "nom")
            )
            if low or high or nominal:
                return low, high, nominal
    return None
