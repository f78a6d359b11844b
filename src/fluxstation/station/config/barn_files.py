"""The `[[barn.files]]` tables: how to read analyser logs, ventilation logs and herd records."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from fluxstation.drivers.units import GASES
from fluxstation.station.config.columns import Columns
from fluxstation.station.config.files import ColumnKey
from fluxstation.station.config.loading import BadKeyError, Table

HerdValue = Literal["count", "mass_kg", "yield_kg_day"]


class Signal(Table):
    """The value is the column's number times `scale`, plus `offset`."""

    column: ColumnKey
    scale: float = 1.0
    offset: float = 0.0


def _bare_column(data: Any) -> Any:
    return data if isinstance(data, Mapping) else {"column": data}


class BarnFiles(Table):
    """One kind of file. `utc_offset_hours` and `clock_ahead_s` describe the clock that stamped it."""

    match: str = Field(min_length=1)
    format: Literal["csv", "picarro-file", "lgr-file", "toa5", "tob1", "tob3"] = "csv"
    time_column: ColumnKey | tuple[ColumnKey, ColumnKey] | None = None
    day_first: bool | None = None
    utc_offset_hours: float | None = Field(default=None, ge=-12, le=14)
    clock_ahead_s: float = Field(default=0, ge=-1e9, le=1e9)
    where: Mapping[str, float | str] = {}
    columns: Columns = Field(default_factory=dict)
    valve_column: ColumnKey | None = None
    points: Mapping[str, int] = {}
    point: str | None = None
    settled: bool = False
    signals: Mapping[str, Annotated[Signal, BeforeValidator(_bare_column)]] = {}
    compartment: str | None = None
    animals: Mapping[HerdValue, ColumnKey] = {}

    @field_validator("columns")
    @classmethod
    def _gases_with_units(cls, columns: Columns) -> Columns:
        for key, column in columns.items():
            if column.quantity not in GASES:
                raise BadKeyError(key, "only gases are mapped here; anything else goes under signals")
            if column.unit is None:
                raise BadKeyError(f"{key}.unit", "this key is required")
        return columns

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.columns or self.signals or self.animals):
            raise ValueError("give the gases under columns, or signals, or animals")
        if self.columns and (self.valve_column is None) == (self.point is None):
            raise BadKeyError("valve_column", "gases need either valve_column or, for a single line, point")
        if len(set(self.points.values())) < len(self.points):
            raise BadKeyError("points", "two points have the same valve position")
        if bool(self.animals) != (self.compartment is not None):
            raise BadKeyError("compartment", "animals and compartment go together")
        if self.format == "csv" and self.time_column is None:
            raise BadKeyError("time_column", "this key is required")
        if self.format != "csv" and self.where:
            raise BadKeyError("where", 'rows can be chosen only with format = "csv"')
        if self.format != "csv" and self.valve_column is not None and not self.points:
            raise BadKeyError("points", "give each point's valve position")
        return self
