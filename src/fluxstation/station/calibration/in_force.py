"""Which calibration holds. For an archive, only the archive says: that keeps a replay identical."""

import logging
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.station.archive import state
from fluxstation.station.calibration.file import (
    Calibration,
    hardware_digest,
    load_calibration,
    parse_calibration,
)
from fluxstation.station.config.station import Config

log = logging.getLogger(__name__)

_NAMED = f"{state.CALIBRATION}/named"
"""Which file station.toml named at the last start, so that a newly named one replaces an adopted one."""


@lru_cache(maxsize=4)
def archived(text: str) -> Calibration | None:
    try:
        return parse_calibration(text, Path("the archived calibration")) if text else None
    except InputError as error:
        log.error("%s; the analytic correction is used", error)
        return None


def holding_at(calibration: Calibration | None, start_ns: int) -> Calibration | None:
    return calibration if calibration and calibration.holds_at(start_ns) else None


def named(config: Config) -> Calibration | None:
    return load_calibration(path, config) if (path := config.calibration.file) else None


def changes_at_start(config: Config, standing: Mapping[str, str]) -> dict[str, str]:
    """What a starting daemon must put into the archive's state.

    An adopted calibration stays while adoption is on, and the hardware and the named file are the same.
    """
    chosen, before = named(config), archived(standing.get(state.CALIBRATION, ""))
    wanted = {
        state.CALIBRATION: chosen.text() if chosen else "",
        _NAMED: f"{chosen.version} {chosen.valid_from}" if chosen else "",
    }
    same_choice = standing.get(_NAMED, "") == wanted[_NAMED]
    if config.calibration.adopt and same_choice and before and before.hardware == hardware_digest(config):
        return {}
    return {key: text for key, text in wanted.items() if standing.get(key, "") != text}
