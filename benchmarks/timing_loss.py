"""What drifting clocks and USB adapters cost a flux, with time recovery and without, and what that costs.

The half hours of the Finse day go through a simulated CSAT3 and LI-7000 whose crystals are 200 ppm
off in opposite ways, with 16 ms bursts, a 400 ms stall twice a minute and 1 % of the records lost.
"""

import numpy as np

from benchmarks.common import REFERENCE, Row, cpu_seconds
from benchmarks.raw_files import have_reference
from fluxstation.drivers.units import GASES
from fluxstation.processing.timing.recovery import recover_times
from fluxstation.station.flux.align import Stream, align
from fluxstation.station.period import Series
from fluxstation.station.simulation.synthetic_air import SyntheticAir
from tests.processing.timing.wire import ORIGIN_NS, crystal, surviving, to_ns, usb
from tests.station.flux.timing_trial import CONFIG, finse_air, finse_periods, run_trial

LIMIT_PERCENT = 0.5
WAYS = {
    "recovered": "times recovered",
    "by_order": "paired by arrival order",
    "by_order_without_loss": "by arrival order, no record lost",
}


def flux_errors():
    config, index = finse_periods(REFERENCE)
    # The first has no air before it in which to set the instruments up.
    numbers = range(1, (index.end_ns - index.start_ns) // config.period_ns)
    trials = [run_trial(*finse_air(config, index, n), 200 * (-1) ** n, seed=n) for n in numbers]
    baseline = np.array([trial.same_samples for trial in trials])
    for way, title in WAYS.items():
        percent = 100 * (np.array([getattr(trial, way) for trial in trials]) / baseline - 1)
        at = np.abs(percent).argmax()
        within = (np.abs(percent) <= LIMIT_PERCENT).sum()
        yield Row(f"FC, {title}", f"median {np.median(percent):+.2f} %", "the same samples perfectly timed")
        yield Row(f"  within {LIMIT_PERCENT} %", f"{within} of {len(trials)}")
        yield Row("  worst", f"{percent[at]:+.2f} %", f"{baseline[at]:.2f} umol m-2 s-1")


def costs():
    random = np.random.default_rng(0)
    counts = surviving(18000, random)
    arrival_ns = to_ns(usb(crystal(10, 1800, 200)[counts], random))

    def stream(times_s, name, quantities):
        series = {(name, quantity): Series(random.standard_normal(len(times_s))) for quantity in quantities}
        return Stream(to_ns(times_s), 10, series)

    def pair(sonic_s, gas_s):
        streams = [stream(sonic_s, "sonic", "uvw"), stream(gas_s, "irga", ("co2", "h2o"))]
        return lambda: align(CONFIG, ORIGIN_NS, ORIGIN_NS + CONFIG.period_ns, streams)

    def simulate():
        air, times_s = SyntheticAir(CONFIG), ORIGIN_NS / 1e9 + np.arange(18000) / 10
        for name, quantities in (("sonic", ("u", "v", "w", "sonic_temperature")), ("irga", GASES)):
            for quantity in quantities:
                air.sensed_by(name).sample(quantity, times_s)

    jobs = {
        "synthetic air, wind and five gases": simulate,
        "recovery with a counter": lambda: recover_times(
            arrival_ns, 10, counter=counts % 64, counter_modulus=64
        ),
        "recovery from arrivals alone": lambda: recover_times(arrival_ns, 10),
        "aligning two drifting instruments": pair(crystal(10, 1800, 200), crystal(10, 1800, -200)),
        "aligning a file": pair(np.arange(18000) / 10, np.arange(18000) / 10),
    }
    for title, job in jobs.items():
        yield Row(title.capitalize(), f"{1e3 * cpu_seconds(job, 20):.2f} ms a half hour")


def rows():
    yield from costs()
    if have_reference():
        yield from flux_errors()
    else:
        yield Row("The flux's error", "not measured", "needs the reference data")
