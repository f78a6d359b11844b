"""TLS, passwords and certificates, against Mosquitto as deploy/mosquitto sets it up."""

import json
import logging
import re
import subprocess

import pytest

from tests.conftest import ROOT
from tests.services import InfluxDB, Mosquitto, find_program, free_port, wait_until
from tests.system.delivery_rig import (
    bridge,
    flux,
    make_certificate,
    publish,
    station,
    subscriber,
    wait_drained,
)

DEPLOY = ROOT / "deploy" / "mosquitto"
PASSWORD = "hunter2 é"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    make_certificate(folder, "stations-ca")
    make_certificate(folder, "other-ca")
    for name, authority in (("server", "stations-ca"), ("mast", "stations-ca"), ("stranger", "other-ca")):
        make_certificate(folder, name, authority)
    (folder / "password").write_text(PASSWORD + "\n", encoding="utf-8")
    (folder / "wrong").write_text("hunter3")
    users = folder / "fluxstation.passwd"
    users.touch()
    for user in ("mast", "barn", "_bridge", "_reader"):
        subprocess.run([find_program("mosquitto_passwd"), "-b", users, user, PASSWORD], check=True)
    return folder


def deployed(folder, keys, *uncommented):
    """The shipped settings, with our paths and ports. The TLS listener is at `.tls_url`."""
    text = (DEPLOY / "fluxstation.conf").read_text()
    text = re.sub(rf"(?m)^#(?=listener|certfile|keyfile|{'|'.join(uncommented) or 'listener'})", "", text)
    text = text.replace("/etc/mosquitto/fluxstation.acl", str(DEPLOY / "fluxstation.acl"))
    text = re.sub(r"/etc/mosquitto/(\w+/)?", f"{keys}/", text).replace("listener 1883 127.0.0.1", "")
    port = free_port()
    broker = Mosquitto(folder / "broker", text.replace("listener 8883", f"listener {port} 127.0.0.1"))
    broker.tls_url = f"mqtts://127.0.0.1:{port}"
    return broker


def login(keys, user):
    return {"username": user, "password_file": keys / "password"}


def problem_of(folder, url, **mqtt):
    with station(folder, url, **mqtt) as publisher:
        problem = wait_until(lambda: publisher.state().problem)
        assert not publisher.state().connected
        return problem


def test_passwords_and_tls_all_the_way_and_no_secret_anywhere(tmp_path, keys, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("TEST_INFLUX_PASSWORD", "hunter4")
    tls = {"ca_file": keys / "stations-ca.crt"}
    with deployed(tmp_path, keys) as broker, InfluxDB(tmp_path / "influx", ("admin", "hunter4")) as influxdb:
        influx = {"url": influxdb.url, "username": "admin", "password_env": "TEST_INFLUX_PASSWORD"}
        with (
            subscriber(broker.url, "fluxstation/+/+", **login(keys, "_reader")) as heard,
            station(tmp_path, broker.tls_url, **tls, **login(keys, "mast")) as publisher,
        ):
            mqtt = {"url": broker.tls_url, **tls, **login(keys, "_bridge")}
            with bridge(tmp_path, mqtt, influx | {"password_env": None, "password_file": keys / "wrong"}):
                publisher.submit([flux(0)])
                wait_until(lambda: "HTTP 401" in caplog.text)
            with bridge(tmp_path, mqtt, influx):
                wait_drained(publisher)
            wait_until(heard.periods)
        assert [row["FC"] for row in influxdb.query("SELECT * FROM flux")] == [0.25]
    assert "hunter" not in caplog.text + json.dumps(heard)
    assert b"hunter" not in publisher.store.path.read_bytes()


def test_a_server_or_password_that_is_wrong_is_named(tmp_path, keys):
    good = {"ca_file": keys / "stations-ca.crt", **login(keys, "mast")}
    with deployed(tmp_path, keys) as broker:
        url = broker.tls_url
        assert "certificate verify failed" in problem_of(
            tmp_path, url, **good | {"ca_file": keys / "other-ca.crt"}
        )
        assert "certificate verify failed" in problem_of(tmp_path, url, **login(keys, "mast"))
        assert "mismatch" in problem_of(tmp_path, url.replace("127.0.0.1", "localhost"), **good)
        assert "Not authorized" in problem_of(tmp_path, url, **good | {"password_file": keys / "wrong"})
        assert "Not authorized" in problem_of(tmp_path, broker.url)
        assert "want TLS" in problem_of(tmp_path, url.replace("mqtts", "mqtt"))


def test_client_certificates(tmp_path, keys):
    def tls(name):
        return {"cert_file": keys / f"{name}.crt", "key_file": keys / f"{name}.key"}

    trust = {"ca_file": keys / "stations-ca.crt"}
    with deployed(tmp_path, keys, "cafile", "require_certificate", "use_identity") as broker:
        assert problem_of(tmp_path, broker.tls_url, **trust)
        assert problem_of(tmp_path, broker.tls_url, **trust, **tls("stranger"))
        with (
            subscriber(broker.url, "fluxstation/+/+", **login(keys, "_reader")) as heard,
            station(tmp_path, broker.tls_url, confirm=False, **trust, **tls("mast")) as publisher,
        ):
            publisher.submit([flux(0)])
            assert wait_until(heard.periods) == [0]


def test_the_acl_keeps_a_station_to_its_own_topics(tmp_path, keys):
    with (
        deployed(tmp_path, keys) as broker,
        subscriber(broker.url, **login(keys, "mast")) as at_mast,
        subscriber(broker.url, **login(keys, "barn")) as at_barn,
    ):
        topics = ["mast/flux", "mast/bridge/receipt", "barn/bridge/receipt", "barn/flux"]
        publish(broker.url, *((f"fluxstation/{topic}", "1") for topic in topics), **login(keys, "barn"))
        publish(broker.url, *((f"fluxstation/{topic}", "2") for topic in topics), **login(keys, "_reader"))
        publish(broker.url, *((f"fluxstation/{topic}", "3") for topic in topics), **login(keys, "_bridge"))
        wait_until(lambda: at_mast and len(at_barn) >= 2)
        assert at_mast == [("fluxstation/mast/bridge/receipt", 3)]
        assert at_barn == [("fluxstation/barn/flux", 1), ("fluxstation/barn/bridge/receipt", 3)]
