"""`fluxstation budget`."""

from pathlib import Path
from typing import Annotated

import typer

from fluxstation.station.cli.options import OutOption


def command(
    out: OutOption,
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[INPUT...]",
            help="fluxes.csv, AmeriFlux or FLUXNET CSV, EddyPro full output, or REddyProc's text layout.",
        ),
    ] = None,
    latitude: Annotated[
        float | None, typer.Option(metavar="D", min=-90, max=90, help="Degrees north.")
    ] = None,
    longitude: Annotated[
        float | None, typer.Option(metavar="D", min=-180, max=180, help="Degrees east.")
    ] = None,
    utc_offset: Annotated[
        float | None,
        typer.Option(metavar="H", min=-12, max=14, help="Hours that the input's clock is ahead of UTC."),
    ] = None,
    ustar: Annotated[
        float | None,
        typer.Option(metavar="X", min=0, max=2, help="A fixed u* threshold in m/s; 0 for no filter."),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="station.toml: gives the site and, without INPUT, the store."),
    ] = None,
    management: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The farm's records, for grazing and the balances.")
    ] = None,
    compare: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A second tower's fluxes, to compare light responses with."),
    ] = None,
) -> None:
    """Fill gaps, partition and sum fluxes, and draw up carbon and greenhouse-gas balances."""
    from fluxstation.station.budget.command import run_budget

    place = {"latitude": latitude, "longitude": longitude, "utc_offset_hours": utc_offset}
    run_budget(inputs or [], out, config, management, compare, ustar=ustar, **place)
