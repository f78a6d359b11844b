"""`fluxstation export`."""

from pathlib import Path
from typing import Annotated

import typer

from fluxstation.station.cli.options import ConfigOption, OutOption


def command(
    format: Annotated[
        str, typer.Argument(metavar="FORMAT", help="ameriflux, eddypro, parquet, footprint, csv or raw.")
    ],
    out: OutOption,
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[INPUT...]",
            help="A replay's folder or fluxes.csv, or a store; for raw, whatever replay takes. "
            "Without it, the station's own store or archive.",
        ),
    ] = None,
    config: ConfigOption = Path("station.toml"),
    since: Annotated[
        str | None,
        typer.Option("--from", metavar="DATE", help="2026, 2026-06, 2026-06-21 or 2026-06-21T12:00."),
    ] = None,
    until: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="Likewise. A year, month or day is included.")
    ] = None,
    site_id: Annotated[
        str | None, typer.Option(metavar="ID", help="The network's id for the site, in place of site.id.")
    ] = None,
) -> None:
    """Write results or raw data for other programs. All dates are the site's standard time."""
    from fluxstation.station.config.station import load_config
    from fluxstation.station.export.command import export, renamed
    from fluxstation.station.export.span import parse_span

    station = load_config(config)
    if site_id is not None:
        station = renamed(station, site_id)
    export(format, station, inputs or [], parse_span(station, since, until), out)
