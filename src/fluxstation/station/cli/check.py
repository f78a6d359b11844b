"""`fluxstation check`."""

from pathlib import Path

import typer

from fluxstation.station.cli.options import ConfigOption


def command(config: ConfigOption = Path("station.toml")) -> None:
    """Check the configuration, files, secrets, ports, broker, clock and disk, and say how to mend each fault.

    It is safe beside a running station. The exit status is 1 if anything fails, and 2 if the configuration
    cannot be read.
    """
    from fluxstation.station.setup.check import check

    if not check(config):
        raise typer.Exit(1)
