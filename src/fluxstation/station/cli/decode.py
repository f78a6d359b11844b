"""`fluxstation decode`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A logger's file, or bytes from a port.")],
    model: Annotated[
        str,
        typer.Option(
            "--model", metavar="MODEL", help="A file format, such as toa5, or an instrument: csat3."
        ),
    ],
    config: Annotated[
        Path | None, typer.Option("--config", metavar="FILE", help="Take the settings from a station.toml.")
    ] = None,
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read a date such as 05/04/2023.")
    ] = None,
) -> None:
    """Print a capture or a logger's file as CSV, one row a record."""
    from fluxstation.station.files.decode import decode

    decode(file, model, config, day_first)
