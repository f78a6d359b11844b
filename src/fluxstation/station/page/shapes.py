"""The shapes that the page's JSON is made of."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.page.http import Response
from fluxstation.station.results import Result, Value

SCHEMA = 1

Json = dict[str, Any]

_GASES = {"CO2": "CO₂", "H2O": "H₂O", "CH4": "CH₄", "N2O": "N₂O", "NH3": "NH₃"}
_UNITS = {"umol": "µmol", "ug": "µg", "degC": "°C", "m2": "m²", "m3": "m³", "degrees": "°"}


def document(content: Json) -> Response:
    text = json.dumps({"schema": SCHEMA} | content, separators=(",", ":"), allow_nan=False)
    return Response(text.encode(), "application/json")


def gas_label(name: str) -> str:
    return _GASES.get(name.upper(), name)


def unit_label(unit: str) -> str:
    return "/".join(" ".join(_UNITS.get(word, word) for word in part.split()) for part in unit.split("/"))


def short(value: Value | None, digits: int = 6) -> float | None:
    """A number with no more digits than a screen needs; None for anything else."""
    if value is None or isinstance(value, str) or not math.isfinite(value):
        return None
    return float(f"{value:.{digits}g}")


def figure(name: str, label: str, value: Value | None, unit: str) -> Json:
    return {"name": name, "label": label, "value": short(value), "unit": unit_label(unit)}


def chart(label: str, unit: str, series: Mapping[str, Iterable[Sequence[float | None]]]) -> Json:
    """Each series is a list of [x, y]."""
    drawn = [{"name": name, "points": list(points)} for name, points in series.items()]
    return {"label": label, "unit": unit_label(unit), "series": drawn}


def over_time(results: Iterable[Result], name: str) -> list[tuple[int, float | None]]:
    """Unix seconds and values."""
    return [
        (each.time_ns // NS_PER_S, short(each.fields[name], 5)) for each in results if name in each.fields
    ]
