"""How soon `--help` answers, and how soon a daemon with no compiled kernels records."""

import time

from benchmarks.common import FLUXSTATION, PYTHON, Row, best_of, scratch
from benchmarks.real_time import archived_blocks, pasture, started
from fluxstation.station.archive.blocks import Kind
from tests.services import wait_until
from tests.system.stations import station_config


def first_arrival_ns(config):
    for block in archived_blocks(config):
        for entry in block.entries:
            if entry.kind == Kind.RECEIVED:
                return entry.monotonic_ns
    return None


def rows():
    shown, bare = best_of(9, (*FLUXSTATION, "--help"), (*PYTHON, "-c", "pass"))
    baseline = f"{bare.wall_s:.2f} s Python alone"
    yield Row("fluxstation --help", f"{shown.wall_s:.2f} s", baseline, "under 0.3 s", shown.wall_s < 0.3)
    with scratch() as folder:
        config = station_config(folder, pasture())
        with started(folder, "simulate"):
            began_ns = time.monotonic_ns()
            with started(folder, "run", NUMBA_CACHE_DIR=str(folder / "empty")):
                wait_until(lambda: first_arrival_ns(config), "the first block")
                written_s = (time.monotonic_ns() - began_ns) / 1e9
        first_s = (first_arrival_ns(config) - began_ns) / 1e9
    yield Row("Start to first archived byte, cold", f"{first_s:.2f} s", baseline, "under 2 s", first_s < 2)
    yield Row("  until its block is on the disk", f"{written_s:.2f} s")
