"""Real Mosquitto, InfluxDB and VictoriaMetrics on free loopback ports.

Each class is a context manager that starts the server. `stop` and `start` keep its port and its data.
"""

import getpass
import json
import os
import shutil
import socket
import subprocess
import time
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path

import pytest

from fluxstation.station.delivery.broker import free_port

DEADLINE_S = 60


def wait_until(condition, what="the condition", deadline_s=DEADLINE_S, poll_s=0.05):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + deadline_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {deadline_s} s for {what}"
        time.sleep(poll_s)
    return value


def find_program(name):
    found = shutil.which(
        name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"])
    )
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return found


class Service:
    scheme = "http"

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.log = self.folder / "log"
        self.port = free_port()
        self.process = None

    @property
    def url(self):
        return f"{self.scheme}://127.0.0.1:{self.port}"

    def start(self):
        def settled():
            return self.process.poll() is not None or self.answers()

        # A client's outgoing connection may hold the port for a moment.
        for _ in range(5):
            with self.log.open("ab") as log:
                self.process = subprocess.Popen(self.command(), stdout=log, stderr=log, cwd=self.folder)
            wait_until(settled, f"{type(self).__name__} to start")
            if self.process.poll() is None:
                return self
            time.sleep(0.5)
        raise AssertionError(self.log.read_text())

    def stop(self):
        """Kill the server, as a crash would."""
        if self.process:
            self.process.kill()
            self.process.wait()
            self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def answers(self):
        try:
            self.request("/ping")
        except OSError:
            return False
        return True

    def request(self, path, **form):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        data = urllib.parse.urlencode(form).encode() if form else None
        with opener.open(self.url + path, data, timeout=DEADLINE_S) as response:
            return response.read()


class Mosquitto(Service):
    """It keeps nothing across a restart. `settings` are the lines that follow the listener's."""

    scheme = "mqtt"

    def __init__(self, folder, settings="allow_anonymous true"):
        super().__init__(folder)
        self.settings = settings

    def command(self):
        file = self.folder / "mosquitto.conf"
        file.write_text(
            f"user {getpass.getuser()}\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\n{self.settings}\n"
        )
        return [find_program("mosquitto"), "-c", file]

    def answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class InfluxDB(Service):
    """InfluxDB 1.x. With `login`, a name and a password, it has that administrator and admits no other."""

    def __init__(self, folder, login=None):
        super().__init__(folder)
        self.login = login

    def command(self):
        file = self.folder / "influxdb.conf"
        file.write_text(f"""
            reporting-enabled = false
            reporting-disabled = true
            bind-address = "127.0.0.1:{free_port()}"
            [meta]
            dir = "meta"
            [data]
            dir = "data"
            wal-dir = "wal"
            query-log-enabled = false
            [monitor]
            store-enabled = false
            [http]
            bind-address = "127.0.0.1:{self.port}"
            log-enabled = false
            auth-enabled = {str(bool(self.login)).lower()}
            """)
        return [find_program("influxd"), "run", "-config", file]

    def start(self):
        super().start()
        if self.login:
            self.query("CREATE USER {} WITH PASSWORD '{}' WITH ALL PRIVILEGES".format(*self.login))
        return self

    def query(self, statement, database="fluxstation"):
        """Rows as dictionaries, with `time` in ns and no empty columns; none if the database is absent."""
        login = dict(zip("up", self.login or (), strict=False))
        path = "/query?" + urllib.parse.urlencode({"db": database, "epoch": "ns", **login})
        try:
            (answer,) = json.loads(self.request(path, q=statement))["results"]
        except urllib.error.HTTPError as error:
            raise AssertionError(f"{statement}: {error.read().decode()}") from None
        assert "database not found" in answer.get("error", "database not found"), answer["error"]
        return [
            series.get("tags", {})
            | {name: value for name, value in zip(series["columns"], row, strict=True) if value is not None}
            for series in answer.get("series", [])
            for row in series.get("values", [])
        ]


class Victoria(Service):
    """VictoriaMetrics, which speaks InfluxDB 2's write API."""

    def command(self):
        options = [f"-httpListenAddr=127.0.0.1:{self.port}", "-storageDataPath=data", "-retentionPeriod=100y"]
        return [find_program("victoria-metrics"), *options, "-memory.allowedBytes=128MB"]

    def query(self, match):
        """The samples of series such as `flux_FC{site="a"}`: their labels, `time` in ns and `value`."""
        self.request("/internal/force_flush")
        found = map(json.loads, self.request("/api/v1/export", **{"match[]": match}).splitlines())
        return [
            {**series["metric"], "time": time_ms * 1_000_000, "value": value}
            for series in found
            for time_ms, value in zip(series["timestamps"], series["values"], strict=True)
        ]


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as service:
        yield service


@pytest.fixture
def influxdb(tmp_path):
    with InfluxDB(tmp_path / "influxdb") as service:
        yield service


@pytest.fixture
def victoria(tmp_path):
    with Victoria(tmp_path / "victoria") as service:
        yield service
