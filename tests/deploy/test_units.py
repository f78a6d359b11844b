"""The systemd units, by systemd's own tools."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT
from tests.services import find_program

DAEMON, BRIDGE = "fluxstation.service", "fluxstation-bridge.service"


def analyze(*arguments):
    return subprocess.run([find_program("systemd-analyze"), *arguments], capture_output=True, text=True)


def installed(folder, name, extra=""):
    """The unit, with a command that exists here."""
    text = (ROOT / "deploy/systemd" / name).read_text()
    text = text.replace("/opt/fluxstation/current/bin", str(Path(sys.executable).parent))
    (folder / name).write_text(text.replace("[Service]", f"[Service]\n{extra}"))
    return folder / name


def complaints(unit):
    """systemd only warns of a key or value that it does not know, and goes on without it."""
    done = analyze("verify", "--man=no", unit)
    return [line for line in done.stderr.splitlines() if unit.name in line]


def settings_of(name):
    return dict(re.findall(r"^(\w+)=(.*)", (ROOT / "deploy/systemd" / name).read_text(), re.M))


@pytest.mark.parametrize("name", [DAEMON, BRIDGE])
def test_systemd_understands_every_line(tmp_path, name):
    assert complaints(installed(tmp_path, name)) == []
    assert complaints(installed(tmp_path, name, "ProtectHome=perhaps"))


@pytest.mark.parametrize("name", [DAEMON, BRIDGE])
def test_systemd_rates_the_exposure_low(tmp_path, name):
    """Its scale runs to 100, and a service with no sandbox has 96."""
    done = analyze("security", "--offline=yes", "--threshold=25", installed(tmp_path, name))
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("name", [DAEMON, BRIDGE])
def test_a_service_has_its_own_user_and_is_restarted_for_ever(name):
    unit = settings_of(name)
    assert (unit["Type"], unit["Restart"], unit["StartLimitIntervalSec"]) == ("notify", "always", "0")
    assert int(unit["WatchdogSec"]) > 0
    assert re.search(rf"^u {unit['User']} ", (ROOT / "deploy/systemd/users.conf").read_text(), re.M)


def test_the_sandbox_leaves_the_daemon_its_ports_its_clock_and_its_compiler():
    unit = settings_of(DAEMON)
    harmful = {"ProtectClock", "MemoryDenyWriteExecute", "PrivateDevices", "DeviceAllow", "ProcSubset"}
    assert not harmful & unit.keys()
    assert {"adjtimex", "clock_adjtime"} <= set(unit["SystemCallFilter"].split())
    assert unit["SupplementaryGroups"] == "dialout"
