"""`fluxstation demo`."""

from typing import Annotated

import typer


def command(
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
    from fluxstation.station.demo.run import run_demo
    from fluxstation.station.demo.tower import TOWER
    from fluxstation.station.tasks import serve

    serve(run_demo(TOWER, periods, mqtt, influx))
