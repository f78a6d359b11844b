"""The one writer of summary.json."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fluxstation import __version__
from fluxstation.station.output.spreadsheet import rounded
from fluxstation.station.output.whole import whole_file

Json = dict[str, Any]


def _plain(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return rounded(value) if math.isfinite(value) else None
    return value.item() if isinstance(value, np.generic) else value


def write_summary(folder: Path, schema: int, content: Mapping[str, object]) -> Json:
    """Returns what was written, in which a number that is not finite is null."""
    summary: Json = _plain({"schema": schema, "software": __version__, **content})
    with whole_file(folder / "summary.json") as file:
        print(json.dumps(summary, indent=2, ensure_ascii=False), file=file)
    return summary
