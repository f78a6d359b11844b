"""What can be tried of the compose stack without Docker."""

import re
import shutil
import stat
import subprocess
from pathlib import Path

import pytest
import yaml

from fluxstation.station.config.bridge import BridgeConfig
from fluxstation.station.config.loading import load
from fluxstation.station.delivery.republish import DeliveryError, publishing
from fluxstation.station.results import Result
from tests.conftest import ROOT
from tests.services import Mosquitto, find_program
from tests.system.stations import NOON, TOWER, station_config

STACK = yaml.safe_load((ROOT / "deploy/compose/compose.yaml").read_text())


@pytest.fixture
def compose(tmp_path):
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy", ignore=shutil.ignore_patterns("secrets"))
    return tmp_path / "deploy/compose"


def make_secrets(compose, *sites, status=0):
    done = subprocess.run([compose / "make-secrets", *sites], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    secrets = {path: path.read_text() for path in (compose / "secrets").rglob("*") if path.is_file()}
    assert not any(secret in done.stdout + done.stderr for secret in secrets.values())
    return secrets


def mounted(service):
    """The places in a container at which the stack puts something."""
    settings = STACK["services"][service]
    secrets = (
        f"/run/secrets/{s}" if isinstance(s, str) else s["target"] for s in settings.get("secrets", [])
    )
    return {Path(place) for place in (*secrets, *(volume.split(":")[1] for volume in settings["volumes"]))}


def test_secrets_are_private_distinct_and_made_once(compose):
    first = make_secrets(compose, "mast")
    assert stat.S_IMODE((compose / "secrets").stat().st_mode) == 0o700
    assert len(set(first.values())) == len(first) and {len(secret) for secret in first.values()} == {48}
    second = make_secrets(compose, "mast", "barn")
    assert first.items() < second.items()


@pytest.mark.parametrize("site", ["../up", "a:b", "a b", "mast/+", "#", "_bridge", "a\nb", "é", "", "x" * 65])
def test_a_name_that_is_no_site_id_is_refused(compose, site):
    assert make_secrets(compose, "mast", site, status=2) == {}


def test_every_file_that_the_stack_names_is_there(compose):
    make_secrets(compose)
    sources = [volume.split(":")[0] for each in STACK["services"].values() for volume in each["volumes"]]
    sources += [secret["file"] for secret in STACK["secrets"].values()]
    assert [each for each in sources if each not in STACK["volumes"] and not (compose / each).exists()] == []

    bridge = load(compose / "bridge.toml", BridgeConfig)
    provisioning = "".join(path.read_text() for path in compose.glob("../grafana/provisioning/*/*.yaml"))
    needed = {
        "bridge": [bridge.mqtt.password_file, bridge.influx.token_file, bridge.refused_file],
        "grafana": re.findall(r"/etc/[\w/-]+", provisioning),
        "influxdb": re.findall(r"/(?:run|token)/[\w/-]+", (compose / "prepare-influxdb.sh").read_text()),
    }
    for service, paths in needed.items():
        values = STACK["services"][service].get("environment", {}).values()
        for path in map(Path, [*paths, *(value for value in values if value.startswith("/"))]):
            assert mounted(service) & {path, *path.parents}, f"{service} has no {path}"
    assert (
        set(re.findall(r"\$([A-Z_]+)\b", provisioning)) <= STACK["services"]["grafana"]["environment"].keys()
    )


def test_every_port_is_on_loopback_by_default():
    ports = [port for service in STACK["services"].values() for port in service.get("ports", [])]
    addresses = {re.sub(r"\$\{\w+:-(.*)\}", r"\1", port).rsplit(":", 2)[0] for port in ports}
    assert addresses == {"127.0.0.1"}


def test_the_broker_admits_an_added_station_by_its_password_alone(compose, tmp_path):
    find_program("mosquitto_passwd")
    make_secrets(compose, "test")
    secrets, folder = compose / "secrets/mosquitto", tmp_path / "broker"
    subprocess.run([compose / "prepare-mosquitto", compose / "../mosquitto", secrets, folder], check=True)
    assert (secrets / "users/test").read_text() not in (folder / "fluxstation.passwd").read_text()
    settings = (folder / "mosquitto.conf").read_text()
    assert re.findall("^listener.*", settings, re.M) == ["listener 1883"]

    def publish(broker, password_of):
        login = f'username = "test"\npassword_file = "{secrets / "users" / password_of}"'
        table = (
            f'[mqtt]\nurl = "{broker.url}"\nconfirm = false\ntimeout_s = {30 if password_of == "test" else 3}'
        )
        with publishing(station_config(tmp_path / "station", f"{TOWER}\n{table}\n{login}")) as send:
            send(Result("flux", NOON, {"FC": 1.0}))

    with Mosquitto(tmp_path / "mosquitto", settings.replace("\nlistener 1883\n", "\n")) as broker:
        publish(broker, "test")
        with pytest.raises(DeliveryError, match="cannot connect"):
            publish(broker, "_bridge")
        assert "not authorised" in broker.log.read_text()
