"""Period summaries as results, for the store. Arrays are base64 of little-endian 32-bit floats."""

import base64
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.calibration.summary import ScalarSummary, Summary, centres_hz, log_widths
from fluxstation.station.results import Result, Value

KIND = "summary"
FORMAT = 1

_OF_THE_PERIOD = ("rate_hz", "height_m", "stability", "humidity")
_OF_A_SCALAR = ("first_lag", "lag", "chance", "scale", "analytic_factor", "nyquist_hz", "grade")


@dataclass(frozen=True, slots=True)
class Cospectra:
    """f·Co(f) over the covariance, for sonic temperature and each gas, and as Kaimal's model has it."""

    frequencies_hz: list[float]
    series: Mapping[str, list[float]]
    model: list[float]


def summary_result(summary: Summary, hardware: str) -> Result:
    fields: dict[str, Value] = {"format": FORMAT, "hardware": hardware, "scalars": " ".join(summary.scalars)}
    fields |= {key: float(value) for key in _OF_THE_PERIOD if math.isfinite(value := getattr(summary, key))}
    fields |= {"mean_wind": _packed(summary.mean_wind), "w_power": _packed(summary.w_power)}
    for name, scalar in summary.scalars.items():
        fields |= {f"{name}.{key}": np.asarray(getattr(scalar, key)).item() for key in _OF_A_SCALAR}
        fields[f"{name}.spectra"] = _packed(np.array([scalar.power, scalar.cross.real, scalar.cross.imag]))
        fields[f"{name}.correlations"] = _packed(np.nan_to_num(scalar.correlations))
    return Result(KIND, summary.end_ns, fields)


def summary_of(result: Result) -> Summary:
    fields: Mapping[str, Any] = result.fields
    scalars = {}
    for name in fields["scalars"].split():
        power, real, imaginary = _unpacked(fields[f"{name}.spectra"]).reshape(3, -1)
        correlations = _unpacked(fields[f"{name}.correlations"])
        numbers = {key: fields[f"{name}.{key}"] for key in _OF_A_SCALAR}
        scalars[name] = ScalarSummary(power, real + 1j * imaginary, correlations, **numbers)
    return Summary(
        result.time_ns,
        mean_wind=_unpacked(fields["mean_wind"]),
        w_power=_unpacked(fields["w_power"]),
        scalars=scalars,
        **{key: fields.get(key, math.nan) for key in _OF_THE_PERIOD},
    )


def cospectra(result: Result) -> Cospectra:
    """Of one summary. Bins that the period is too short to fill are left out."""
    summary = summary_of(result)
    filled, widths = summary.w_power > 1e-20, log_widths(summary.rate_hz)
    series = {
        name: (each.cross.real / each.correlation / widths)[filled].tolist()
        for name, each in summary.scalars.items()
        if each.correlation
    }
    model = summary.model_cospectrum() / widths
    return Cospectra(centres_hz(summary.rate_hz)[filled].tolist(), series, model[filled].tolist())


def _packed(values: Floats) -> str:
    return base64.b64encode(values.astype("<f4").tobytes()).decode()


def _unpacked(text: str) -> Floats:
    return np.frombuffer(base64.b64decode(text), "<f4").astype(np.float64)
