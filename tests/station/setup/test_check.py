import shutil
from types import SimpleNamespace

import pytest

from fluxstation.drivers.probe import Heard
from fluxstation.station.clock import EARLIEST_NS
from fluxstation.station.config.bridge import BridgeConfig, Influx
from fluxstation.station.daemon.lock import sole_use_of
from fluxstation.station.delivery.bridge import run_bridge
from fluxstation.station.results import Result
from fluxstation.station.setup import check, check_ports
from fluxstation.station.setup.check_broker import broker_findings
from fluxstation.station.store.core import Store
from fluxstation.station.tasks import in_background, run_on_selector_loop
from tests.drivers.examples import link_for
from tests.drivers.test_probe import heard_from
from tests.services import Mosquitto, wait_until
from tests.station.setup.ports import playing
from tests.system.stations import NOON, SITE, TOWER, station_config


def levels(findings):
    return {each.subject: each.level for each in findings}


def clock_at(now_ns, synchronised):
    return SimpleNamespace(
        monotonic_ns=lambda: 0, offset_ns=lambda: now_ns, synchronised=lambda: synchronised
    )


def test_missing_ports_fail_with_advice_and_nothing_is_made(tmp_path, fluxstation):
    station_config(tmp_path)
    done = fluxstation("check", cwd=tmp_path, status=1)
    assert done.stdout.count("no such port; is the adapter plugged in?") == 2
    assert "-> mend that, or correct `port` in [instruments.irga]" in done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["station.toml"]


def test_a_sound_station_passes_and_is_sent_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(check_ports, "LISTEN_S", 0.2)
    monkeypatch.setattr(check, "SystemClock", lambda: clock_at(NOON, True))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=30e9))
    with playing(b"") as (sonic, to_sonic), playing(b"") as (irga, to_irga):
        station_config(tmp_path, TOWER.replace("ports/sonic", sonic).replace("ports/irga", irga))
        assert check.check(tmp_path / "station.toml")
    assert "whether the csat3 answers shows once the station speaks to it" in capsys.readouterr().out
    assert not to_sonic and not to_irga


def test_a_bad_configuration_exits_with_2(tmp_path, fluxstation):
    (tmp_path / "station.toml").write_text(TOWER.replace('"test"', '"a/#+<script>"'))
    assert "cannot be used as a name" in fluxstation("check", cwd=tmp_path, status=2).stderr


@pytest.mark.parametrize(
    ("model", "keys", "sender", "level", "says"),
    [
        ("csat3b", "", "csat3b", "ok", "csat3b records at about 10 Hz"),
        ("csat3b", "rate_hz = 20", "csat3b", "FAIL", "where 20 Hz is expected"),
        ("csat3", "rate_hz = 20", "csat3", "ok", "csat3 records"),
        ("csat3", "", "li7000", "FAIL", "looks like LI-COR LI-7000"),
        ("csat3b", "", None, "FAIL", "is silent"),
        ("csat3", "listen_only = true", None, "FAIL", "is silent"),
        ("csat3", "", None, "note", "opens"),
        ("csat3b", "", "noise", "FAIL", "but no csat3b records"),
    ],
)
def test_what_a_port_sends_is_judged_against_the_settings(tmp_path, model, keys, sender, level, says):
    table = f'[instruments.sonic]\nmodel = "{model}"\nport = "p"\nheight_m = 3\n{keys}'
    sonic = station_config(tmp_path, SITE + table).instruments["sonic"]
    heard = Heard(9600, [(0, bytes(range(256)))] if sender else [])
    if sender not in (None, "noise"):
        heard = heard_from(link_for(sender).run(20))
    finding = check_ports.judge("sonic", sonic, sonic.setup(10), heard)
    assert finding.level == level
    assert says in finding.text


def test_the_ports_of_a_running_station_are_not_opened(tmp_path, monkeypatch):
    monkeypatch.setattr(check_ports, "listen", None)
    config = station_config(tmp_path)
    (tmp_path / "ports").mkdir()
    (tmp_path / "ports/sonic").touch()
    with sole_use_of(config.storage.folder):
        found = levels(check.findings(config, tmp_path, clock_at(NOON, True)))
    assert (found["sonic"], found["irga"]) == ("note", "FAIL")
    assert not check.daemon_runs(config.storage.folder)


@pytest.mark.parametrize(
    ("now_ns", "synchronised", "required", "level"),
    [
        (NOON, True, True, "ok"),
        (NOON, False, False, "note"),
        (NOON, False, True, "FAIL"),
        (EARLIEST_NS - 1, False, False, "FAIL"),
    ],
)
def test_the_clock(tmp_path, now_ns, synchronised, required, level):
    config = station_config(tmp_path, f"{TOWER}[clock]\nrequire_sync = {str(required).lower()}")
    assert check.clock_finding(config, clock_at(now_ns, synchronised)).level == level


def test_a_full_disk_a_blocked_folder_and_a_damaged_store_fail(tmp_path, monkeypatch):
    config = station_config(tmp_path)
    config.storage.folder.touch()
    assert levels(check.disk_findings(config)) == {"disk": "FAIL"}
    config.storage.folder.unlink()
    config.storage.folder.mkdir()
    config.storage.store_path.write_text("not a database" * 100)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e8))
    assert levels(check.disk_findings(config)) == {"disk": "FAIL", "store": "FAIL"}
    assert config.storage.store_path.read_text().startswith("not a database")


def test_named_files_and_secrets(tmp_path, monkeypatch):
    more = """
[instruments.logger]
model = "cr1000"
port = "ports/logger"
security_code_env = "LOGGER_CODE"
[calibration]
file = "absent.json"
[budget]
management = "farm.toml"
[page]
token_file = "token"
"""
    (tmp_path / "farm.toml").write_text("nonsense = 1")
    config = station_config(tmp_path, TOWER + more)
    assert levels(check.file_findings(config)) == {"calibration.file": "FAIL", "budget.management": "FAIL"}
    assert levels(check.secret_findings(config)) == {"logger secret": "FAIL", "page token": "FAIL"}
    monkeypatch.setenv("LOGGER_CODE", "4321")
    findings = list(check.secret_findings(config))
    assert levels(findings)["logger secret"] == "ok"
    assert "4321" not in str(findings)


def test_a_zone_with_the_wrong_sign_is_noted(tmp_path):
    config = station_config(tmp_path, TOWER.replace("longitude = 5.0", "longitude = -120"))
    assert any("negative west" in each.remedy for each in check.setting_findings(config, tmp_path))


def with_broker(tmp_path, url, keys=""):
    return station_config(tmp_path / "station", f'{TOWER}[mqtt]\nurl = "{url}"\n{keys}')


def asked(config):
    return run_on_selector_loop(broker_findings(config, config.mqtt))


def test_a_broker_that_is_away_or_refuses_fails(tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous false") as broker:
        [refused] = asked(with_broker(tmp_path, broker.url))
    [away] = asked(with_broker(tmp_path, broker.url))
    [unset] = asked(with_broker(tmp_path, broker.url, 'username = "a"\npassword_env = "NOT_SET_ANYWHERE"'))
    assert (refused.level, away.level, unset.level) == ("FAIL",) * 3
    assert "username" in refused.remedy and "runs" in away.remedy and "NOT_SET_ANYWHERE" in unset.text


def test_the_bridge_is_asked_with_a_true_result_only(tmp_path, mosquitto, influxdb):
    config = with_broker(tmp_path, mosquitto.url, "timeout_s = 5")
    assert levels(asked(config)) == {"broker": "ok", "bridge": "note"}
    with Store(config.storage.store_path) as store:
        store.put([Result("flux", NOON, {"H": 120.5})])
    assert levels(asked(config)) == {"broker": "ok", "bridge": "FAIL"}
    refused = tmp_path / "refused.jsonl"
    bridge = BridgeConfig(mqtt=config.mqtt, influx=Influx(url=influxdb.url), refused_file=refused)
    with in_background(run_bridge(bridge)):
        wait_until(lambda: levels(asked(config))["bridge"] == "ok")
        assert levels(asked(config))["bridge"] == "ok"
    assert [point["H"] for point in influxdb.query("SELECT * FROM flux")] == [120.5]
    assert [each["name"] for each in influxdb.query("SHOW MEASUREMENTS")] == ["flux"]
    assert not refused.exists()
