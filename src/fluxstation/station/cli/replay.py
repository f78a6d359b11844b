"""`fluxstation replay`."""

from pathlib import Path
from typing import Annotated

import typer

from fluxstation.station.cli.options import ConfigOption, InputsArgument, OutOption


def command(
    config: ConfigOption,
    out: OutOption,
    inputs: InputsArgument,
    speed: Annotated[
        float | None,
        typer.Option(metavar="X", min=0.001, help="Go at X times real time, not as fast as possible."),
    ] = None,
    jobs: Annotated[int, typer.Option(metavar="N", min=1, max=256, help="Compute in N processes.")] = 1,
    publish: Annotated[bool, typer.Option("--publish", help="Also send the results over MQTT.")] = False,
    store: Annotated[
        bool,
        typer.Option("--store", help="Also put them in the station's store, which keeps what they replace."),
    ] = False,
    calibration: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Apply this calibration.json to every period, in place of any other."
        ),
    ] = None,
) -> None:
    """Compute fluxes from our archive, or from logger and analyser files, into DIR/fluxes.csv."""
    from fluxstation.station.config.station import load_config
    from fluxstation.station.replay.command import replay_to_folder

    replay_to_folder(
        load_config(config),
        inputs,
        out,
        speed=speed,
        jobs=jobs,
        publish=publish,
        store=store,
        calibration=calibration,
    )
