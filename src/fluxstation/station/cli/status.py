"""`fluxstation status`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    config: Annotated[
        Path | None,
        typer.Option(
            "--config",
            metavar="FILE",
            help="The station's station.toml. Without it, the usual port is asked.",
        ),
    ] = None,
    simulated: Annotated[
        bool, typer.Option("--simulated", help="Ask `fluxstation run --simulated`.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the state as JSON.")] = False,
) -> None:
    """Show the state of the running station."""
    import json

    from fluxstation.station.config.station import load_config
    from fluxstation.station.page.terminal import fetch_state, show

    station = load_config(config) if config else None
    state = fetch_state(station.as_simulated() if station and simulated else station)
    if as_json:
        print(json.dumps(state, indent=2))
    else:
        show(state)
