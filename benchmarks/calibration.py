"""What summaries, a calibration and fields cost, beside a plain flux."""

import json
import tempfile
import time
from pathlib import Path

from fluxstation.station.calibration.lesson import learn_from
from fluxstation.station.config.station import parse_config
from fluxstation.station.fluxes import flux_and_summary, flux_result
from tests.station.calibration.trials import WINDOW, disguised, synthetic
from tests.station.flux_station import station
from tests.station.footprint.land import collection, square

PERIODS = 48


def milliseconds(work):
    """Of CPU for each period, the best of three runs."""
    runs = []
    for _ in range(3):
        began = time.process_time()
        work()
        runs.append(time.process_time() - began)
    return 1000 * min(runs) / PERIODS


def main():
    config = station(analyser=f"lag_s.co2 = {WINDOW}\nlag_s.h2o = {WINDOW}")
    periods = [disguised(disguised(each, 0.4), 0.2, gas="h2o") for each in synthetic(config, PERIODS)]
    summaries = [flux_and_summary(config, each)[1] for each in periods]
    calibration = learn_from(config, summaries).calibration
    with tempfile.TemporaryDirectory() as folder:
        fields = collection({str(at): square(40 * at - 100, 5, 40) for at in range(5)})
        Path(folder, "fields.json").write_text(json.dumps(fields))
        fenced = parse_config(
            f'{config.text}\n[footprint]\nfields = "fields.json"', Path(folder, "station.toml")
        )
    jobs = {
        "plain flux": lambda: [flux_result(config, each) for each in periods],
        "with a summary": lambda: [flux_and_summary(config, each) for each in periods],
        "with a calibration": lambda: [flux_result(config, each, calibration) for each in periods],
        "with five fields": lambda: [flux_result(fenced, each) for each in periods],
        "learning": lambda: learn_from(config, summaries),
    }
    for name, work in jobs.items():
        print(f"{name}: {milliseconds(work):.1f} ms a period")
    print(f"a summary takes {len(json.dumps(summaries[0].fields)) / 1000:.1f} kB")


if __name__ == "__main__":
    main()
