"""`fluxstation simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from fluxstation.station.cli.options import ConfigOption


def command(
    config: ConfigOption,
    sources: Annotated[
        list[Path] | None,
        typer.Option(
            "--from", metavar="INPUT...", help="Play these files, as [files] describes them, not made-up air."
        ),
    ] = None,
    more: Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="")] = None,
) -> None:
    """Play the station's instruments on pseudo-terminals, in real time."""
    from fluxstation.station.simulation.simulate import simulate

    if more and not sources:
        raise typer.BadParameter("put --from before the files to play")
    simulate(config, [*(sources or ()), *(more or ())])
