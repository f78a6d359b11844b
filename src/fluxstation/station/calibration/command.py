"""What `fluxstation calibrate` does."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.station.calibration import summaries
from fluxstation.station.calibration.lesson import Lesson, learn_from
from fluxstation.station.calibration.outputs import write_outputs
from fluxstation.station.config.station import Config
from fluxstation.station.footprint.shares import NEEDED
from fluxstation.station.replay.plan import make_plan, results_of
from fluxstation.station.replay.progress import Tally, watched
from fluxstation.station.results import Result
from fluxstation.station.store.core import Store


def calibrate_to_folder(config: Config, inputs: Sequence[Path], out: Path, jobs: int = 1) -> None:
    if config.sonic is None:
        raise InputError("a calibration needs a sonic anemometer, and [instruments] has none")
    found, fluxes = [], []
    for result in _results(config, inputs, jobs):
        if result.kind == summaries.KIND:
            found.append(result)
        elif result.kind == "flux":
            fluxes.append(replace(result, fields={k: v for k, v in result.fields.items() if k in NEEDED}))
    lesson = learn_from(config, found)
    written = write_outputs(out, config, lesson, fluxes)
    print(*_findings(lesson), sep="\n")
    for check in lesson.study.checks:
        if not check.passed:
            print(f"{check.part}: wanted {check.wanted}, found {check.found}", file=sys.stderr)
    calibration = lesson.calibration
    print(f"version {calibration.version}: wrote {', '.join(map(str, written))}")


def _results(config: Config, inputs: Sequence[Path], jobs: int) -> Iterator[Result]:
    if len(inputs) == 1 and inputs[0].suffix == ".sqlite":
        with Store(inputs[0], read_only=True) as store:
            yield from store.between(summaries.KIND)
            yield from store.between("flux", fields=NEEDED)
        return
    plan, tally = make_plan(config, inputs, jobs, summaries=True), Tally()
    yield from watched(plan, results_of(plan, jobs), None, tally)
    tally.tell()


def _findings(lesson: Lesson) -> Iterator[str]:
    for gas in lesson.calibration.gases:
        if gas not in lesson.study.responses:
            yield f"{gas}: no cut-off yet, so the analytic correction stands"
        for study in lesson.study.responses.get(gas, ()):
            found = study.response
            where = "" if found.humidity is None else f" at {study.name} % humidity"
            cutoff = f"{found.cutoff_hz:.2f} ± {found.spread_hz:.2f} Hz"
            yield f"{gas}{where}: cut-off {cutoff}, from {found.periods} fits"
