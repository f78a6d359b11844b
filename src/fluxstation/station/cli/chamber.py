"""`fluxstation chamber`."""

from pathlib import Path
from typing import Annotated

import typer

from fluxstation.station.cli.options import InputsArgument, OutOption


def command(
    inputs: InputsArgument,
    out: OutOption,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A TOML file with a [chamber] table, such as station.toml."),
    ] = None,
    detection_limit: Annotated[
        float | None,
        typer.Option(
            metavar="FLUX", help="The least detectable flux. By default the samples' scatter sets it."
        ),
    ] = None,
) -> None:
    """Compute chamber fluxes, plot means and totals.

    INPUT is a table of samples or fluxes, an EGM or LI-8100 file, or Picarro or Los Gatos logs with a table
    of closure times or a valve column. A table with the columns ID, V, A, time and C needs no settings.
    """
    from fluxstation.station.chamber.command import run_chambers

    for line in run_chambers(inputs, out, config, detection_limit):
        print(line)
