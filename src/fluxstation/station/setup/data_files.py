"""Find out what kinds of data file the user has, from a few of each."""

import glob
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.content import to_text, wide_encoding
from fluxstation.drivers.files.formats import FORMATS
from fluxstation.drivers.files.log_file import LogFile, Reading
from fluxstation.drivers.files.text_log import UNKNOWN_DATE_ORDER
from fluxstation.processing.arrays import Floats
from fluxstation.station.files.samples import measured_rate

METADATA = ".metadata"
MOST_KINDS = 40
FILES_TRIED = 5

_ROWS = 3000
_TRIED_FORMATS = ("ghg", "toa5", "tob1", "tob3", "csv")
_VARYING = re.compile(r"\d(?:[\d_T-]*\d)?")


@dataclass(frozen=True, slots=True)
class DataKind:
    """Files whose names differ only in their numbers. `file` is the first that can be read."""

    shape: str
    paths: Sequence[Path]
    format: str
    file: LogFile

    @property
    def path(self) -> Path:
        return self.file.content.path

    @property
    def title(self) -> str:
        """What stands above the data."""
        head = self.file.content.read(0, 2000)
        return to_text(head, wide_encoding(head) or "utf-8")

    def first_values(self, position: int) -> Floats:
        values: Floats = self.file.numbers([position], (0, self._first_rows_end)).columns[0]
        return values[np.isfinite(values)]

    def rate_hz(self) -> float | None:
        file = self.file
        if file.undated == UNKNOWN_DATE_ORDER:
            # Within a day, either order gives the same rate.
            file = FORMATS[self.format].open(self.path, Reading(day_first=True))
        return None if file.undated else measured_rate(file.numbers([], (0, self._first_rows_end)).times_ns)

    @property
    def _first_rows_end(self) -> int:
        return self.file.data_start + round(_ROWS * self.file.record_bytes)


def _opened(path: Path) -> tuple[str, LogFile]:
    for name in _TRIED_FORMATS[:-1]:
        with suppress(InputError):
            return name, FORMATS[name].open(path, Reading())
    last = "ghg" if path.suffix.lower() == ".ghg" else _TRIED_FORMATS[-1]
    return last, FORMATS[last].open(path, Reading())


def data_kinds(paths: Sequence[Path]) -> tuple[list[DataKind], list[str]]:
    """The kinds, those with the most files first, and why the other files cannot be read."""
    shapes: dict[str, list[Path]] = {}
    for path in paths:
        shapes.setdefault(_VARYING.sub("*", glob.escape(path.name.removesuffix(".gz"))), []).append(path)
    kinds, causes = [], []
    for shape, alike in sorted(shapes.items(), key=lambda item: -len(item[1]))[:MOST_KINDS]:
        for path in alike[:FILES_TRIED]:
            try:
                kinds.append(DataKind(shape, alike, *_opened(path)))
                break
            except InputError as error:
                causes.append(str(error))
    return kinds, causes


def biomet_of(kind: DataKind) -> DataKind | None:
    """The weather table that a .ghg archive may hold beside its fast data."""
    if kind.format == "ghg" and kind.file.content.packing == "zip":
        with suppress(InputError):
            file = FORMATS["ghg-biomet"].open(kind.path, Reading())
            return DataKind(kind.shape, kind.paths, "ghg-biomet", file)
    return None
