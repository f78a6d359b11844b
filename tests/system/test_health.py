"""Each fault through the real daemon: its own alert and no other, within two five-minute periods."""

import asyncio
import errno
import shutil
from pathlib import Path

import pytest

from fluxstation.station.archive.disk import Disk
from fluxstation.station.config.examples import example_text
from fluxstation.station.delivery.listen import listen
from fluxstation.station.health import monitor
from fluxstation.station.simulation.barn_air import BarnAir
from fluxstation.station.simulation.bench import Condition
from fluxstation.station.simulation.virtual_clock import VirtualClock
from fluxstation.station.store.core import Store
from fluxstation.station.tasks import cancel
from tests.system.stations import MINUTE, NOON, SECOND, SITE, TOWER, eventually, simulated, station_config

PERIOD = 5 * MINUTE
ENCLOSED = TOWER.replace("li7000", "li7200")
LOGGER = f"""{SITE}
[instruments.logger]
model = "cr3000"
port = "ports/logger"
columns.battery_voltage = {{ table = "Met", column = "BattV_Min", unit = "V" }}
columns.air_temperature = {{ table = "Met", column = "AirTC_Avg", unit = "degC" }}
"""
THROUGH_LOGGER = f"""{LOGGER}
columns.u = {{ table = "Fast", column = "Ux", unit = "m/s" }}
columns.v = {{ table = "Fast", column = "Uy", unit = "m/s" }}
columns.w = {{ table = "Fast", column = "Uz", unit = "m/s" }}
columns.sonic_temperature = {{ table = "Fast", column = "Ts", unit = "degC" }}

[instruments.sonic]
model = "csat3"
height_m = 3.0
"""


@pytest.fixture(autouse=True)
def roomy_disk(monkeypatch):
    """So that a test machine with little room raises no alert of its own."""
    monkeypatch.setattr(monitor, "REST_S", 0)
    set_free_bytes(monkeypatch, 10**11)


def set_free_bytes(monkeypatch, free):
    usage = shutil.disk_usage(Path())._replace(free=free)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)


def faulty(instrument, fault, begin_ns, end_ns=NOON + 1000 * MINUTE):
    return {instrument: Condition(faults={fault: (begin_ns / SECOND, end_ns / SECOND)})}


async def play(station, minutes):
    """Unlike real time, virtual time does not wait for the monitor to read the store."""
    health = station.daemon.services.monitor
    await station.daemon.services.page.tried.wait()
    for _ in range(round(minutes * 60 / monitor.CHECK_S)):
        await station.play(monitor.CHECK_S - 1, burst_s=1)
        before_ns = station.clock.monotonic_ns()
        await station.play(1)
        await eventually(lambda before_ns=before_ns: health.read_ns >= before_ns, "the monitor")


def run(config, minutes, start_ns=NOON, **options):
    async def scenario():
        async with simulated(config, start_ns, **options) as station:
            await play(station, minutes)

    asyncio.run(scenario())


def stored(config):
    with Store(config.storage.store_path, read_only=True) as store:
        return store.between("alert")


def story(config):
    return [(each.tags["alert"], each.tags["subject"], each.fields["ACTIVE"]) for each in stored(config)]


@pytest.mark.parametrize(
    ("text", "subject", "fault", "alert", "words"),
    [
        (TOWER, "sonic", "silent", "silent", ""),
        (TOWER, "irga", "unplugged", "silent", ""),
        (TOWER, "sonic", "stuck", "stuck", "u, v, w"),
        (TOWER, "irga", "stuck", "stuck", "CO2, H2O"),
        (TOWER, "sonic", "rain", "sonic_blocked", "blocked"),
        (TOWER, "sonic", "lossy", "lost_records", "% of its records"),
        (ENCLOSED, "irga", "dirty_optics", "dirty_optics", "45 %"),
        (ENCLOSED, "irga", "warming_up", "warming_up", "temperature"),
        (LOGGER, "logger", "low_battery", "low_battery", "10.8 V"),
        (THROUGH_LOGGER, "sonic", "stuck", "stuck", "u, v, w"),
        (THROUGH_LOGGER, "logger", "unpowered", "silent", ""),
    ],
    ids=lambda value: value if value.isidentifier() else "",
)
def test_a_fault_raises_its_own_alert_in_time_and_no_other(tmp_path, text, subject, fault, alert, words):
    config, begin_ns = station_config(tmp_path, text), NOON + MINUTE
    # Long enough for two whole periods to be spoilt, which must not be blamed on anything else.
    run(config, 16, conditions=faulty(subject, fault, begin_ns))
    assert story(config) == [(alert, subject, 1)]
    (raised,) = stored(config)
    assert begin_ns < raised.time_ns <= begin_ns + 2 * PERIOD
    assert raised.fields["MESSAGE"].startswith(f"{subject}: ")
    assert words in raised.fields["MESSAGE"]


def test_a_clogging_filter_is_told_by_the_lag_and_a_new_one_clears_it(tmp_path):
    config, begin_ns = station_config(tmp_path), NOON + 4 * PERIOD
    run(config, 43, conditions=faulty("irga", "clogged", begin_ns, begin_ns + 2 * PERIOD))
    assert story(config) == [("lag_creeping", "irga", 1), ("lag_creeping", "irga", 0)]
    assert begin_ns < stored(config)[0].time_ns <= begin_ns + 2 * PERIOD


def test_an_alert_is_raised_once_and_cleared_once_across_restarts(tmp_path):
    config = station_config(tmp_path)
    for start_minute, minutes in ((0, 5), (6, 5), (12, 4)):
        run(
            config,
            minutes,
            NOON + start_minute * MINUTE,
            conditions=faulty("irga", "stuck", 0, NOON + 11 * MINUTE),
        )
    assert story(config) == [("stuck", "irga", 1), ("stuck", "irga", 0)]
    raised, cleared = stored(config)
    assert cleared.time_ns > NOON + 12 * MINUTE
    assert cleared.fields["DURATION_S"] == (cleared.time_ns - raised.time_ns) // SECOND


def test_a_sound_barn_raises_nothing(tmp_path):
    text = example_text("hen-house").replace("/dev/fluxstation/", "ports/")
    config = station_config(tmp_path, text.replace("interval_s = 1", "interval_s = 7"))
    run(config, 30, air=BarnAir(config))
    assert story(config) == []


def test_a_clock_that_was_never_set_is_told_of_with_the_true_date(tmp_path):
    config, clock = station_config(tmp_path, LOGGER), VirtualClock(NOON)
    clock.in_sync, clock.error_ns = False, -NOON

    async def scenario():
        async with simulated(config, clock=clock) as station:
            await play(station, 6)
            assert [key.alert for key in station.daemon.services.monitor.board.active] == [
                "clock_unsynchronised"
            ]
            assert station.results("alert") == []
            clock.in_sync, clock.error_ns = True, 0
            await play(station, 4)

    asyncio.run(scenario())
    assert story(config) == [("clock_unsynchronised", "station", 1), ("clock_unsynchronised", "station", 0)]
    assert stored(config)[0].time_ns > NOON


def test_a_clock_that_loses_its_source(tmp_path):
    config, clock = station_config(tmp_path, LOGGER), VirtualClock(NOON)
    clock.in_sync = False
    run(config, 10, clock=clock)
    assert story(config) == [("clock_unsynchronised", "station", 1)]


def test_a_disk_is_told_of_weeks_before_it_is_full_and_again_when_it_is(tmp_path, monkeypatch):
    config = station_config(tmp_path)

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    async def scenario():
        async with simulated(config) as station:
            await play(station, 4)
            disk = station.daemon.acquisition.recorder.disk
            three_weeks = round(21 * 86_400 * disk.written_bytes / 240)
            assert three_weeks > 250e6, "or the floor on free bytes would raise the alert"
            set_free_bytes(monkeypatch, three_weeks)
            await play(station, 1)
            assert station.daemon.services.monitor.snapshot().space.days == pytest.approx(21, rel=0.15)
            with monkeypatch.context() as patch:
                patch.setattr(Disk, "_write", full)
                await station.play(30)
                await eventually(lambda: disk.error)
                await play(station, 1.5)

    asyncio.run(scenario())
    assert story(config) == [("disk_low", "station", 1), ("disk_failing", "station", 1)]


def test_a_damaged_store_is_told_of(tmp_path):
    config = station_config(tmp_path, LOGGER)
    config.storage.folder.mkdir()
    config.storage.store_path.write_bytes(b"this is no database" * 1000)
    run(config, 2)
    assert story(config) == [("store_set_aside", "station", 1)]


def test_a_backlog_is_told_of_and_its_alert_and_the_health_are_published(tmp_path, mosquitto):
    config = station_config(tmp_path, f'{LOGGER}\n[mqtt]\nurl = "{mosquitto.url}"\nconfirm = false\n')
    heard, subscribed = [], asyncio.Event()
    mosquitto.stop()

    async def scenario():
        async with simulated(config) as station:
            publisher = station.daemon.services.publisher
            await eventually(lambda: publisher.state().problem)
            await play(station, 10)
            assert [each.tags["alert"] for each in station.results("alert")] == ["backlog"]
            mosquitto.start()
            listener = asyncio.ensure_future(listen(config.mqtt, "test", heard.append, subscribed))
            await subscribed.wait()
            await publisher.drained()
            await play(station, 4)
            await eventually(lambda: any(each.fields.get("STATE") == "ok" for each in heard))
            await publisher.drained()
            await eventually(lambda: any(each.fields.get("ACTIVE") == 0 for each in heard))
            await cancel(listener)

    asyncio.run(scenario())
    assert story(config) == [("backlog", "station", 1), ("backlog", "station", 0)]
    points = [each.fields for each in heard if each.tags == {"scope": "station"}]
    assert (points[0]["STATE"], points[0]["SEVERITY"], points[0]["ALERTS"]) == ("warning", 1, 1)
    assert (points[-1]["SEVERITY"], points[-1]["INSTRUMENTS_DELIVERING"], points[-1]["DISK_FREE_GB"]) == (
        0,
        1,
        100,
    )
