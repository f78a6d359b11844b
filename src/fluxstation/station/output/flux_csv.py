"""fluxes.csv: one row a period, with AmeriFlux's time stamps and missing value."""

from collections.abc import Iterable
from pathlib import Path

from fluxstation.station.config.station import Config
from fluxstation.station.flux.variables import SHARE_PREFIX, flux_columns, variable
from fluxstation.station.output.spreadsheet import write_csv
from fluxstation.station.results import Result


def station_columns(config: Config) -> list[str]:
    """Every field that this station's flux results can have, in order."""
    columns, settings = flux_columns(config.gases), config.footprint
    if config.field_map:
        columns += ["FETCH_FILTER", *(SHARE_PREFIX + key for key in config.field_map.fields)]
    return (
        columns
        + ["CATTLE"] * bool(settings.cattle_fch4_nmol_m2_s)
        + ["STOCKING_DENSITY"] * bool(settings.collars)
    )


def write_fluxes(path: Path, config: Config, results: Iterable[Result]) -> None:
    """Write flux results as they come. The columns depend only on the configuration."""
    columns = station_columns(config)
    # An absent text is an empty cell. Numbers keep every digit, so that two runs can be compared.
    absent = ["" if variable(name).holds is str else None for name in columns]
    rows = (
        [
            config.site.stamp(result.time_ns - config.period_ns),
            config.site.stamp(result.time_ns),
            *map(result.fields.get, columns, absent),
        ]
        for result in results
    )
    write_csv(path, ["TIMESTAMP_START", "TIMESTAMP_END", *columns], rows)
