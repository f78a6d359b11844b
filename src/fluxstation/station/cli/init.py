"""`fluxstation init`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[INPUT...]",
            help="Files or folders of raw data (.ghg, TOA5, TOB, CSV), and perhaps EddyPro's .metadata.",
        ),
    ] = None,
    template: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Without INPUT: pasture (the default), dairy-farm, hen-house, chambers or broiler-run.",
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The file to write, or its folder. It must not exist yet.")
    ] = Path("station.toml"),
) -> None:
    """Write a commented station.toml, from a template or from your files, with each guess marked."""
    from fluxstation.station.setup.init import init

    init(inputs or [], template, out)
