"""What `fluxstation budget` does."""

import math
from collections.abc import Sequence
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.station.budget import tables
from fluxstation.station.budget.analysis import screen
from fluxstation.station.budget.inputs import read_files, read_store
from fluxstation.station.budget.management import Management
from fluxstation.station.budget.meteorology import Place
from fluxstation.station.budget.outputs import write_outputs
from fluxstation.station.budget.study import study
from fluxstation.station.config.budget import Budget
from fluxstation.station.config.loading import load
from fluxstation.station.config.station import Config, load_config


def run_budget(
    inputs: Sequence[Path],
    out: Path,
    config_path: Path | None,
    management_path: Path | None,
    compare: Path | None,
    **flags: float | None,
) -> None:
    """`flags` are the fields of Place and `ustar`. Where given, they replace the configuration's values."""
    given = {name: value for name, value in flags.items() if value is not None}
    if any(map(math.isnan, given.values())):
        raise InputError("--latitude, --longitude, --utc-offset and --ustar must be numbers")
    config = load_config(config_path) if config_path else None
    settings = config.budget if config else Budget()
    if "ustar" in given:
        settings = settings.model_copy(update={"ustar_m_s": given.pop("ustar")})
    management_path = management_path or settings.management
    management = load(management_path, Management) if management_path else None
    notes: list[str] = []
    tower = other = None
    if inputs or config:
        place = _place(config, given)
        record = (
            read_store(config, notes)
            if config and not inputs
            else read_files(inputs, place.utc_offset_hours, notes)
        )
        if record is None:
            raise InputError(f"{config_path}: the station's store holds no fluxes yet")
        tower = screen(record, place, settings, management or Management(), notes)
        if compare:
            own: list[str] = []
            other = screen(
                read_files([compare], place.utc_offset_hours, own), place, settings, Management(), own
            )
            notes += [f"{compare.name}: {note}" for note in own]
    elif management is None or compare:
        raise InputError("give a flux file, --config for the station's store, or only --management")
    found = study(tower, management, notes, other)
    if not found.fluxes and not found.balances:
        raise InputError(
            f"{management_path}: without a flux file, a balance needs [[nee]] or [[soil_carbon_gain]]"
        )
    name = (management and management.name) or (config and config.site.id)
    summary = write_outputs(
        out, f"Budget of {name or (inputs[0] if inputs else management_path or out).name}", found
    )
    for table in tables.headlines(summary):
        _print(table)
    for note in summary["notes"]:
        print(f"note: {note}")
    print(f"report: {out / 'report.html'}")


def _place(config: Config | None, given: dict[str, float]) -> Place:
    flags = {"latitude": "--latitude", "longitude": "--longitude", "utc_offset_hours": "--utc-offset"}
    values = ({name: getattr(config.site, name) for name in flags} if config else {}) | given
    if missing := [flag for name, flag in flags.items() if name not in values]:
        raise InputError(f"the sun's position needs {', '.join(missing)}, or --config")
    return Place(**values)


def _print(table: tables.Table) -> None:
    if not table.rows:
        return
    rows = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print(table.title)
    for row in rows:
        print("  " + "  ".join(map(str.ljust, row, widths)).rstrip())
    print()
