"""The `[processing]` table."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from fluxstation.processing.constants import ZERO_CELSIUS_K
from fluxstation.processing.eddy import setup
from fluxstation.station.config.loading import BadKeyError, Table

_USUAL = setup.Limits()


class Bounds(Table):
    min: float
    max: float

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) must be below max ({self.max:g})")
        return self


def _bounds(si: setup.Range, factor: float = 1.0, offset: float = 0.0) -> Bounds:
    low, high = (round(end * factor + offset, 9) for end in si)
    return Bounds.model_construct(min=low, max=high)


class Limits(Table):
    """`[processing.limits]`. A sample beyond these is dropped. Either end may be given alone."""

    horizontal_wind_m_s: float = Field(default=_USUAL.horizontal_wind_m_s, gt=0, le=100)
    vertical_wind_m_s: float = Field(default=_USUAL.vertical_wind_m_s, gt=0, le=100)
    sonic_temperature_c: Bounds = _bounds(_USUAL.sonic_temperature_k, offset=-ZERO_CELSIUS_K)
    co2_umol_mol: Bounds = _bounds(_USUAL.gases["co2"], 1e6)
    h2o_mmol_mol: Bounds = _bounds(_USUAL.gases["h2o"], 1e3)
    ch4_umol_mol: Bounds = _bounds(_USUAL.gases["ch4"], 1e6)
    n2o_umol_mol: Bounds = _bounds(_USUAL.gases["n2o"], 1e6)
    nh3_umol_mol: Bounds = _bounds(_USUAL.gases["nh3"], 1e6)

    @field_validator("*", mode="before")
    @classmethod
    def _keep_the_other_end(cls, data: Any, info: ValidationInfo) -> Any:
        default = cls.model_fields[info.field_name or ""].default
        return (
            {**dict(default), **data} if isinstance(default, Bounds) and isinstance(data, Mapping) else data
        )

    @field_validator("h2o_mmol_mol")
    @classmethod
    def _leaves_some_air(cls, bounds: Bounds) -> Bounds:
        if bounds.min < -500 or bounds.max > 500:
            raise ValueError("the limits must lie within ±500 mmol/mol")
        return bounds


class Processing(Table):
    rate_hz: float = Field(default=10, ge=5, le=50)
    period_minutes: int = Field(default=30, ge=5, le=60)
    period_offset_minutes: int = Field(default=0, ge=0, lt=60)
    max_missing_percent: float = Field(default=10, ge=0, le=50)
    despike: bool = True
    rotation: Literal["double", "planar_fit"] = "double"
    detrending: Literal["block", "linear"] = "block"
    ustar_threshold_m_s: float = Field(default=0.1, ge=0, le=2)
    limits: Limits = Field(default_factory=Limits)

    @model_validator(mode="after")
    def _periods_fill_a_day(self) -> Self:
        if 1440 % self.period_minutes:
            raise BadKeyError("period_minutes", "a day must hold a whole number of periods")
        return self
