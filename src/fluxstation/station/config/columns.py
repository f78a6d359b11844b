"""Mapping a file's or a logger's columns to quantities."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from fluxstation.drivers.units import GASES
from fluxstation.station.config.loading import BadKeyError, Table, suggestion
from fluxstation.station.quantities import QUANTITIES, measure_of, standard_unit


class Column(Table):
    """`quantity` is needed only where the key cannot be it, as with a second analyser's H2O."""

    column: str
    unit: str | None = None
    basis: Literal["dry", "wet"] | None = None
    instrument: str | None = None
    table: str | None = None
    quantity: str | None = None
    sampled_hz: float | None = Field(default=None, gt=0, le=100)


def check_column(quantity: str, unit: str, basis: Literal["dry", "wet"] | None) -> str:
    """The standard spelling of the unit, or a ValueError if it does not define the quantity."""
    unit = standard_unit(quantity, unit)
    if quantity in GASES and measure_of(unit, basis) is None:
        raise ValueError(f'a mole ratio in {unit} needs basis = "dry" or basis = "wet"')
    return unit


def _checked(columns: Mapping[str, Column]) -> Mapping[str, Column]:
    checked = {}
    for key, column in columns.items():
        quantity = column.quantity or key
        if quantity not in QUANTITIES:
            raise BadKeyError(key, f"unknown quantity; {suggestion(quantity, QUANTITIES)}")
        try:
            unit = None if column.unit is None else check_column(quantity, column.unit, column.basis)
        except ValueError as error:
            raise BadKeyError(f"{key}.unit", str(error)) from None
        checked[key] = column.model_copy(update={"unit": unit, "quantity": quantity})
    return checked


Columns = Annotated[Mapping[str, Column], AfterValidator(_checked)]
"""After validation each column has its `quantity`, and its unit, if any, in the standard spelling."""
