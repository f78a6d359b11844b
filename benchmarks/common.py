"""What the benchmarks share. Each is a module whose `rows()` yields the lines of the table."""

import os
import subprocess
import sys
import tempfile
import time
import timeit
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

REFERENCE = Path(os.environ.get("FLUXSTATION_REFERENCE", Path(__file__).parents[2] / "shared"))
PYTHON = (sys.executable,)
FLUXSTATION = (Path(sys.executable).with_name("fluxstation"),)


@dataclass(frozen=True)
class Row:
    """`met` is None where there is no target, or nothing could be measured."""

    measure: str
    result: str = ""
    baseline: str = ""
    target: str = ""
    met: bool | None = None


@dataclass(frozen=True)
class Usage:
    """What a process took from its start to its end."""

    wall_s: float
    cpu_s: float
    peak_mb: float


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory(prefix="fluxstation-bench-") as folder:
        yield Path(folder)


def cpu_seconds(work, repeat=7):
    """The best of several calls, since other load can only add."""
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=repeat))


def peak_mb(pid):
    """The most that was resident. `getrusage` would count the parent's memory at the fork."""
    with suppress(OSError):
        for line in Path(f"/proc/{pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024 / 1e6
    return 0.0


def run(*command, one_core=False):
    """Run a command to its end, which must be a success."""
    with tempfile.TemporaryFile() as output:
        began_s, peak = time.perf_counter(), 0.0
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output)
        if one_core:
            os.sched_setaffinity(process.pid, {max(os.sched_getaffinity(0))})
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            peak = peak_mb(process.pid) or peak
            time.sleep(0.005)
        wall_s, (_, status, usage) = time.perf_counter() - began_s, ended
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            output.seek(0)
            raise RuntimeError(f"{command[0]} failed: {output.read()[-2000:].decode(errors='replace')}")
    return Usage(wall_s, usage.ru_utime + usage.ru_stime, peak)


def best_of(rounds, *commands):
    """For each command the least of each figure, on one core. They take turns, to meet the same load."""
    runs = [[run(*command, one_core=True) for command in commands] for _ in range(rounds)]
    return [
        Usage(*map(min, zip(*((u.wall_s, u.cpu_s, u.peak_mb) for u in usages), strict=True)))
        for usages in zip(*runs, strict=True)
    ]
