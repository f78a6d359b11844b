from pathlib import Path

import pytest

from fluxstation.drivers.errors import InputError
from fluxstation.station.config.bridge import BridgeConfig
from fluxstation.station.config.loading import load, parse
from fluxstation.station.config.mqtt import Mqtt
from fluxstation.station.delivery.connection import credentials
from tests.conftest import ROOT

LOCAL = 'url = "mqtt://127.0.0.1"\n'


def mqtt_table(text, folder=Path()):
    return parse(text, Mqtt, folder / "station.toml")


def test_the_example_loads():
    config = load(ROOT / "examples" / "bridge.toml", BridgeConfig)
    assert (config.mqtt.port, config.influx.database) == (1883, "fluxstation")


@pytest.mark.parametrize(
    ("url", "host", "port", "tls"),
    [("mqtt://localhost", "localhost", 1883, False), ("MQTTS://[::1]/", "::1", 8883, True)],
)
def test_addresses(url, host, port, tls):
    mqtt = Mqtt(url=url)
    assert (mqtt.host, mqtt.port, mqtt.uses_tls) == (host, port, tls)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('url = "mqtt://me:hunter2@localhost"', "may not hold a user"),
        ('url = "mqtt://localhost?password=hunter2"', "may not hold a user"),
        ('url = "mqtt://me:hunter2"', "mqtt://HOST:PORT"),
        ('url = "localhost:1883"', "mqtt://HOST:PORT"),
        ('url = "mqtt://local host"', "mqtt://HOST:PORT"),
        ('url = "mqtt://a..b"', "mqtt://HOST:PORT"),
        (LOCAL + 'password = "hunter2"', "use password_env or password_file"),
        (LOCAL + 'username = "me"\npassword_env = "hunter2"', "not its value"),
        (LOCAL + 'password_env = "A"', "username"),
        (LOCAL + 'username = "me"\npassword_env = "A"\npassword_file = "a"', "either"),
        (LOCAL + 'ca_file = "a"', "mqtts://"),
        (LOCAL + 'cert_file = "a"', "mqtts://"),
        (LOCAL + "confrim = false", "did you mean 'confirm'"),
    ],
)
def test_mistakes_are_named_and_no_secret_is_repeated(text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        mqtt_table(text)
    assert "hunter2" not in str(caught.value)


def test_an_option_is_checked_like_a_file():
    with pytest.raises(InputError, match=r"^--mqtt: an address may not") as caught:
        Mqtt.from_option("--mqtt", "mqtt://me:hunter2@localhost")
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_file_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "secret").write_bytes("pass wörd\r\n".encode(encoding))
    assert (
        mqtt_table(LOCAL + 'username = "me"\npassword_file = "secret"', tmp_path).read_password()
        == "pass wörd"
    )


def test_a_secret_is_needed_only_when_it_is_used(monkeypatch):
    mqtt = mqtt_table(LOCAL + 'username = "me"\npassword_env = "TEST_SECRET"')
    with pytest.raises(InputError, match="TEST_SECRET is empty or not set"):
        mqtt.read_password()
    monkeypatch.setenv("TEST_SECRET", "hunter2")
    assert mqtt.read_password() == "hunter2"
    assert "hunter2" not in repr(mqtt)


@pytest.mark.parametrize("key", ["ca_file", "cert_file"])
def test_unusable_certificates_are_named(tmp_path, key):
    mqtt = mqtt_table(f'url = "mqtts://127.0.0.1"\n{key} = "a.pem"', tmp_path)
    with pytest.raises(InputError, match=r"a\.pem: no such file"):
        credentials(mqtt)
    (tmp_path / "a.pem").write_text("rubbish")
    with pytest.raises(InputError, match=r"a\.pem: not readable as"):
        credentials(mqtt)


@pytest.mark.parametrize(
    ("line", "cause"), [('token = "hunter2"', "line 5: influx.token"), ('token_env = "NO_SUCH"', "NO_SUCH")]
)
def test_the_bridge_command_refuses_bad_settings_at_once(fluxstation, tmp_path, line, cause):
    file = tmp_path / "bridge.toml"
    file.write_text(f'[mqtt]\nurl = "mqtt://127.0.0.1:1"\n[influx]\nurl = "http://127.0.0.1:1"\n{line}\n')
    message = fluxstation("bridge", "--config", file, status=2).stderr
    assert cause in message
    assert "hunter2" not in message
