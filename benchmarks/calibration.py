"""What summaries, a calibration and fields cost, beside a plain flux."""

import json

from benchmarks.common import Row, cpu_seconds, scratch
from fluxstation.station.calibration.lesson import learn_from
from fluxstation.station.config.station import parse_config
from fluxstation.station.flux.final import flux_and_summary, flux_result
from tests.station.calibration.trials import WINDOW, disguised, synthetic
from tests.station.flux.station import station
from tests.station.footprint.land import collection, square

PERIODS = 48


def rows():
    config = station(analyser=f"lag_s.co2 = {WINDOW}\nlag_s.h2o = {WINDOW}")
    periods = [disguised(disguised(each, 0.4), 0.2, gas="h2o") for each in synthetic(config, PERIODS)]
    summaries = [flux_and_summary(config, each)[1] for each in periods]
    calibration = learn_from(config, summaries).calibration
    with scratch() as folder:
        fields = collection({str(at): square(40 * at - 100, 5, 40) for at in range(5)})
        (folder / "fields.json").write_text(json.dumps(fields))
        fenced = parse_config(f'{config.text}\n[footprint]\nfields = "fields.json"', folder / "station.toml")
    jobs = {
        "with a summary": lambda: [flux_and_summary(config, each) for each in periods],
        "with a calibration": lambda: [flux_result(config, each, calibration) for each in periods],
        "with five fields": lambda: [flux_result(fenced, each) for each in periods],
        "learning": lambda: learn_from(config, summaries),
    }
    plain_s = cpu_seconds(lambda: [flux_result(config, each) for each in periods], 3)
    baseline = f"{1e3 * plain_s / PERIODS:.1f} ms a plain flux"
    for name, work in jobs.items():
        yield Row(f"A half hour, {name}", f"{1e3 * cpu_seconds(work, 3) / PERIODS:.1f} ms", baseline)
    yield Row("A summary in the store", f"{len(json.dumps(summaries[0].fields)) / 1000:.1f} kB")
