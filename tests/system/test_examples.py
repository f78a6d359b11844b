"""The four example stations against the simulators."""

import asyncio
import signal
import subprocess
import sys

import pytest

from fluxstation.station.archive import files
from fluxstation.station.config.examples import example_text
from fluxstation.station.config.station import load_config
from fluxstation.station.pipeline.core import Pipeline
from fluxstation.station.simulation.bench import Condition
from fluxstation.station.simulation.synthetic_air import SyntheticAir
from fluxstation.station.store.core import Store
from tests.services import wait_until
from tests.system.stations import MINUTE, NOON, replayed, simulated, station_config

COMMAND = [sys.executable, "-m", "fluxstation"]


def delivering(config):
    """The instruments whose records are in the archive."""
    pipeline = Pipeline(config)
    for block in files.read(files.index(files.paths_in(config.storage.archive_folder))):
        pipeline.feed(block)
    return {name for name, source in pipeline.sources.items() if source.counts.records}


@pytest.mark.parametrize("example", ["pasture", "dairy-farm", "hen-house", "broiler-run"])
def test_an_example_runs_against_simulate_in_real_time(tmp_path, example):
    path = tmp_path / "station.toml"
    path.write_text(example_text(example))
    config = load_config(path).as_simulated()
    # A monitor behind a sampler takes minutes over its first reading; virtual time tests that.
    quick = {name for name, each in config.wired.items() if each.model != "innova-1412"}
    with subprocess.Popen([*COMMAND, "simulate", "--config", path], stdout=subprocess.PIPE, text=True) as rig:
        try:
            advice = next(line for line in rig.stdout if "another terminal" in line)
            arguments = advice.partition("fluxstation ")[2].split()
            with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True) as daemon:
                try:
                    wait_until(lambda: quick <= delivering(config), "every instrument", 120)
                finally:
                    daemon.send_signal(signal.SIGTERM)
                assert "Traceback" not in daemon.stderr.read()
        finally:
            rig.terminate()
    assert (daemon.returncode, rig.returncode) == (0, 0)
    assert not list(config.simulated_port("any").parent.glob("*"))
    with Store(config.storage.store_path, read_only=True) as store:
        assert store.refused() == []


@pytest.mark.parametrize(
    ("example", "fluxes"),
    [("pasture", ["FC", "FCH4", "H", "LE"]), ("dairy-farm", ["FC", "FN2O", "H", "LE"])],
)
def test_a_tower_with_drifting_instruments_gives_the_true_fluxes(tmp_path, example, fluxes):
    text = example_text(example).replace("rate_hz = 10", "rate_hz = 10\nperiod_minutes = 10")
    config = station_config(tmp_path, text).as_simulated()
    drifts = dict(zip(config.wired, map(Condition, (60, -120, 170, -40)), strict=False))

    async def scenario():
        async with simulated(config, NOON, conditions=drifts) as station:
            await station.play(665)
            return [station.results(kind) for kind in ("flux", "health", "met")]

    [flux], health, met = asyncio.run(scenario())
    true = SyntheticAir(config).true_fluxes(NOON, NOON + 10 * MINUTE)
    assert {name: flux.fields[name] for name in fluxes} == pytest.approx(
        {n: true[n] for n in fluxes}, rel=0.05
    )
    assert "REASON" not in flux.fields
    assert flux.fields["TA"] == pytest.approx(met[len(met) // 2].fields["TA"], abs=1)
    assert flux.fields["SW_IN"] > 300
    for each in health:
        if "DRIFT_PPM" in each.fields and each.tags["instrument"] != "logger":
            assert each.fields["DRIFT_PPM"] == pytest.approx(drifts[each.tags["instrument"]].drift_ppm, abs=3)
    assert replayed(config, "flux")[0] == flux
    assert replayed(config, "met")[: len(met)] == met
