"""What `fluxstation replay` does."""

import csv
import re
import shutil
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.calibration.file import load_calibration
from fluxstation.station.config.station import Config
from fluxstation.station.footprint.collars import read_collars, with_stocking
from fluxstation.station.output.flux_csv import write_fluxes
from fluxstation.station.replay.plan import Plan, make_plan, results_of
from fluxstation.station.results import Result, Value

MOST_REASONS = 5
STORE_BATCH = 200
PROVENANCE = ("SOFTWARE_VERSION", "CONFIG_HASH", "CALIBRATION_VERSION")


@dataclass(slots=True)
class Tally:
    """Reasons that differ only in their figures count as one, shown by its first example."""

    periods: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def add(self, result: Result) -> None:
        self.periods += result.kind == "flux"
        if reason := str(result.fields.get("REASON", "")) * (result.kind == "flux"):
            shape = re.sub(r"(?<![a-zA-Z])[-\d.,]+", "", reason)
            self.counts[shape] += 1
            self.examples.setdefault(shape, reason)

    def tell(self) -> None:
        for shape, count in self.counts.most_common(MOST_REASONS):
            print(
                f"{count} of {self.periods} periods are incomplete: {self.examples[shape]}", file=sys.stderr
            )


def watched(plan: Plan, results: Iterable[Result], speed: float | None, tally: Tally) -> Iterator[Result]:
    """The results, at the pace asked for and under a progress bar."""
    began_s, reached_ns = time.monotonic(), 0
    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as progress:
        bar = progress.add_task("Replaying", total=plan.end_ns - plan.start_ns)
        for result in results:
            reached_ns = max(reached_ns, result.time_ns - plan.start_ns)
            if speed:
                time.sleep(max(0.0, began_s + reached_ns / NS_PER_S / speed - time.monotonic()))
            progress.update(bar, completed=reached_ns)
            tally.add(result)
            yield result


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
