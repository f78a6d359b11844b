"""The `[storage]` and `[clock]` tables."""

from pathlib import Path

from pydantic import Field

from fluxstation.station.config.loading import LocalPath, Table

LEAST_FREE_BYTES = 200_000_000


class Storage(Table):
    folder: LocalPath = Field(default=Path("station-data"), validate_default=True)
    keep_raw_days: int | None = Field(default=None, ge=1)

    @property
    def archive_folder(self) -> Path:
        return self.folder / "archive"

    @property
    def store_path(self) -> Path:
        return self.folder / "store.sqlite"


class Clock(Table):
    require_sync: bool = False
