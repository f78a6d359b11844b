"""Kill a station 200 times, and run one for 30 simulated days. Ends with an error if anything is lost."""

import argparse
import logging
import tempfile
import time
from pathlib import Path

from tests.system import soaks


def kills(folder, options):
    print(f"{options.kills} kills, seed {options.seed}", flush=True)
    for what, count in sorted(soaks.kills(folder, options.kills, seed=options.seed).items()):
        print(f"  {what:45}{count:8,}")


def days(folder, options):
    def show(usage):
        print("  {:11.1f}{:15,}{:13}{:9}".format(*usage), flush=True)

    print(f"{options.days} days without a broker, a line a day")
    print("  resident MB  Python blocks  descriptors  threads")
    usages, backlog, seconds, fluxes = soaks.long_run(folder, options.days, 1440, on_look=show)
    print("The least in each third:")
    for usage in soaks.thirds(usages):
        show(usage)
    print(f"{len(fluxes):,} periods, {sum('FC' in each.fields for each in fluxes):,} with a CO2 flux")
    print(f"The backlog of {backlog:,} results reached InfluxDB in {seconds:.1f} s")
    soaks.assert_flat(usages)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200, help="0 leaves this soak out")
    parser.add_argument("--days", type=int, default=30, help="at least 3; 0 leaves this soak out")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    logging.basicConfig(level=logging.WARNING, format="  %(message)s")
    for soak, wanted in ((days, options.days), (kills, options.kills)):
        if wanted:
            began_s = time.monotonic()
            with tempfile.TemporaryDirectory(prefix="fluxstation-soak-") as folder:
                soak(Path(folder), options)
            print(f"Passed, in {(time.monotonic() - began_s) / 60:.1f} minutes\n")


if __name__ == "__main__":
    main()
