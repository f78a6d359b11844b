"""Telling the kinds of input apart, and reading a station's own."""

from collections.abc import Sequence
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.processing.durations import DAY_NS
from fluxstation.station.archive.files import SUFFIX
from fluxstation.station.barn.logs import merged, read_logs
from fluxstation.station.barn.record import Record, barn_of, record_of
from fluxstation.station.config.barn_files import BarnFiles
from fluxstation.station.config.station import Config
from fluxstation.station.files.listing import listed, matches
from fluxstation.station.store.core import Store
from fluxstation.station.store.spans import day_by_day

MAX_YEARS = 10
LONGEST_NS = MAX_YEARS * 366 * DAY_NS


def _from_store(config: Config, path: Path) -> Record:
    with Store(path, read_only=True) as store:
        if (latest := store.latest("barn")) is None:
            raise InputError(f"{path}: this store holds nothing from a barn")
        span = latest.time_ns - LONGEST_NS, latest.time_ns + DAY_NS
        return record_of(
            barn_of(config), (r for kind in ("barn", "met") for r in day_by_day(store, kind, *span))
        )


def _from_archive(config: Config, paths: Sequence[Path]) -> Record:
    from fluxstation.station.replay.plan import make_plan, results_of

    return record_of(barn_of(config), results_of(make_plan(config, paths)))


def _logs_in(path: Path, tables: Sequence[BarnFiles]) -> list[Path]:
    """A folder's other files are passed over."""
    if fitting := [each for each in listed([path]) if any(matches(files.match, each) for files in tables)]:
        return fitting
    if not tables:
        raise InputError(f"{path}: this is no store or archive, and there is no [[barn.files]] to read it by")
    patterns = ", ".join(dict.fromkeys(files.match for files in tables))
    raise InputError(f"{path}: no name here fits a `match` of [[barn.files]]: {patterns}")


def read_inputs(config: Config, inputs: Sequence[Path]) -> Record:
    """A station's folder stands for its store."""
    tables, records, archives, logs = barn_of(config).files, [], [], []
    for path in inputs:
        store = path / config.storage.store_path.name if path.is_dir() else path
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder")
        if store.suffix == config.storage.store_path.suffix and store.is_file():
            records.append(_from_store(config, store))
        elif path.suffix == SUFFIX or (path.is_dir() and any(path.rglob(f"*{SUFFIX}"))):
            archives.append(path)
        else:
            logs += _logs_in(path, tables)
    if archives:
        records.append(_from_archive(config, archives))
    for files in tables:
        if paths := [path for path in dict.fromkeys(logs) if matches(files.match, path)]:
            records.append(read_logs(config, files, paths))
    return merged(records)
