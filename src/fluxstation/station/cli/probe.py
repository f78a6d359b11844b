"""`fluxstation probe`."""

from typing import Annotated

import typer


def command(
    port: Annotated[
        str, typer.Argument(metavar="PORT", help="Such as /dev/ttyUSB0, COM3 or socket://HOST:PORT.")
    ],
    baud: Annotated[
        int | None, typer.Option(metavar="N", min=300, max=4_000_000, help="Try only this speed.")
    ] = None,
    seconds: Annotated[
        float, typer.Option(metavar="S", min=0.1, max=600, help="How long to listen at each of eight speeds.")
    ] = 3,
) -> None:
    """Listen to a port, and tell the likely instrument, speed and rate. Nothing is sent.

    The exit status is 1 if no instrument is recognised.
    """
    from fluxstation.station.setup.probe import probe

    if not seconds > 0:
        raise typer.BadParameter("give a number", param_hint="--seconds")
    if not probe(port, baud, seconds):
        raise typer.Exit(1)
