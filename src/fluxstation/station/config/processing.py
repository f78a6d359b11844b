"""The `[processing]` table."""

from typing import Self

from pydantic import Field, model_validator

from fluxstation.station.config.loading import BadKeyError, Table


class Processing(Table):
    rate_hz: float = Field(default=10, ge=5, le=50)
    period_minutes: int = Field(default=30, ge=5, le=60)
    period_offset_minutes: int = Field(default=0, ge=0, lt=60)

    @model_validator(mode="after")
    def _periods_fill_a_day(self) -> Self:
        if 1440 % self.period_minutes:
            raise BadKeyError("period_minutes", "a day must hold a whole number of periods")
        return self
