"""Catch a unit that is allowed but wrong, such as K for a column in °C, by the size of the values."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.log_file import Part
from fluxstation.drivers.units import GASES
from fluxstation.station.files.samples import read_rows
from fluxstation.station.files.sources import Mapped, Source
from fluxstation.station.quantities import QUANTITIES, to_si

log = logging.getLogger(__name__)

_ROWS = 200
_AIR_MOL_M3 = 40.0
# Wider than any weather, in SI units and for gases in mol/mol.
_RANGES = {
    "sonic_temperature": (200.0, 350.0),
    "air_temperature": (180.0, 350.0),
    "cell_temperature": (200.0, 400.0),
    "speed_of_sound": (280.0, 380.0),
    "air_pressure": (40e3, 115e3),
    "co2": (1e-4, 3e-3),
    "h2o": (5e-5, 0.1),
    "ch4": (5e-7, 2e-4),
    "n2o": (1e-7, 2e-5),
}


def typical_values(source: Source, part: Part) -> dict[tuple[str, Mapped], float]:
    """The median of each checked column, with its name, over a part's first rows."""
    start = max(part[0], source.file.data_start)
    rows = read_rows(source, (start, start + round(_ROWS * source.file.record_bytes)))
    return {
        (source.file.names[column.position], column): float(np.median(known))
        for column, values in zip(source.columns, rows.columns, strict=True)
        if column.key[1] in _RANGES and len(known := values[~np.isnan(values) & (values != 0)])
    }


def _plausible(quantity: str, unit: str, value: float) -> bool:
    low, high = _RANGES[quantity]
    si = to_si(quantity, unit, np.array([value]))[0]
    return bool(low <= (si / _AIR_MOL_M3 if unit.endswith("/m3") else si) <= high)


def check_units(path: Path, samples: Sequence[Mapping[tuple[str, Mapped], float]]) -> None:
    """Object to a column that is impossible in every sample, and would be ordinary in another unit.

    A gas only draws a warning, since an analyser may be off or in calibration while the sonic works.
    """
    for name, column in dict.fromkeys(key for sample in samples for key in sample):
        quantity, values = (
            column.key[1],
            [sample[name, column] for sample in samples if (name, column) in sample],
        )
        if any(_plausible(quantity, column.unit, value) for value in values):
            continue
        if others := [unit for unit in QUANTITIES[quantity].units if _plausible(quantity, unit, values[0])]:
            message = (
                f"{path}: column {name!r} is about {values[0]:.4g}, which is no {quantity} in {column.unit}; "
                f"is its unit {' or '.join(others)}?"
            )
            if quantity not in GASES:
                raise InputError(message)
            log.warning("%s", message)
