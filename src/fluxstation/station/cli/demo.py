"""`fluxstation demo`."""

from enum import StrEnum
from typing import Annotated

import typer


class Station(StrEnum):
    PASTURE = "pasture"
    BARN = "barn"


def command(
    station: Annotated[
        Station, typer.Option(help="A flux tower on a pasture, or a hen house whose periods are hours.")
    ] = Station.PASTURE,
    periods: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=20_000, help="Stop once N periods are delivered."),
    ] = None,
    mqtt: Annotated[
        str | None, typer.Option(metavar="URL", help="Use this broker, as mqtt://HOST:PORT.")
    ] = None,
    influx: Annotated[
        str | None, typer.Option(metavar="URL", help="Also write to this InfluxDB, as http://HOST:PORT.")
    ] = None,
) -> None:
    """Run a simulated station, and print its fluxes beside the true ones.

    Without --periods it runs through the past day at speed, then goes on in real time.
    """
    from fluxstation.station.demo.barn import BARN
    from fluxstation.station.demo.run import run_demo
    from fluxstation.station.demo.tower import TOWER
    from fluxstation.station.tasks import serve

    finished = serve(run_demo(BARN if station == Station.BARN else TOWER, periods, mqtt, influx))
    if periods and not finished:
        typer.echo("stopped before every period was delivered", err=True)
        raise typer.Exit(1)
