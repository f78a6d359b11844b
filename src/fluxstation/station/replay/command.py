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

from fluxstation.station.config.station import Config
from fluxstation.station.flux_csv import write_fluxes
from fluxstation.station.fluxes import provenance
from fluxstation.station.replay.plan import Plan, make_plan, results_of
from fluxstation.station.results import NS_PER_S, Result, Value

MOST_REASONS = 5
STORE_BATCH = 200


@dataclass(slots=True)
class _Tally:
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


def _watched(plan: Plan, results: Iterable[Result], speed: float | None, tally: _Tally) -> Iterator[Result]:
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
    from fluxstation.station.replay.tables import write_tables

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


def _stored(config: Config, results: Iterator[Result]) -> Iterator[Result]:
    from fluxstation.station.store import Store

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
) -> None:
    plan, tally = make_plan(config, inputs, jobs), _Tally()
    out.mkdir(parents=True, exist_ok=True)
    results = _watched(plan, results_of(plan, jobs), speed, tally)
    _keep_earlier(out / "fluxes.csv", provenance(config))
    if store:
        results = _stored(config, results)
    if publish:
        from fluxstation.station.delivery.republish import publishing

        with publishing(config) as send:
            written = _write(plan, out, map(send, results))
    else:
        written = _write(plan, out, results)
    for shape, count in tally.counts.most_common(MOST_REASONS):
        print(f"{count} of {tally.periods} periods are incomplete: {tally.examples[shape]}", file=sys.stderr)
    periods = f"{tally.periods} period{'s' * (tally.periods != 1)}: " * bool(config.sonic)
    print(f"{periods}wrote {', '.join(map(str, written)) or 'nothing'}{', and published' * publish}")
