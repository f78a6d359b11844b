"""Measure fluxstation's speed, memory and sizes, each beside a baseline. See docs/performance.md."""

import argparse
import importlib
import logging
import os
import platform
import re
import sys
import time
import traceback
from importlib.metadata import version
from pathlib import Path

from benchmarks.common import REFERENCE, Row
from benchmarks.raw_files import have_reference

USUAL = ("replay", "miniflux", "scaling", "live", "start", "archive", "uplink")
OTHERS = ("adapter", "budget", "calibration", "drivers", "fleet", "store_writes", "timing_loss")
WIDTHS = (38, 23, 32, 15, 6)


def machine():
    described = Path("/proc/cpuinfo").read_text()
    # A Raspberry Pi names its board, and a PC its processor.
    name = re.findall(r"(?m)^(?:Model|model name)\s*: (.*)", described) or ["unknown processor"]
    gigabytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    libraries = ", ".join(f"{each} {version(each)}" for each in ("numpy", "numba", "pandas"))
    return (
        f"{name[-1]}, {platform.machine()}, {len(os.sched_getaffinity(0))} cores, {gigabytes:.0f} GB, "
        f"load {os.getloadavg()[0]:.1f}; Python {platform.python_version()}, {libraries}"
    )


def show(*cells):
    """A line of a Markdown table, which can be read as it is."""
    print(
        "|", " | ".join(cell.ljust(width) for cell, width in zip(cells, WIDTHS, strict=True)), "|", flush=True
    )


def show_row(row):
    show(row.measure, row.result, row.baseline, row.target, {True: "yes", False: "NO", None: ""}[row.met])


def main():
    parser = argparse.ArgumentParser("make bench", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"{' '.join(USUAL)} (the default), {' '.join(OTHERS)}"
    )
    names = parser.parse_args().names or USUAL
    if unknown := [name for name in names if name not in USUAL + OTHERS]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(USUAL + OTHERS)}")
    if sys.platform != "linux":
        parser.error("the benchmarks read /proc, and so need Linux")
    logging.disable(logging.WARNING)
    print(machine())
    if not have_reference():
        print(f"No reference data at {REFERENCE} (FLUXSTATION_REFERENCE): synthetic files stand in.")
    print()
    show("Measure", "fluxstation", "Baseline", "Target", "Met")
    show(*("-" * width for width in WIDTHS))
    began_s, failures = time.monotonic(), []
    for name in names:
        try:
            for row in importlib.import_module(f"benchmarks.{name}").rows():
                show_row(row)
        except Exception:
            show_row(Row(name, "failed; see below"))
            failures.append(traceback.format_exc())
    print(f"\nTaken in {(time.monotonic() - began_s) / 60:.1f} minutes.")
    sys.exit("\n".join(failures) or 0)


if __name__ == "__main__":
    main()
