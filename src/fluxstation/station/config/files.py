"""The `[files]` table: how to read recorded logger and analyser files."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from fluxstation.station.config.columns import Columns
from fluxstation.station.config.loading import BadKeyError, Table, suggestion
from fluxstation.station.quantities import QUANTITIES

ColumnKey = str | Annotated[int, Field(ge=1)]


class NameTime(Table):
    pattern: str
    marks: Literal["start", "end"]

    @field_validator("pattern")
    @classmethod
    def _gives_a_time(cls, pattern: str) -> str:
        from fluxstation.drivers.files.name_time import name_pattern

        name_pattern(pattern)
        return pattern


class MixedArray(Table):
    """Which array of a mixed-array file to read, and which parts of the time follow its id."""

    id: int = Field(ge=0, le=999)
    time: tuple[Literal["year", "day", "hhmm", "seconds"], ...] = ("year", "day", "hhmm")
    year: int | None = Field(default=None, ge=1970, le=2100)

    @model_validator(mode="after")
    def _whole_time(self) -> Self:
        if not {"day", "hhmm"} <= set(self.time):
            raise BadKeyError("time", 'the time needs "day" and "hhmm"')
        if ("year" in self.time) == (self.year is not None):
            raise BadKeyError("year", "give the year either here or as a field in `time`")
        return self


class Files(Table):
    """One kind of file. `utc_offset_hours` and `clock_ahead_s` describe the clock that stamped it."""

    format: str
    match: str = Field(default="*", min_length=1)
    time_column: ColumnKey | tuple[ColumnKey, ColumnKey] | None = None
    row_time: Literal["start", "end"] | None = None
    name_time: NameTime | None = None
    day_first: bool | None = None
    rate_hz: float | None = Field(default=None, gt=0, le=100)
    utc_offset_hours: float | None = Field(default=None, ge=-12, le=14)
    clock_ahead_s: float = Field(default=0, ge=-1e9, le=1e9)
    array: MixedArray | None = None
    columns: Columns

    @field_validator("format")
    @classmethod
    def _known_format(cls, name: str) -> str:
        from fluxstation.drivers.files.formats import FORMATS

        if name.lower() not in FORMATS:
            raise ValueError(f"unknown format {name!r}; {suggestion(name, FORMATS)}")
        return name.lower()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.columns:
            raise BadKeyError("columns", "map at least one column")
        if self.name_time and (stray := {"time_column", "row_time"} & self.model_fields_set):
            raise BadKeyError(min(stray), "with name_time the rows' own stamps are not used")
        if self.name_time and self.is_weather and self.rate_hz is None:
            raise BadKeyError("rate_hz", "weather files that are dated by name need this key")
        if (self.format == "mixed-array") != (self.array is not None):
            raise BadKeyError("array", 'format "mixed-array", and no other, needs `array = { id = ... }`')
        return self

    def holds(self, role: str) -> bool:
        """Whether some column is a quantity of the "sonic", an "analyser" or the "site"."""
        return any(QUANTITIES[column.quantity or ""].belongs_to == role for column in self.columns.values())

    @property
    def is_weather(self) -> bool:
        """Such files give each period a mean, where others give it series."""
        return not self.holds("sonic") and not self.holds("analyser")
