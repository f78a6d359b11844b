"""A month against three days, and two jobs against one.

A month of text is 2.6 GB, so its files are hard links to one day's, dated by their names.
"""

import os
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime

from benchmarks.common import Row, best_of, run, scratch
from benchmarks.raw_files import HALF_HOUR, replay_command, require_fluxes, sites

MONTH = 30 * 48
BY_NAME = 'name_time = { pattern = "%Y%m%d%H%M.csv", marks = "start" }'


def linked(site, originals, folder, periods):
    site.write(folder, 0)
    for number in range(periods):
        start = datetime.fromisoformat("2026-06-01") + number * HALF_HOUR
        os.link(originals[number % len(originals)], folder / "raw" / f"{start:%Y%m%d%H%M}.csv")
    return folder


def rows():
    site = sites()[0]
    site = replace(site, settings=re.sub(r"(?m)^time_column.*(\nrow_time.*)?", BY_NAME, site.settings))
    with scratch() as folder:
        originals = sorted((site.write(folder / "day", len(site.half_hours)) / "raw").iterdir())
        first, tenth, month = (linked(site, originals, folder / str(n), n) for n in (1, MONTH // 10, MONTH))
        start, small, large = best_of(3, *map(replay_command, (first, tenth, month)))
        require_fluxes(month, MONTH)
        pairs = [
            (run(*replay_command(month)), run(*replay_command(month, "two"), "--jobs", 2)) for _ in range(3)
        ]
        one, two = (min(runs, key=lambda each: each.wall_s) for runs in zip(*pairs, strict=True))
        same = (month / "out/fluxes.csv").read_bytes() == (month / "two/fluxes.csv").read_bytes()
        with ThreadPoolExecutor() as threads:
            both = list(threads.map(lambda out: run(*replay_command(month, out)), "ab"))

    gain, ceiling = one.wall_s / two.wall_s, 2 * one.wall_s / max(each.wall_s for each in both)
    yield Row(
        "--jobs 2 over a month",
        f"{two.wall_s:.1f} s, {gain:.2f} x",
        f"{one.wall_s:.1f} s with one job",
        "at least 1.7 x",
        gain >= 1.7,
    )
    yield Row("  start-up, which is not shared", f"{start.wall_s:.1f} s")
    yield Row("  two whole replays at once", f"{ceiling:.2f} x", "the most these cores can give")
    yield Row("  fluxes.csv", "identical" if same else "different", "one job's", "identical", same)
    small_ms = 1e3 * (small.cpu_s - start.cpu_s) / (MONTH // 10 - 1)
    large_ms = 1e3 * (large.cpu_s - start.cpu_s) / (MONTH - 1)
    for measure, many, few, unit in (
        ("Ten times the input, a period", large_ms, small_ms, "ms"),
        ("  peak memory", large.peak_mb, small.peak_mb, "MB"),
    ):
        result = f"{many:.1f} {unit}, {100 * (many / few - 1):+.0f} %"
        yield Row(measure, result, f"{few:.1f} {unit} for three days", "at most +10 %", 0 < many <= 1.1 * few)
