"""The `[budget]` table."""

from pydantic import Field

from fluxstation.station.config.loading import LocalPath, Table


class Budget(Table):
    nightly: bool = True
    ustar_m_s: float | None = Field(default=None, ge=0, le=2)
    worst_grade: int = Field(default=1, ge=0, le=2)
    management: LocalPath | None = None
