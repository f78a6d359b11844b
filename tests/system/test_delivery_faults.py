"""Station, Mosquitto, bridge and InfluxDB together, with each of them failing in turn."""

import json
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from benchmarks import fleet, uplink
from fluxstation.station.delivery import bridge as bridge_module
from fluxstation.station.delivery import publisher as publisher_module
from fluxstation.station.delivery.publisher import WINDOW
from fluxstation.station.results import Result
from fluxstation.station.store.core import Store
from tests.conftest import ROOT
from tests.services import InfluxDB, Mosquitto, wait_until
from tests.system.delivery_rig import (
    START_NS,
    Link,
    bridge,
    bridge_process,
    flux,
    publish,
    station,
    subscriber,
    wait_connected,
    wait_drained,
)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(publisher_module, "FIRST_PATIENCE_S", 0.3)


@pytest.fixture
def patient(monkeypatch):
    """Nothing is sent again for want of a receipt."""
    monkeypatch.setattr(publisher_module, "FIRST_PATIENCE_S", 3600)


def assert_holds(influxdb, count):
    found = [(row["time"], row["site"], row["FC"]) for row in influxdb.query("SELECT * FROM flux")]
    assert found == [(flux(n).time_ns, "mast", flux(n).fields["FC"]) for n in range(count)]


def test_a_result_is_sent_once_even_if_it_is_computed_again(tmp_path, mosquitto, influxdb, patient):
    with bridge(tmp_path, mosquitto.url, influxdb.url), subscriber(mosquitto.url) as heard:
        for count in (3, 4):
            with station(tmp_path, mosquitto.url) as publisher:
                wait_connected(publisher)
                publisher.submit(map(flux, range(count)))
                publisher.submit([Result("summary", START_NS, {"A": 1.0})])
                wait_drained(publisher)
        wait_until(lambda: len(influxdb.query("SELECT * FROM status")) == 4 == len(heard.states()))
    assert_holds(influxdb, 4)
    assert (heard.periods(), heard.bodies("summary")) == ([0, 1, 2, 3], [])
    assert heard.states() == ["online", "stopped"] * 2
    assert [row["ONLINE"] for row in influxdb.query("SELECT * FROM status")] == [1, 0, 1, 0]


def test_every_service_is_late(tmp_path):
    broker, influxdb = Mosquitto(tmp_path / "broker"), InfluxDB(tmp_path / "influx")
    with station(tmp_path, broker.url) as publisher, bridge(tmp_path, broker.url, influxdb.url, wait=False):
        publisher.submit(map(flux, range(100)))
        assert "refused" in wait_until(lambda: publisher.state().problem)
        with broker:
            wait_connected(publisher)
            assert publisher.state().backlog == 100
            with influxdb:
                wait_drained(publisher)
                assert_holds(influxdb, 100)


def test_the_broker_restarts_empty_with_messages_it_had_acknowledged(tmp_path, mosquitto, influxdb, patient):
    lasting = {"url": mosquitto.url, "client_id": "bridge"}
    with bridge(tmp_path, lasting, influxdb.url):
        pass
    with station(tmp_path, mosquitto.url) as publisher:
        with subscriber(mosquitto.url) as heard:
            publisher.submit(map(flux, range(5)))
            wait_until(lambda: len(heard.periods()) == 5)
        mosquitto.stop()
        mosquitto.start()
        with subscriber(mosquitto.url) as heard:
            wait_until(heard.states)
        with bridge(tmp_path, lasting, influxdb.url):
            wait_drained(publisher)
    assert_holds(influxdb, 5)


def test_a_month_without_the_bridge_is_no_flood_and_fresh_data_go_first(
    tmp_path, mosquitto, influxdb, impatient
):
    with Store(tmp_path / "mast" / "store.sqlite") as store:
        store.put(map(flux, range(1440)))
    began = time.monotonic()
    with subscriber(mosquitto.url) as heard, station(tmp_path, mosquitto.url) as publisher:
        wait_until(lambda: len(heard.periods()) >= WINDOW + 2)
        assert "confirm = false" in publisher.state().problem
        assert heard.periods()[:WINDOW] == list(range(1439, 1439 - WINDOW, -1))
        # After the first window come single probes, at doubling intervals.
        assert 0.3 * (2 ** (len(heard.periods()) - WINDOW) - 1) <= time.monotonic() - began
        publisher.submit([flux(1440)])
        wait_until(lambda: 1440 in heard.periods())
        assert min(heard.periods()) == 1440 - WINDOW
        with bridge(tmp_path, mosquitto.url, influxdb.url):
            wait_drained(publisher)
        assert publisher.state().problem is None
    assert_holds(influxdb, 1441)


def test_a_receipt_for_a_later_result_shows_that_an_earlier_one_was_lost(tmp_path, mosquitto, patient):
    with subscriber(mosquitto.url) as heard, station(tmp_path, mosquitto.url) as publisher:
        for number in range(3):
            publisher.submit([flux(number)])
            wait_until(lambda: number in heard.periods())  # noqa: B023
        receipt = {"schema": 1, "stored": [heard.bodies("flux")[1]["id"]]}
        publish(mosquitto.url, ("fluxstation/mast/bridge/receipt", json.dumps(receipt)))
        wait_until(lambda: len(heard.periods()) > 3)
        assert (heard.periods(), publisher.state().delivered) == ([0, 1, 2, 0], 1)


def test_a_killed_bridge_loses_nothing_and_a_stopped_one_exits_cleanly(tmp_path, mosquitto, influxdb):
    with station(tmp_path, mosquitto.url) as publisher:
        with bridge_process(tmp_path, mosquitto.url, influxdb.url):
            influxdb.stop()
            publisher.submit(map(flux, range(50)))
            wait_until(lambda: "trying on" in (tmp_path / "bridge.log").read_text())
        influxdb.start()
        with bridge_process(tmp_path, mosquitto.url, influxdb.url) as process:
            wait_drained(publisher)
            process.terminate()
            assert process.wait(60) == 0
    assert "Traceback" not in (tmp_path / "bridge.log").read_text()
    assert_holds(influxdb, 50)


def test_the_bridge_overflows_while_the_database_is_down(
    tmp_path, mosquitto, influxdb, impatient, monkeypatch, caplog
):
    monkeypatch.setattr(bridge_module, "MAX_WAITING_BYTES", 10_000)
    turns = []
    with (
        bridge(tmp_path, mosquitto.url, influxdb.url, on_turn=lambda: turns.append(1)),
        station(tmp_path, mosquitto.url) as publisher,
    ):
        influxdb.stop()
        publisher.submit(map(flux, range(60)))
        wait_until(lambda: "too much waits" in caplog.text)
        turns.clear()
        wait_until(lambda: turns, "the watchdog to be fed during the outage")
        assert publisher.state().delivered == 0
        influxdb.start()
        wait_drained(publisher)
    assert_holds(influxdb, 60)


def test_a_database_that_hangs_or_vanishes(tmp_path, mosquitto, influxdb, caplog):
    with (
        bridge(tmp_path, mosquitto.url, {"url": influxdb.url, "timeout_s": 1}),
        station(tmp_path, mosquitto.url) as publisher,
    ):
        wait_until(lambda: influxdb.query("SELECT * FROM status"))
        influxdb.query("DROP DATABASE fluxstation")
        influxdb.process.send_signal(signal.SIGSTOP)
        publisher.submit(map(flux, range(3)))
        wait_until(lambda: "timed out" in caplog.text)
        influxdb.process.send_signal(signal.SIGCONT)
        wait_drained(publisher)
    assert_holds(influxdb, 3)


@pytest.mark.parametrize("confirm", [True, False])
def test_half_open_links(tmp_path, mosquitto, influxdb, confirm):
    with Link(mosquitto.port).open() as link:
        url = f"mqtt://127.0.0.1:{link.port}"
        # The idle bridge finds out by its keep-alive, the station by its deadline. Without receipts,
        # it is the broker that keeps messages for the bridge.
        mqtt = {"url": url, "keepalive_s": 1} | ({} if confirm else {"client_id": "bridge"})
        with (
            bridge(tmp_path, mqtt, influxdb.url),
            station(tmp_path, url, timeout_s=1, confirm=confirm) as publisher,
        ):
            wait_connected(publisher)
            link.go_silent()
            publisher.submit(map(flux, range(5)))
            wait_drained(publisher)
            wait_until(lambda: len(influxdb.query("SELECT * FROM flux")) == 5)
    assert_holds(influxdb, 5)


@pytest.mark.skipif(sys.platform != "linux", reason="counts descriptors in /proc")
def test_a_broker_that_never_answers_leaks_no_sockets(tmp_path, mosquitto, monkeypatch):
    attempts = []
    monkeypatch.setattr("fluxstation.station.delivery.connection.FIRST_RETRY_S", 0)
    monkeypatch.setattr(publisher_module.Condition, "report", lambda self, why: why and attempts.append(why))
    mosquitto.process.send_signal(signal.SIGSTOP)
    with station(tmp_path, mosquitto.url, timeout_s=0.02):
        wait_until(lambda: len(attempts) > 2)
        before = len(list(Path("/proc/self/fd").iterdir()))
        wait_until(lambda: len(attempts) > 25)
        assert len(list(Path("/proc/self/fd").iterdir())) < before + 5
    assert attempts[0] == "no answer within 0.02 s"


def test_a_killed_station_leaves_its_will(tmp_path, mosquitto):
    script = (
        "import pathlib, sys\nfrom tests.system.delivery_rig import station\n"
        "with station(pathlib.Path(sys.argv[1]), sys.argv[2]): sys.stdin.read()"
    )
    command = [sys.executable, "-c", script, tmp_path, mosquitto.url]
    with (
        subscriber(mosquitto.url) as heard,
        subprocess.Popen(command, stdin=subprocess.PIPE, cwd=ROOT) as process,
    ):
        wait_until(heard.states)
        process.kill()
        wait_until(lambda: heard.states() == ["online", "lost"])
    with subscriber(mosquitto.url) as latecomer:
        assert wait_until(latecomer.states) == ["lost"]


def test_what_is_refused_is_set_aside_at_both_ends_and_blocks_nothing(tmp_path, mosquitto, influxdb):
    odd = [flux(3, FC="text"), flux(4, NOTE="x" * 300_000), Result("Odd/#", START_NS, {"A": 1})]
    with bridge(tmp_path, mosquitto.url, influxdb.url), station(tmp_path, mosquitto.url) as publisher:
        publisher.submit([flux(0)])
        wait_drained(publisher)
        publish(mosquitto.url, ("fluxstation/mast/flux", b"\xff{"), ("fluxstation/mast/flux", b" " * 300_000))
        publisher.submit([flux(1), *odd, flux(2)])
        wait_drained(publisher)
        assert (publisher.state().delivered, publisher.state().refused) == (3, 3)
    assert_holds(influxdb, 3)
    with Store(tmp_path / "mast" / "store.sqlite") as store:
        reasons = [reason for _, reason in store.refused()]
    for reason, cause in zip(reasons, ["not a kind", "field type conflict", "allowed"], strict=True):
        assert cause in reason
    entries = [json.loads(line) for line in (tmp_path / "refused.jsonl").read_text().splitlines()]
    for entry, cause in zip(entries, ["not JSON", "allowed", "field type conflict"], strict=False):
        assert cause in entry["reason"]
    assert json.loads(entries[2]["payload"])["fields"] == {"FC": "text"}


def test_publishing_goes_on_while_the_disk_is_slow(tmp_path, mosquitto, influxdb):
    with bridge(tmp_path, mosquitto.url, influxdb.url), station(tmp_path, mosquitto.url) as publisher:
        with closing(sqlite3.connect(publisher.store.path)) as blocker:
            blocker.execute("BEGIN IMMEDIATE")
            assert not publisher.submit(map(flux, range(100)))
            wait_until(lambda: publisher.state().delivered == 100)
            assert publisher.store.latest("flux") is None
        wait_drained(publisher)
        wait_until(lambda: not publisher.state().unsaved)
        assert publisher.store.between("flux") == [flux(n) for n in range(100)]
    assert_holds(influxdb, 100)


@pytest.mark.parametrize("fault", ["PRAGMA max_page_count = 1", "PRAGMA query_only = ON"])
def test_publishing_goes_on_while_the_disk_is_full_or_read_only(
    tmp_path, mosquitto, influxdb, monkeypatch, fault
):
    with bridge(tmp_path, mosquitto.url, influxdb.url), station(tmp_path, mosquitto.url) as publisher:
        file, connect = publisher.store._file, sqlite3.connect

        def connect_with_fault(*arguments, **options):
            connection = connect(*arguments, **options)
            connection.execute(fault)
            return connection

        with monkeypatch.context() as patch:
            patch.setattr(sqlite3, "connect", connect_with_fault)
            file._close_writer()
            publisher.submit(map(flux, range(100)))
            wait_drained(publisher)
            assert (publisher.state().unsaved, bool(publisher.state().disk_problem)) == (100, True)
            assert_holds(influxdb, 100)
        with file._lock:
            file._close_writer()
        publisher.submit([flux(100)])
        wait_until(lambda: not publisher.state().unsaved and not publisher.state().backlog)
        assert (len(publisher.store.between("flux")), publisher.state().delivered) == (101, 101)
        assert publisher.store.set_aside is None


def test_running_fluxes_are_never_queued(tmp_path):
    broker = Mosquitto(tmp_path / "broker")
    with station(tmp_path, broker.url) as publisher:
        publisher.offer(Result("live", 1, {"FC": 1.0}))
        with broker, subscriber(broker.url) as heard:
            wait_connected(publisher)
            publisher.offer(Result("live", 2, {"FC": 2.0}))
            assert [body["time_ns"] for body in wait_until(lambda: heard.bodies("live"))] == [2]
        assert publisher.store.latest("live") is None


def test_500_stations_lose_nothing(tmp_path):
    outcome = fleet.measure(tmp_path, stations=500, each=2)
    assert (outcome.sent, outcome.found, outcome.wrong) == (1000, 1000, 0)


def test_low_bandwidth_stays_under_5_mb_a_day(tmp_path):
    sent, received = uplink.measure(tmp_path, low_bandwidth=True, hours=1)
    assert 1 < sent + received < 5
