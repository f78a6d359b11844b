"""Faults in the station's own code cost as little as they can, and never the daemon."""

import asyncio
import threading

from fluxstation.processing.durations import DAY_NS
from fluxstation.station import systemd
from fluxstation.station.daemon import nightly, services, worker
from fluxstation.station.pipeline import track
from fluxstation.station.pipeline.core import Pipeline
from fluxstation.station.pipeline.source import Source
from tests.system.stations import (
    NOON,
    SECOND,
    SLOW_TOWER,
    eventually,
    replayed,
    run,
    simulated,
    station_config,
    stored,
)

NIGHT = NOON + (14 * 3600 + 600) * SECOND  # 01:10 local time


def test_an_entry_that_breaks_the_pipeline_stops_no_run_and_no_replay(tmp_path, monkeypatch):
    real = Source.take

    def take(source, entry, *rest):
        return 1 / 0 if entry.data == b"the station stopped" else real(source, entry, *rest)

    monkeypatch.setattr(Source, "take", take)
    monkeypatch.setattr(worker, "warm_up", lambda config: 1 / 0)
    config = station_config(tmp_path, SLOW_TOWER)
    run(config, 100)
    run(config, 205, NOON + 100 * SECOND)
    assert "FC" in stored(config)[0].fields
    assert replayed(config, "flux")[0] == stored(config)[0]


def test_an_analyser_whose_records_cannot_be_timed_leaves_the_heat_flux(tmp_path, monkeypatch):
    real = track.recover_times
    monkeypatch.setattr(
        track, "recover_times", lambda *a, **given: 1 / 0 if given["counter"] is None else real(*a, **given)
    )
    config = station_config(tmp_path, SLOW_TOWER)
    run(config, 305)
    [flux] = stored(config)
    assert ("H" in flux.fields, "FC" in flux.fields) == (True, False)


def test_the_watchdog_is_fed_while_kernels_compile_and_starves_when_the_pipeline_hangs(tmp_path, monkeypatch):
    fed, looks, compiled, freed = [], [], threading.Event(), threading.Event()
    turning = worker.Worker.turning.fget
    monkeypatch.setattr(worker.Worker, "turning", property(lambda self: looks.append(1) or turning(self)))
    monkeypatch.setattr(worker, "warm_up", lambda config: compiled.wait())
    monkeypatch.setattr(worker, "LONGEST_TURN_S", 0.05)
    monkeypatch.setattr(services, "WATCHDOG_S", 0.01)
    monkeypatch.setattr(systemd, "alive", lambda: fed.append(len(looks)))

    async def scenario():
        async with simulated(station_config(tmp_path, SLOW_TOWER)) as station:
            await eventually(lambda: len(looks) > 20)
            assert len(fed) == len(looks)
            monkeypatch.setattr(station.daemon.services.worker, "_turn", freed.wait)
            compiled.set()
            try:
                await eventually(lambda: len(looks) > fed[-1] + 50, "the watchdog to starve")
            finally:
                freed.set()

    asyncio.run(scenario())


def test_a_night_is_worked_once_through_a_failing_job_and_a_restart(tmp_path, monkeypatch):
    config, nights = station_config(tmp_path, SLOW_TOWER), []

    async def broken(now_ns):
        raise KeyError("a bug")

    async def sound(now_ns):
        nights.append(now_ns)

    def slowly(pipeline, block, real=Pipeline.feed):
        threading.Event().wait(0.01)
        return real(pipeline, block)

    async def scenario(start_ns, *steps_s):
        async with simulated(config, start_ns) as station:
            for seconds in steps_s:
                await station.play(seconds)
                night = str((station.clock.true_ns - NIGHT % DAY_NS) // DAY_NS)
                await eventually(lambda n=night: station.daemon.services.store.get_note(nightly.NOTE) == n)

    monkeypatch.setattr(nightly, "LOOK_S", 0.005)
    monkeypatch.setattr(services.Services, "_nightly_jobs", lambda _: {"one": broken, "two": sound})
    asyncio.run(scenario(NIGHT - 60 * SECOND, 10, 60))
    assert len(nights) == 1
    # While the lead-in is read, the pipeline's time is that of the day before.
    monkeypatch.setattr(Pipeline, "feed", slowly)
    asyncio.run(scenario(NIGHT + 20 * SECOND, 5))
    assert len(nights) == 1
    asyncio.run(scenario(NIGHT + DAY_NS + 60 * SECOND, 5))
    assert len(nights) == 2
