"""What a replay's inputs are, and how their results are computed on one core or several."""

import math
import multiprocessing
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.processing.durations import HOUR_NS
from fluxstation.station.archive import files
from fluxstation.station.calibration.file import Calibration
from fluxstation.station.calibration.in_force import holding_at, named
from fluxstation.station.config.station import Config
from fluxstation.station.dates import moment
from fluxstation.station.files.index import FileIndex, index_files
from fluxstation.station.files.periods import periods_from_files
from fluxstation.station.flux.final import flux_and_summary, flux_result, with_storage
from fluxstation.station.period import Period
from fluxstation.station.pipeline.core import Pipeline
from fluxstation.station.replay.archive import FILES_A_PIECE, piece_results, pieces
from fluxstation.station.results import Result

PERIODS_A_PIECE = 96

Task = Callable[[], Iterator[Result]]


@dataclass(frozen=True, slots=True)
class Plan:
    """Tasks whose results, in order, are the replay's. The span is for showing progress."""

    config: Config
    tasks: Sequence[Task]
    start_ns: int
    end_ns: int
    from_archive: bool


def _archive_files(inputs: Sequence[Path]) -> list[Path]:
    found: list[Path] = []
    others = []
    for path in inputs:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        ours = (
            sorted(path.rglob(f"*{files.SUFFIX}"))
            if path.is_dir()
            else [path] * (path.suffix == files.SUFFIX)
        )
        # A station's folder may hold the archive of its simulation beside its own.
        found += [each for each in ours if each == path or "simulated" not in each.relative_to(path).parts]
        others += [] if ours else [path]
    if found and others:
        raise InputError(f"{others[0]}: this is not part of an archive; replay it apart from {found[0]}")
    return found


def _file_results(
    config: Config,
    index: FileIndex,
    calibration: Calibration | None,
    summaries: bool,
    start_ns: int,
    end_ns: int,
) -> Iterator[Result]:
    for period in periods_from_files(config, index, start_ns, end_ns):
        holding = holding_at(calibration, period.start_ns)
        if summaries:
            yield from filter(None, flux_and_summary(config, period, holding))
        else:
            yield flux_result(config, period, holding)


def _piece_size(total: int, jobs: int, most: int) -> int:
    """Pieces of about equal size, as many for each process."""
    return total if jobs == 1 else math.ceil(total / (jobs * math.ceil(total / (jobs * most))))


def make_plan(
    config: Config,
    inputs: Sequence[Path],
    jobs: int = 1,
    *,
    calibration: Calibration | None = None,
    summaries: bool = False,
) -> Plan:
    """A `calibration` holds for every period. An archive always gives summaries, and files if asked."""
    if paths := _archive_files(inputs):
        found = files.index(paths)
        if not found:
            raise InputError(f"{paths[0]}: the archive holds no data that can be read and dated")
        parts = pieces(config, found, _piece_size(len(found), jobs, FILES_A_PIECE))
        tasks: list[Task] = [partial(piece_results, config, piece, calibration) for piece in parts]
        times_ns = [file.head.time_ns for file in found]
        return Plan(config, tasks, min(times_ns), max(times_ns) + HOUR_NS, from_archive=True)
    if config.sonic is None:
        raise InputError("fluxes need a sonic anemometer, and [instruments] has none")
    index = index_files(config, inputs)
    if calibration:
        calibration = calibration.model_copy(update={"valid_from": moment(index.start_ns)})
    elif not summaries:
        calibration = named(config)
    periods = (index.end_ns - index.start_ns) // config.period_ns
    step_ns = _piece_size(periods, jobs, PERIODS_A_PIECE) * config.period_ns
    tasks = [
        partial(
            _file_results,
            config,
            index,
            calibration,
            summaries,
            start_ns,
            min(start_ns + step_ns, index.end_ns),
        )
        for start_ns in range(index.start_ns, index.end_ns, step_ns)
    ]
    return Plan(config, tasks, index.start_ns, index.end_ns, from_archive=False)


_worker_tasks: list[Task] = []


def _start_worker(tasks: Sequence[Task]) -> None:
    """The tasks share an index of every file, so a worker gets them once and is then sent numbers."""
    _worker_tasks[:] = tasks


def _all_of(number: int) -> list[Result]:
    return list(_worker_tasks[number]())


def _in_parallel(tasks: Sequence[Task], jobs: int) -> Iterator[Result]:
    """In order, and never far ahead of the reader. The workers start now, before the reader's threads."""
    # A forked worker need not spend a second on imports, but forking is safe only without other threads.
    method = "fork" if sys.platform == "linux" and threading.active_count() == 1 else "spawn"
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context(method), _start_worker, (tasks,))
    futures = (pool.submit(_all_of, number) for number in range(len(tasks)))
    running = deque(islice(futures, 2 * jobs))

    def collected() -> Iterator[Result]:
        try:
            while running:
                running.extend(islice(futures, 1))
                yield from running.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)

    return collected()


def _with_storage_terms(config: Config, results: Iterator[Result]) -> Iterator[Result]:
    previous = None
    for result in results:
        if result.kind == "flux":
            result = previous = with_storage(config, result, previous)
        yield result


def results_of(plan: Plan, jobs: int = 1) -> Iterator[Result]:
    if jobs > 1 and len(plan.tasks) > 1:
        results = _in_parallel(plan.tasks, min(jobs, len(plan.tasks)))
    else:
        results = (result for task in plan.tasks for result in task())
    return results if plan.from_archive else _with_storage_terms(plan.config, results)


def periods_of(
    config: Config, inputs: Sequence[Path], start_ns: int = 0, end_ns: int = 2**62
) -> Iterator[Period]:
    """The aligned samples of any input that replay takes, period by period.

    Little is read beyond the span, but some periods on either side of it may come too.
    """
    if not (paths := _archive_files(inputs)):
        index = index_files(config, inputs)
        yield from periods_from_files(config, index, max(start_ns, index.start_ns), min(end_ns, index.end_ns))
        return
    closed: deque[Period] = deque()
    pipeline = Pipeline(config, closed.append)
    # An archive file holds an hour at most.
    since_ns, until_ns = start_ns - pipeline.look_back_ns - HOUR_NS, end_ns + HOUR_NS
    for block in files.read(
        [file for file in files.index(paths) if since_ns <= file.head.time_ns <= until_ns]
    ):
        pipeline.feed(block)
        while closed:
            yield closed.popleft()
    pipeline.finish()
    yield from closed
