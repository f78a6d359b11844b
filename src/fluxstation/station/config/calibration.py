"""The `[calibration]` table."""

from pydantic import Field

from fluxstation.station.config.loading import LocalPath, Table


class Calibrating(Table):
    file: LocalPath | None = None
    adopt: bool = False
    days: int = Field(default=30, ge=2, le=366)
    sectors: int = Field(default=4, ge=1, le=16)
