"""What `fluxstation export` does."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fluxstation.drivers.errors import InputError
from fluxstation.station.config.loading import suggestion
from fluxstation.station.config.site import checked_name
from fluxstation.station.config.station import Config
from fluxstation.station.export import ameriflux
from fluxstation.station.export.full_output import write_full_output
from fluxstation.station.results import Result
from fluxstation.station.store.core import LOCAL_KINDS, Store
from fluxstation.station.store.flux_table import (
    FluxTable,
    is_store,
    logged_weather,
    read_fluxes,
)
from fluxstation.station.store.spans import Span, within

FORMATS = ("ameriflux", "eddypro", "parquet", "footprint", "csv", "raw")


def renamed(config: Config, site_id: str) -> Config:
    try:
        return config.changed(site=config.site.model_copy(update={"id": checked_name(site_id)}))
    except ValueError as error:
        raise InputError(f"--site-id: {error}") from None


def _results_file(config: Config, given: Path | None) -> Path:
    if given is None:
        if not config.storage.store_path.exists():
            raise InputError(
                f"{config.storage.store_path}: the station has stored nothing yet; to export a replay's "
                "results, give its folder as INPUT"
            )
        return config.storage.store_path
    inside = [each for name in ("fluxes.csv", "store.sqlite") if (each := given / name).is_file()]
    if given.is_dir() and not inside:
        raise InputError(
            f"{given}: it holds no fluxes.csv and no store.sqlite; `fluxstation replay` makes one"
        )
    return inside[0] if inside else given


def _write_footprint(path: Path, config: Config, table: FluxTable) -> None:
    from fluxstation.station.footprint.climatology import write_climatology
    from fluxstation.station.footprint.shares import NEEDED

    columns = {name: table[name] for name in NEEDED}
    rows = np.flatnonzero(np.isfinite(list(columns.values())).all(axis=0))
    if config.sonic is None or not len(rows):
        raise InputError("a footprint needs a sonic anemometer, and a period with wind within these dates")
    results = (
        Result("flux", int(table.ends_ns[row]), {name: float(each[row]) for name, each in columns.items()})
        for row in rows
    )
    write_climatology(path, config, results)


def _export_fluxes(name: str, config: Config, source: Path, span: Span, out: Path) -> str:
    table = read_fluxes(config, source, span, only_past=name == "ameriflux")
    dates = f"{config.site.stamp(table.start_ns)}_{config.site.stamp(table.end_ns)}"
    if name == "ameriflux":
        logged = logged_weather(config, source, table, ameriflux.WEATHER)
        path = ameriflux.write_ameriflux(out, config, table, logged)
    elif name == "eddypro":
        path = write_full_output(out, config, table)
    elif name == "parquet":
        from fluxstation.station.export.parquet import write_parquet

        write_parquet(path := out / f"{config.site.id}_fluxes_{dates}.parquet", config, table)
    else:
        _write_footprint(path := out / f"{config.site.id}_footprint_{dates}.geojson", config, table)
    count = len(table.ends_ns)
    held = config.site.span_text(table.start_ns, table.end_ns)
    return f"Wrote {path}: {count} period{'s' * (count != 1)}, {held}"


def _export_tables(config: Config, source: Path, span: Span, out: Path) -> str:
    from fluxstation.station.output.result_tables import write_tables

    if not is_store(source):
        raise InputError(f"{source}: `export csv` reads a store; a replay has written its tables already")
    with Store(source, read_only=True) as store:
        kinds = [
            kind for kind in store.spans() if kind not in LOCAL_KINDS and any(within(store, kind, span, ()))
        ]
        if not kinds:
            raise InputError(f"{source}: no result lies within these dates")
        out.mkdir(parents=True, exist_ok=True)
        written = write_tables(
            out, config, (result for kind in kinds for result in within(store, kind, span))
        )
    return f"Wrote {', '.join(map(str, written))}, in standard time UTC{config.site.zone}"


def export(name: str, config: Config, inputs: Sequence[Path], span: Span, out: Path) -> None:
    name = name.lower()
    if name not in FORMATS:
        raise InputError(f"there is no format {name!r}; {suggestion(name, FORMATS)}")
    if name == "raw":
        from fluxstation.station.export.raw import write_raw

        print(write_raw(out, config, inputs or [config.storage.archive_folder], span))
        return
    if len(inputs) > 1:
        raise InputError(
            f"`export {name}` takes one INPUT; `replay --store` gathers several runs in one store"
        )
    source = _results_file(config, inputs[0] if inputs else None)
    print(
        _export_tables(config, source, span, out)
        if name == "csv"
        else _export_fluxes(name, config, source, span, out)
    )
