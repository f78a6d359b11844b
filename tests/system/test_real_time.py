"""`fluxstation run` beside `fluxstation simulate`, on the real clock."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from itertools import pairwise

import pytest

from fluxstation.station.archive import files
from fluxstation.station.archive.blocks import Kind, scan
from fluxstation.station.daemon.bookkeeper import NOTE
from fluxstation.station.store.core import Store
from tests.conftest import ROOT
from tests.services import wait_until
from tests.system.delivery_rig import subscriber
from tests.system.stations import LOGGER, SECOND, TOWER, station_config
from tests.system.watched import syncs

CODE, PASSWORD = 54321, "correct-horse-battery"


@contextmanager
def process(folder, command, **environment):
    with (folder / f"{command}.log").open("a") as log:
        arguments = ["-m", "tests.system.watched", folder, command, "--config", folder / "station.toml"]
        started = subprocess.Popen(
            [sys.executable, *arguments], stdout=log, stderr=log, cwd=ROOT, env=os.environ | environment
        )
    try:
        yield started
    finally:
        started.kill()
        started.wait()


def entries(config, kind, source=None):
    blocks = files.read(files.index(files.paths_in(config.storage.archive_folder)))
    return [e for block in blocks for e in block.entries if e.kind == kind and source in (None, e.source)]


@pytest.fixture
def systemd():
    """Its notification socket, whose path must be short."""
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.bind(f"{folder}/notify")
        channel.settimeout(120)
        yield channel


def test_a_service_from_missing_ports_to_sigterm(tmp_path, fluxstation, mosquitto, systemd):
    (tmp_path / "code").write_text(f"{CODE}\n")
    mqtt = f'[mqtt]\nurl = "{mosquitto.url}"\nusername = "test"\npassword_env = "PASSWORD"\nconfirm = false\n'
    config, log = (
        station_config(tmp_path, f'{TOWER}{LOGGER}security_code_file = "code"\n{mqtt}'),
        tmp_path / "run.log",
    )
    with ExitStack() as stack:
        heard = stack.enter_context(subscriber(mosquitto.url))
        environment = {"NOTIFY_SOCKET": systemd.getsockname(), "PASSWORD": PASSWORD}
        daemon = stack.enter_context(process(tmp_path, "run", **environment))
        assert [systemd.recv(100) for _ in range(2)] == [b"READY=1\nWATCHDOG=1"] * 2
        wait_until(lambda: f"sonic: {tmp_path}/ports/sonic: no such port" in log.read_text())

        second = fluxstation("run", "--config", tmp_path / "station.toml", status=2, timeout=120)
        assert "another fluxstation is running" in second.stderr

        stack.enter_context(process(tmp_path, "simulate"))
        wait_until(lambda: log.read_text().count("delivering again") == 3, "all three instruments", 120)
        wait_until(lambda: heard.bodies("live"), "a running flux", 120)
        daemon.send_signal(signal.SIGTERM)
        assert daemon.wait(60) == 0
        wait_until(lambda: heard.states()[-1] == "stopped")

    assert "Traceback" not in log.read_text()
    assert [entry.data for entry in entries(config, Kind.CLOSED)][-3:] == [b"the station stopped"] * 3
    with Store(config.storage.store_path, read_only=True) as store:
        assert store.get_note(NOTE) == "2 0", "a clean stop leaves nothing to compute again"
    assert (tmp_path / "on-the-loop").read_text() == ""

    blocks = list(files.read(files.index(files.paths_in(config.storage.archive_folder))))
    kept = b"".join(path.read_bytes() for path in config.storage.folder.glob("*") if path.is_file())
    for place in (log.read_text(), repr(blocks), repr(heard), repr(kept)):
        assert PASSWORD not in place
    assert str(CODE) not in log.read_text() + repr([block.state for block in blocks])
    # In a command the code stands before the arguments. A signature may hold those two bytes by chance.
    commands = [entry.data[:-3] for entry in entries(config, Kind.SENT, "logger")]
    assert len(commands) > 3
    assert not any(CODE.to_bytes(2) in command for command in commands)


def test_every_byte_is_being_synced_within_four_of_its_five_seconds(tmp_path):
    config = station_config(tmp_path)
    with process(tmp_path, "simulate"):
        wait_until((tmp_path / "ports/irga").exists)
        with process(tmp_path, "run"):
            wait_until(lambda: len(syncs(tmp_path)) >= 5)
            killed_ns = time.perf_counter_ns()
    waits_ns, starts_ns = [], []
    for path in files.paths_in(config.storage.archive_folder):
        own = [sync for sync in syncs(tmp_path) if sync.inode == path.stat().st_ino]
        for block in scan(path.read_bytes()):
            began_ns = min((sync.began_ns for sync in own if sync.size >= block.stop), default=killed_ns)
            waits_ns.append(began_ns - block.head.monotonic_ns)
            starts_ns.append(block.head.monotonic_ns)
    assert len(waits_ns) >= 5
    assert max(waits_ns) < 4 * SECOND
    assert max(later - earlier for earlier, later in pairwise(starts_ns)) < 4 * SECOND
    assert killed_ns - entries(config, Kind.RECEIVED)[-1].monotonic_ns < 5 * SECOND


def test_sigterm_during_the_start_is_a_clean_stop_too(tmp_path):
    config = station_config(tmp_path)
    with process(tmp_path, "run", NUMBA_CACHE_DIR=str(tmp_path / "cold")) as daemon:
        wait_until(lambda: "is running" in (tmp_path / "run.log").read_text())
        daemon.send_signal(signal.SIGTERM)
        assert daemon.wait(60) == 0
    assert "Traceback" not in (tmp_path / "run.log").read_text()
    assert entries(config, Kind.TICK)
