"""One instrument fails while the station runs: the others go on, and it returns by itself."""

import asyncio
import os

import pytest

from fluxstation.station.archive import files
from fluxstation.station.archive.blocks import scan
from fluxstation.station.daemon.core import running
from fluxstation.station.simulation.bench import Condition
from fluxstation.station.simulation.rig import plugged_in
from fluxstation.station.simulation.synthetic_air import SyntheticAir
from fluxstation.station.simulation.virtual_clock import VirtualClock
from tests.system.stations import (
    LOGGER,
    NOON,
    SECOND,
    SLOW_TOWER,
    Station,
    assert_replays_alike,
    replayed,
    simulated,
    station_config,
    stored,
)


@pytest.mark.parametrize(
    ("name", "fault", "seconds", "message"),
    [
        ("irga", "unplugged", 60, "no such port"),
        ("sonic", "silent", 60, "silent for 16 s"),
        ("irga", "babbling", 60, "bytes arrive but no record"),
        ("sonic", "babbling", 60, "bytes arrive but no record"),
        ("irga", "unpowered", 60, "silent for 10 s"),
        # So brief that nothing is missed but the settings.
        ("sonic", "unpowered", 2, "trying again"),
    ],
)
def test_the_others_go_on_and_it_returns_by_itself(tmp_path, caplog, name, fault, seconds, message):
    config, begin_s = station_config(tmp_path, SLOW_TOWER), NOON / SECOND + 150
    conditions = {name: Condition(faults={fault: (begin_s, begin_s + seconds)})}

    async def scenario():
        async with simulated(config, NOON + 100 * SECOND, conditions=conditions) as station:
            await station.play(505, burst_s=1)
            assert station.daemon.acquisition.links[name].problem is None

    asyncio.run(scenario())
    assert message in caplog.text
    assert not any(record.exc_info for record in caplog.records)
    health = {(each.tags["instrument"], each.time_ns): each.fields for each in stored(config, "health")}
    other, (first, second) = {"irga": "sonic", "sonic": "irga"}[name], stored(config)
    assert health[other, first.time_ns]["CONNECTIONS"] == 1
    assert health[other, first.time_ns]["RECORDS"] > 5 * 195
    assert health[name, first.time_ns]["CONNECTIONS"] > 1
    assert health[name, second.time_ns]["RECORDS"] == pytest.approx(1500, abs=5)
    true = SyntheticAir(config).true_fluxes(first.time_ns, second.time_ns)
    assert second.fields["FC"] == pytest.approx(true["FC"], rel=0.1)
    assert_replays_alike(config)


@pytest.mark.parametrize("blocks_lost", [0, 5])
def test_a_logger_is_caught_up_with_after_a_restart_with_no_gap_or_duplicate(tmp_path, blocks_lost):
    config = station_config(tmp_path, SLOW_TOWER.partition("[instruments")[0] + LOGGER)

    async def life(cables, start_s, seconds):
        clock = VirtualClock(NOON + start_s * SECOND)
        async with running(config, clock) as daemon:
            await Station(config, clock, cables, daemon).play(seconds)

    with plugged_in(config, SyntheticAir(config), NOON / SECOND) as cables:
        asyncio.run(life(cables, 0, 115))
        [path] = files.paths_in(config.storage.archive_folder)
        os.truncate(path, list(scan(path.read_bytes()))[-1 - blocks_lost].stop)
        asyncio.run(life(cables, 7200, 65))
    for results in (stored(config, "met"), replayed(config, "met")):
        seconds = [(each.time_ns - NOON) / SECOND for each in results]
        assert seconds[0] <= 10
        assert seconds[-1] >= 7250
        assert seconds == list(range(int(seconds[0]), int(seconds[-1]) + 1, 10))
