"""What each added period costs `fluxstation replay`, beside `pandas.read_csv` of the same files."""

from benchmarks.common import PYTHON, Row, best_of, scratch
from benchmarks.raw_files import replay_command, require_fluxes, sites

ROUNDS = 5
MEGABYTES = 250

READ_CSV = """
import sys, pathlib, pandas
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    pandas.read_csv(path, skiprows=[0, 2, 3] if sys.argv[2] == "toa5" else None)
"""


def rows():
    for site in sites():
        periods = round(MEGABYTES * 1e6 / sum(map(len, site.half_hours[0])))
        with scratch() as folder:
            one, many = site.write(folder / "one", 1), site.write(folder / "many", periods)
            kind = site.config.files[0].format
            usages = best_of(
                ROUNDS,
                *(replay_command(each) for each in (one, many)),
                *((*PYTHON, "-c", READ_CSV, each / "raw", kind) for each in (one, many)),
            )
            require_fluxes(many, periods)
        ours, theirs = (1e3 * (usages[at + 1].cpu_s - usages[at].cpu_s) / (periods - 1) for at in (0, 2))
        yield Row(
            f"Replay, {site.name}, a period",
            f"{ours:.1f} ms, {ours / theirs:.2f} x",
            f"{theirs:.1f} ms pandas.read_csv",
            "at most 1.0 x",
            0 < ours <= theirs,
        )
        yield Row("  the first, with start-up", f"{usages[0].cpu_s:.2f} s", f"{usages[2].cpu_s:.2f} s pandas")
