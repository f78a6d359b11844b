"""`fluxstation calibrate`."""

from typing import Annotated

import typer

from fluxstation.station.cli.options import ConfigOption, InputsArgument, OutOption


def command(
    config: ConfigOption,
    out: OutOption,
    inputs: InputsArgument,
    jobs: Annotated[int, typer.Option(metavar="N", min=1, max=256, help="Compute in N processes.")] = 1,
) -> None:
    """Learn the site's spectral correction, tilt and lags, into DIR/calibration.json and a report.

    INPUT is what replay takes, or a station's store.sqlite.
    """
    from fluxstation.station.calibration.command import calibrate_to_folder
    from fluxstation.station.config.station import load_config

    calibrate_to_folder(load_config(config), inputs, out, jobs)
