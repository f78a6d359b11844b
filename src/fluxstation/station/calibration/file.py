"""calibration.json."""

import hashlib
import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import AwareDatetime, ValidationError, field_validator, model_validator

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.units import GASES
from fluxstation.processing.eddy.learned import LearnedLag, Plane, Response, check_humidities
from fluxstation.station.config.loading import Table, read_text, suggestion
from fluxstation.station.config.site import Name
from fluxstation.station.config.station import Config
from fluxstation.station.dates import moment

log = logging.getLogger(__name__)

FORMAT = 1
FILE_NAME = "calibration.json"

_MOUNTING = {"model", "height_m", "north_offset_deg", "alignment", "offset_m", "tube"}


class LearnedGas(Table):
    responses: tuple[Response, ...] = ()
    lags: tuple[LearnedLag, ...] = ()

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        check_humidities(self.responses)
        check_humidities(self.lags)
        return self


class Calibration(Table):
    """Holds for periods from `valid_from` on. `version` ends in a hash of what is applied."""

    format: Literal[1]
    version: Name
    site: str
    hardware: str
    valid_from: AwareDatetime
    learned_from: AwareDatetime
    learned_to: AwareDatetime
    periods: int
    gases: Mapping[str, LearnedGas] = {}
    planes: tuple[Plane, ...] = ()

    @field_validator("gases")
    @classmethod
    def _known(cls, gases: Mapping[str, LearnedGas]) -> Mapping[str, LearnedGas]:
        for gas in gases.keys() - set(GASES):
            raise ValueError(f"unknown gas {gas!r}; {suggestion(gas, GASES)}")
        return gases

    def holds_at(self, start_ns: int) -> bool:
        return moment(start_ns) >= self.valid_from

    def text(self) -> str:
        return json.dumps(self.model_dump(mode="json"), indent=1) + "\n"

    def sealed(self) -> "Calibration":
        """With its numbers rounded as in the file, and a version of its own."""
        data = json.loads(self.text(), parse_float=lambda text: float(f"{float(text):.5g}"))
        return Calibration.model_validate(data | {"version": f"{self.learned_to:%Y%m%d}-{_hash(data)}"})


def hardware_digest(config: Config) -> str:
    """Identifies what a calibration describes: the instruments, how they are mounted, and the sampling."""
    names = {"sonic": config.sonic or "", **config.gases}
    mounted = {role: config.instruments[name].model_dump(include=_MOUNTING) for role, name in names.items()}
    return _digest([mounted, config.processing.rate_hz])


def parse_calibration(text: str, path: Path) -> Calibration:
    """A file that was edited gets another version, so that results never claim one that did not make them."""
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not JSON: {error.msg}") from None
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict) or "format" not in data:
        raise InputError(f"{path}: this is not a calibration; `fluxstation calibrate` writes one")
    if isinstance(data["format"], int) and data["format"] > FORMAT:
        raise InputError(f"{path}: format {data['format']} needs a newer fluxstation")
    try:
        calibration = Calibration.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        cause = getattr(raised := first.get("ctx", {}).get("error"), "key", ""), str(raised or first["msg"])
        keys = ".".join(filter(None, (*map(str, first["loc"]), cause[0])))
        raise InputError(f"{path}: {keys}: {cause[1]}") from None
    if calibration.version.endswith(content := _hash(data)):
        return calibration
    return calibration.model_copy(update={"version": f"{calibration.version[:40]}-edited-{content}"})


def load_calibration(path: Path, config: Config) -> Calibration:
    """From a file, or the folder that holds it. It is the user's choice, so a mismatch is only warned of."""
    path = path / FILE_NAME if path.is_dir() else path
    calibration = parse_calibration(read_text(path), path)
    if config.sonic and calibration.hardware != hardware_digest(config):
        log.warning("%s was learned at %r with other instruments, mounting or rate", path, calibration.site)
    return calibration


def _hash(data: Mapping[str, Any]) -> str:
    return _digest([data.get("gases", {}), data.get("planes", [])])


def _digest(data: object) -> str:
    """1 and 1.0 are the same number, whichever a program writes."""
    plain = json.loads(json.dumps(data), parse_int=float)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:8]
