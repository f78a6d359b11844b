"""The daemon through restarts and wrong clocks. What it stores must be what its archive replays to."""

import asyncio
import itertools

import pytest

from fluxstation.station.archive import files
from fluxstation.station.archive.blocks import Position
from fluxstation.station.pipeline import core
from fluxstation.station.replay.archive import piece_results, pieces
from fluxstation.station.simulation.bench import Condition
from fluxstation.station.simulation.synthetic_air import SyntheticAir
from fluxstation.station.simulation.virtual_clock import VirtualClock
from tests.system.stations import (
    MINUTE,
    NOON,
    SECOND,
    TOWER,
    assert_replays_alike,
    eventually,
    minutes,
    replayed,
    run,
    simulated,
    station_config,
    stored,
)


def assert_true_to_the_air(config, result):
    true = SyntheticAir(config).true_fluxes(result.time_ns - config.period_ns, result.time_ns)
    assert result.fields["FC"] == pytest.approx(true["FC"], rel=0.1)


def test_a_restart_keeps_the_open_period_and_the_storage_term(tmp_path):
    config = station_config(tmp_path)
    run(config, 450)
    run(config, 460, NOON + 455 * SECOND)
    results = stored(config)
    assert minutes(results) == [5, 10, 15]
    assert results[1].fields["RECORDS"] > 2850
    assert results[1].fields["NEE"] == results[1].fields["FC"] + results[1].fields["SC"]
    assert_true_to_the_air(config, results[1])
    assert_replays_alike(config)


def test_an_outage_gives_its_periods_with_the_reason(tmp_path):
    config = station_config(tmp_path)
    run(config, 290)
    run(config, 305, NOON + 20 * MINUTE)
    results = stored(config)
    assert minutes(results) == [5, 10, 15, 20, 25]
    assert ["FC" in result.fields for result in results] == [True, False, False, False, True]
    assert all(result.fields["REASON"] for result in results[1:4])
    assert_replays_alike(config)


def test_a_station_that_boots_in_1970_dates_its_data_once_the_clock_is_set(tmp_path):
    config = station_config(tmp_path)
    clock = VirtualClock(NOON)
    clock.error_ns, clock.in_sync = -NOON, False

    async def scenario():
        async with simulated(config, clock=clock) as station:
            await station.play(400)
            assert station.results("flux") == []
            clock.error_ns, clock.in_sync = 0, True
            await station.play(205)

    asyncio.run(scenario())
    results = stored(config)
    assert minutes(results) == [5, 10]
    for result in results:
        assert_true_to_the_air(config, result)
    assert_replays_alike(config)


@pytest.mark.parametrize("error_s", [-86_400, -40, -0.3, 0.3, 40, 86_400])
def test_a_clock_step_redates_the_open_period_and_tears_nothing(tmp_path, error_s):
    config = station_config(tmp_path)
    clock = VirtualClock(NOON)
    clock.error_ns = round(error_s * SECOND)

    async def scenario():
        async with simulated(config, clock=clock) as station:
            await station.play(100)
            clock.error_ns = 0
            await station.play(205)

    asyncio.run(scenario())
    [result] = [each for each in stored(config) if each.time_ns == NOON + 5 * MINUTE]
    assert result.fields["RECORDS"] > 2950
    assert_true_to_the_air(config, result)
    assert_replays_alike(config)


def test_an_exception_costs_one_period(tmp_path, monkeypatch):
    calls, real = itertools.count(), core.flux_and_summary
    monkeypatch.setattr(core, "flux_and_summary", lambda *given: real(*given) if next(calls) else 1 / 0)
    config = station_config(tmp_path)
    run(config, 605)
    first, second = stored(config)
    assert "ZeroDivisionError" in first.fields["REASON"]
    assert_true_to_the_air(config, second)


def test_a_lost_store_is_rebuilt_with_the_settings_that_were_in_force(tmp_path):
    config = station_config(tmp_path)
    run(config, 605)
    before = stored(config)
    config.storage.store_path.write_bytes(b"not a database" * 500)
    raised = station_config(tmp_path, TOWER.replace("height_m = 3.0", "height_m = 6.0"))
    run(raised, 300, NOON + 610 * SECOND)
    after = stored(config)
    assert after[:2] == before
    assert after[2].fields["CONFIG_HASH"] == raised.digest != config.digest


def test_results_do_not_depend_on_where_reading_starts_or_how_blocks_are_cut(tmp_path):
    config = station_config(tmp_path, TOWER.replace("rate_hz = 10", "rate_hz = 5"))
    lossy = {"irga": Condition(150, {"lossy": (0, 1e12)}), "sonic": Condition(-80)}
    for start in range(5):
        run(config, 400, NOON + start * 61 * MINUTE, conditions=lossy)
    whole, found = replayed(config), files.index(files.paths_in(config.storage.archive_folder))
    parts = pieces(config, found, 1)
    assert len(parts[-1].lead) < len(found) - 1
    assert [result for piece in parts for result in piece_results(config, piece)] == whole
    assert replayed(config, jobs=2) == whole

    pipeline, results = core.Pipeline(config), []
    for block in files.read(found):
        for part in filter(None, block.split(Position(block.head.run, block.head.serial + 2))):
            results += pipeline.feed(part)
    assert results + pipeline.finish() == whole


def test_the_running_flux_comes_every_ten_seconds_and_ends_near_the_final_one(tmp_path):
    config = station_config(tmp_path)

    async def scenario():
        async with simulated(config) as station:
            offered = []
            station.daemon.services.publisher.offer = lambda each: (
                each.kind == "live" and offered.append(each)
            )
            await station.play(262)
            for seconds in (270, 280, 290):
                await station.play(10)
                await eventually(lambda s=seconds: offered and offered[-1].time_ns == NOON + s * SECOND)
            await station.play(10)
            return offered[-1], station.results("flux")[0]

    running, final = asyncio.run(scenario())
    assert running.fields["FC"] == pytest.approx(final.fields["FC"], rel=0.1)
