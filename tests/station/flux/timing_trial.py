"""A half hour of air through a CSAT3, an LI-7000 and their USB adapters, into the station's pipeline."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fluxstation.drivers.simulators.device import Bench
from fluxstation.station.archive.blocks import TICK_NS, Block, Entry, Head, Kind
from fluxstation.station.config.station import load_config, parse_config
from fluxstation.station.files.index import index_files
from fluxstation.station.files.periods import periods_from_files
from fluxstation.station.flux.final import flux_result
from fluxstation.station.period import Period, Series
from fluxstation.station.pipeline.core import Pipeline
from fluxstation.station.simulation.recorded_air import RecordedAir
from tests.drivers.harness import Link
from tests.processing.timing.wire import surviving, usb

CONFIG = parse_config(
    """
    [site]
    id = "NO-Fns"
    latitude = 60.59389
    longitude = 7.52701
    altitude_m = 1213.5
    canopy_height_m = 0.02
    utc_offset_hours = 0
    [instruments.sonic]
    model = "csat3"
    port = "sonic"
    height_m = 4.4
    [instruments.irga]
    model = "li7000"
    port = "irga"
    offset_m = { north = -0.145, east = 0.009 }
    tube = { length_m = 0.71, bore_mm = 5.33, flow_l_min = 14.17 }
    lag_s.co2 = { min = -0.5, max = 1.0, default = 0.2 }
    lag_s.h2o = { min = -0.5, max = 2.5, default = 0.4 }
    """,
    Path("station.toml"),
)
LEAD_S = 10


@dataclass(frozen=True)
class Trial:
    """FC of one air. `perfect` has every record at its true time, `same_samples` only those that came."""

    perfect: float
    same_samples: float
    recovered: float
    by_order: float
    by_order_without_loss: float
    health: dict


def finse_periods(reference):
    folder = reference / "data/flux/finse-day"
    config = load_config(folder / "station.toml")
    return config, index_files(config, [folder / "raw"])


def finse_air(config, index, number):
    """The air of one period and its neighbours, and the period's start."""
    start_ns = index.start_ns + number * config.period_ns
    periods = periods_from_files(config, index, start_ns - config.period_ns, start_ns + 2 * config.period_ns)
    return RecordedAir(config, list(periods)), start_ns


class _Recording:
    """What one instrument sent in and around a period, and what is left of it at the host."""

    def __init__(self, name, air, start_s, drift_ppm, random):
        instrument = CONFIG.instruments[name]
        setup = instrument.setup(CONFIG.processing.rate_hz)
        bench = Bench(setup, air.sensed_by(name), start_s - LEAD_S + random.uniform(0, 0.1), drift_ppm)
        link = Link(bench, instrument.model).run(LEAD_S / 2)
        assert not link.talking
        kinds = {"sent": Kind.SENT, "received": Kind.RECEIVED}
        self.entries = [Entry(kinds[way], name, 0, data) for way, data in link.transcript]

        sent = link.device.advance(start_s + 1800 + LEAD_S)
        sent_s = np.array([time_s for time_s, _ in sent])
        self.true_s = sent_s - link.driver.timing(setup).delay_s
        self.came = surviving(len(sent), random)

        whole_s = sent_s + [setup.line.seconds(len(data)) for _, data in sent]
        arrival_s = usb(whole_s[self.came] - (start_s - LEAD_S), random)
        arrival_ns = (arrival_s * 1e9).astype(np.int64) // TICK_NS * TICK_NS
        self.entries += [
            Entry(Kind.RECEIVED, name, time_ns, sent[row].data)
            for time_ns, row in zip(arrival_ns.tolist(), self.came, strict=True)
        ]


def _flux(start_ns, series):
    return flux_result(CONFIG, Period(start_ns, start_ns + CONFIG.period_ns, series)).fields["FC"]


def run_trial(air, start_ns, drift_ppm=200, seed=0):
    """The sonic runs fast by `drift_ppm`, and the analyser slow by as much."""
    random, start_s = np.random.default_rng(seed), start_ns / 1e9
    sonic = _Recording("sonic", air, start_s, drift_ppm, random)
    irga = _Recording("irga", air, start_s, -drift_ppm, random)

    entries = sorted(sonic.entries + irga.entries, key=lambda entry: entry.monotonic_ns)
    results = Pipeline(CONFIG).feed(Block(Head(1, 1, 0, 0, start_ns - LEAD_S * 10**9, True), entries))
    closed = [result for result in results if result.time_ns == start_ns + CONFIG.period_ns]
    (flux,) = (result for result in closed if result.kind == "flux")
    health = {result.tags["instrument"]: result.fields for result in closed if result.kind == "health"}

    # The references use neither the time recovery nor the aligner: they ask the air at the sonic's times.
    rows = np.flatnonzero((sonic.true_s >= start_s) & (sonic.true_s < start_s + 1800))
    times_s = sonic.true_s[rows]
    ideal = {
        (name, quantity): Series(air.sensed_by(name).sample(quantity, times_s), measure)
        for name, quantities, measure in [
            ("sonic", ("u", "v", "w", "sonic_temperature"), None),
            ("irga", ("co2", "h2o"), "dry"),
        ]
        for quantity in quantities
    }
    closest = np.rint(np.interp(times_s, irga.true_s, np.arange(len(irga.true_s))))
    came = {"sonic": np.isin(rows, sonic.came), "irga": np.isin(closest, irga.came)}
    thinned = {key: replace(s, values=np.where(came[key[0]], s.values, np.nan)) for key, s in ideal.items()}

    def by_order(sonic_rows, irga_rows):
        """Pair the nth record of each since the period began."""
        got_s = {"sonic": sonic.true_s[sonic_rows], "irga": irga.true_s[irga_rows]}
        got_s = {name: each[(each >= start_s) & (each < start_s + 1800)] for name, each in got_s.items()}
        count = min(map(len, got_s.values()))
        return {
            (name, quantity): replace(
                series, values=air.sensed_by(name).sample(quantity, got_s[name][:count])
            )
            for (name, quantity), series in ideal.items()
        }

    return Trial(
        _flux(start_ns, ideal),
        _flux(start_ns, thinned),
        flux.fields["FC"],
        _flux(start_ns, by_order(sonic.came, irga.came)),
        _flux(start_ns, by_order(slice(None), slice(None))),
        health,
    )
