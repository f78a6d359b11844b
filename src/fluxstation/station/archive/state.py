"""The archive's standing state: text under keys, set by STATE entries and repeated in every file."""

import json
from collections.abc import Mapping

from fluxstation.station.archive.blocks import Block, Kind

CONFIG = "config"
ATTACHMENTS = "attachments"
SOFTWARE = "software"
CALIBRATION = "calibration"


def memory_key(instrument: str, model: str, key: str = "") -> str:
    """The model is part of the key, so that a replaced instrument does not inherit another's memory."""
    return f"memory/{instrument}/{model}/{key}"


def memory_of(state: Mapping[str, str], instrument: str, model: str) -> dict[str, str]:
    """What one instrument's decoder has remembered."""
    prefix = memory_key(instrument, model)
    return {key.removeprefix(prefix): value for key, value in state.items() if key.startswith(prefix)}


def state_set_by(block: Block) -> dict[str, str]:
    state = dict(block.state)
    for entry in block.entries:
        if entry.kind == Kind.STATE:
            state.update(json.loads(entry.data))
    return state
