"""What `fluxstation replay` does."""

import csv
import re
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from fluxstation.station.calibration.file import load_calibration
from fluxstation.station.config.station import Config
from fluxstation.station.footprint.collars import read_collars, with_stocking
from fluxstation.station.output.flux_csv import write_fluxes
from fluxstation.station.replay.plan import Plan, make_plan, results_of
from fluxstation.station.replay.progress import Tally, watched
from fluxstation.station.results import Result, Value

STORE_BATCH = 200
PROVENANCE = ("SOFTWARE_VERSION", "CONFIG_HASH", "CALIBRATION_VERSION")


def _write(plan: Plan, out: Path, results: Iterable[Result]) -> list[Path]:
    if not plan.from_archive:
        write_fluxes(out / "fluxes.csv", plan.config, (each for each in results if each.kind == "flux"))
        return [out / "fluxes.csv"]
    from fluxstation.station.output.result_tables import write_tables

    return write_tables(out, plan.config, results)


def _keep_earlier(path: Path, provenance: Mapping[str, Value]) -> None:
    """A table made with other settings stays, under a name that tells which."""
    with suppress(FileNotFoundError, csv.Error):
        with path.open(newline="", encoding="utf-8", errors="replace") as file:
            first = next(csv.DictReader(file), provenance)
        if any(first.get(name) != value for name, value in provenance.items()):
            made_by = re.sub(r"[^\w.-]", "_", "-".join(str(first.get(name)) for name in provenance))
            kept = shutil.copy2(path, path.with_stem(f"{path.stem}-{made_by[:100]}"))
            print(f"The earlier {path.name} was made with other settings, and is kept as {kept}")


def _keeping_earlier(path: Path, results: Iterable[Result]) -> Iterator[Result]:
    """Only the first flux tells which calibration an archive holds."""
    compared = False
    for result in results:
        if result.kind == "flux" and not compared:
            _keep_earlier(path, {name: result.fields[name] for name in PROVENANCE})
            compared = True
        yield result


def _stored(config: Config, results: Iterator[Result]) -> Iterator[Result]:
    from fluxstation.station.store.core import Store

    with Store(config.storage.store_path) as store:
        while batch := list(islice(results, STORE_BATCH)):
            store.put(batch)
            yield from batch


def replay_to_folder(
    config: Config,
    inputs: Sequence[Path],
    out: Path,
    *,
    speed: float | None = None,
    jobs: int = 1,
    publish: bool = False,
    store: bool = False,
    calibration: Path | None = None,
) -> None:
    chosen = load_calibration(calibration, config) if calibration else None
    collars = read_collars(config.footprint.collars, config.site) if config.footprint.collars else None
    plan, tally = make_plan(config, inputs, jobs, calibration=chosen), Tally()
    if chosen and not chosen.holds_at(plan.start_ns + config.period_ns):
        print(f"{calibration} is also applied before its valid_from, {chosen.valid_from}", file=sys.stderr)
    out.mkdir(parents=True, exist_ok=True)
    results = watched(plan, results_of(plan, jobs), speed, tally)
    if collars:
        results = with_stocking(config, collars, results)
    results = _keeping_earlier(out / "fluxes.csv", results)
    if store:
        results = _stored(config, results)
    if publish:
        from fluxstation.station.delivery.republish import publishing

        with publishing(config) as send:
            written = _write(plan, out, map(send, results))
    else:
        written = _write(plan, out, results)
    tally.tell()
    periods = f"{tally.periods} period{'s' * (tally.periods != 1)}: " * bool(config.sonic)
    print(f"{periods}wrote {', '.join(map(str, written)) or 'nothing'}{', and published' * publish}")
