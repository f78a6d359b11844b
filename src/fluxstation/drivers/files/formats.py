"""The file formats, by the name that `format` and `--model` take."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

from fluxstation.drivers.files.log_file import LogFile, Reading
from fluxstation.drivers.files.mixed_array import open_mixed_array
from fluxstation.drivers.files.text_log import Dialect, open_text_log
from fluxstation.drivers.files.tob import open_tob


@dataclass(frozen=True, slots=True)
class Format:
    """`row_time` is what a stamp usually marks. With `unix_time`, the stamps are UTC whatever the site."""

    open: Callable[[Path, Reading], LogFile]
    row_time: Literal["start", "end"] = "start"
    unix_time: bool = False


def _text(dialect: Dialect) -> Callable[[Path, Reading], LogFile]:
    return partial(open_text_log, dialect)


_LICOR = "a LI-COR data file"

FORMATS: Mapping[str, Format] = {
    "csv": Format(_text(Dialect("a table"))),
    "toa5": Format(_text(Dialect("a TOA5 file", first_word="TOA5")), "end"),
    "tob1": Format(partial(open_tob, "TOB1"), "end"),
    "tob3": Format(partial(open_tob, "TOB3"), "end"),
    "mixed-array": Format(open_mixed_array, "end"),
    "ghg": Format(
        _text(
            Dialect(
                _LICOR,
                ("DATAH",),
                stamps=(("Seconds", "Nanoseconds"),),
                member=r"(?!.*-(biomet|li7700))[^/]*\.data",
            )
        ),
        unix_time=True,
    ),
    "ghg-biomet": Format(_text(Dialect(_LICOR, ("DATAH",), member=r"[^/]*-biomet\.data"))),
    "li7000-file": Format(_text(Dialect("an LI-7000 log", ("Time", "Observation")))),
    # DATE and TIME are UTC on some analysers and local on others.
    "picarro-file": Format(
        _text(Dialect("a Picarro log", ("EPOCH_TIME",), stamps=(("EPOCH_TIME",),))), unix_time=True
    ),
    "lgr-file": Format(_text(Dialect("a Los Gatos log", ("Time",), armoured=True))),
}
