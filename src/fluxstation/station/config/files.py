"""The `[files]` table: how to read recorded logger and analyser files."""

from typing import Literal

from fluxstation.station.config.columns import Columns
from fluxstation.station.config.loading import Table


class NameTime(Table):
    pattern: str
    marks: Literal["start", "end"]


class Files(Table):
    format: str
    time_column: int | str | None = None
    row_time: Literal["start", "end"] | None = None
    name_time: NameTime | None = None
    columns: Columns
