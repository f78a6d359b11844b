"""`fluxstation run`."""

from typing import Annotated

import typer

from fluxstation.station.cli.options import ConfigOption


def command(
    config: ConfigOption,
    simulated: Annotated[
        bool,
        typer.Option(
            "--simulated",
            help="Read the ports of `fluxstation simulate`, as site ID-sim and into a folder of its own.",
        ),
    ] = False,
) -> None:
    """Run the station: read the instruments, archive, compute and publish."""
    import logging

    from fluxstation.station.clock import SystemClock
    from fluxstation.station.config.station import load_config
    from fluxstation.station.daemon.core import run_daemon
    from fluxstation.station.tasks import serve

    logging.getLogger("fluxstation").setLevel(logging.INFO)
    station = load_config(config)
    serve(run_daemon(station.as_simulated() if simulated else station, SystemClock()))
