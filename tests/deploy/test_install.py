"""The real installer under --root. Only systemctl is a stand-in, and the dependencies are this Python's."""

import os
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path

import pytest

from deploy.prepare import may_lose_the_time
from fluxstation.station.config.bridge import BridgeConfig
from fluxstation.station.config.examples import example_text
from fluxstation.station.config.loading import load
from fluxstation.station.config.station import load_config
from tests.conftest import ROOT
from tests.services import find_program

# The daemon is running. What happens to any release but the old one is up to NEW_RELEASE.
SYSTEMCTL = """#!/bin/sh
release=$(basename "$(readlink {root}/opt/fluxstation/current)")
case $1 in
is-active) [ "$3" = fluxstation ] ;;
restart)
    echo "$2 $release" >>{root}/restarts
    [ "$release" = old ] && exit
    [ "$NEW_RELEASE" = interrupted ] && kill -HUP $PPID
    [ "$NEW_RELEASE" != fails ] ;;
show)
    [ "$NEW_RELEASE" = crashes ] && echo "InvocationID=$$"
    echo ActiveState=active ;;
esac
"""


@dataclass
class Machine:
    root: Path
    source: Path
    tools: Path

    def install(self, *options, status=0, **environment):
        environment |= {
            "PATH": f"{self.tools}:{os.environ['PATH']}",
            "PYTHON": sys.executable,
            "PYTHONPATH": str(self.tools / "packages"),
            "PIP_NO_INDEX": "1",
            "PIP_NO_BUILD_ISOLATION": "0",  # pip reads this one backwards
        }
        command = [self.source / "deploy/install.sh", "--root", self.root, *options]
        done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    def release(self, link="current"):
        return (self.root / "opt/fluxstation" / link).readlink()

    def releases(self):
        return set((self.root / "opt/fluxstation/releases").iterdir())

    def unit(self):
        return (self.root / "etc/systemd/system/fluxstation.service").read_text()

    def restarts(self):
        lines = (self.root / "restarts").read_text().splitlines()
        (self.root / "restarts").unlink()
        return lines

    def files(self, *folders):
        found = (path for folder in folders for path in (self.root / folder).rglob("*") if path.is_file())
        return {path: (path.stat().st_mtime_ns, path.stat().st_mode) for path in found}


@pytest.fixture
def machine(tmp_path):
    made = Machine(tmp_path / "root", tmp_path / "source", tmp_path / "tools")
    for folder in ("src", "examples", "deploy"):
        shutil.copytree(ROOT / folder, made.source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, made.source)
    (made.tools / "packages").mkdir(parents=True)
    for package in Path(sysconfig.get_path("purelib")).iterdir():
        if "fluxstation" not in package.name:
            (made.tools / "packages" / package.name).symlink_to(package)
    for name, text in {"systemctl": SYSTEMCTL.format(root=made.root), "sleep": "#!/bin/sh\n"}.items():
        (made.tools / name).write_text(text)
        (made.tools / name).chmod(0o755)
    return made


def first_and_second_run(machine):
    assert "systemctl enable --now fluxstation" in machine.install()
    assert machine.unit() == (ROOT / "deploy/systemd/fluxstation.service").read_text()
    kernels = {path.name.split(".")[0] for path in machine.files("var/cache") if path.suffix == ".nbi"}
    assert {"moments", "despiking", "lines"} <= kernels
    settings = machine.root / "etc/fluxstation"
    assert load(settings / "bridge.toml", BridgeConfig).refused_file.parent == Path(
        "/var/lib/fluxstation-bridge"
    )

    (settings / "station.toml").write_text(example_text("pasture"))
    store = load_config(settings / "station.toml").storage.store_path
    assert store.resolve().parent == machine.root / "var/lib/fluxstation"
    store.write_text("a year of results")
    (machine.root / "run/systemd/system").mkdir(parents=True)
    before = machine.files("var/cache"), machine.releases()
    assert "Building" not in machine.install()
    assert (machine.files("var/cache"), machine.releases()) == before
    assert not (machine.root / "restarts").exists()


def make_an_old_release_current(machine):
    """Building one would take as long again, so it borrows the new one's programs."""
    new, old = machine.release(), machine.release().with_name("old")
    old.mkdir()
    for name in ("bin", "complete", "prepare.py"):
        (old / name).symlink_to(new / name)
    for unit in (old, machine.root / "etc/systemd/system"):
        (unit / "fluxstation.service").write_text("the old unit")
    (machine.root / "opt/fluxstation/current").unlink()
    (machine.root / "opt/fluxstation/current").symlink_to(old)
    return old, new


@pytest.mark.timeout(900)
def test_installing_upgrading_and_going_back(machine):
    first_and_second_run(machine)
    old, new = make_an_old_release_current(machine)
    station = machine.root / "etc/fluxstation/station.toml"

    station.write_text(example_text("pasture").replace("latitude", "latitud"))
    assert "did you mean 'latitude'" in machine.install(status=2)
    assert machine.release() == old and not (machine.root / "restarts").exists()
    station.write_text(example_text("pasture"))
    users_own = machine.files("etc/fluxstation", "var/lib")
    (new / "prepare.py").write_text("")  # it has been seen to work, and takes seconds each time

    for fate, status in (("fails", 2), ("crashes", 2), ("interrupted", 1)):
        assert f"still {old}" in machine.install(status=status, NEW_RELEASE=fate)
        assert (machine.release(), machine.unit()) == (old, "the old unit")
        assert machine.restarts() == [f"fluxstation {new.name}", "fluxstation old"]

    (new.parent / "older").mkdir()
    machine.install()
    assert (machine.release(), machine.release("previous"), machine.releases()) == (new, old, {old, new})
    assert machine.restarts() == [f"fluxstation {new.name}"]
    machine.install("--rollback")
    assert (machine.release(), machine.unit(), machine.restarts()) == (
        old,
        "the old unit",
        ["fluxstation old"],
    )

    project = machine.source / "pyproject.toml"
    project.write_text(project.read_text().replace("\ndependencies = [", '\ndependencies = ["numpy<0",'))
    assert f"still {old}" in machine.install(status=1)
    assert (machine.release(), machine.releases()) == (old, {old, new})
    assert machine.files("etc/fluxstation", "var/lib") == users_own


def test_preparing_the_bridge_needs_no_kernel_cache():
    command = [
        sys.executable,
        "-X",
        "importtime",
        ROOT / "deploy/prepare.py",
        "bridge",
        ROOT / "examples/bridge.toml",
    ]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "influxdb_client" in imports and "numba" not in imports


def test_bad_options_are_refused(machine):
    assert "unknown option --force" in machine.install("--force", status=2)
    assert "no earlier release" in machine.install("--rollback", status=2)


@pytest.mark.parametrize(
    ("clock", "model", "expected"),
    [(False, None, True), (True, None, False), (True, b"Raspberry Pi 5 Model B Rev 1.0\0", True)],
)
def test_require_sync_is_advised_where_the_time_may_be_lost(tmp_path, clock, model, expected):
    if clock:
        (tmp_path / "sys/class/rtc/rtc0").mkdir(parents=True)
    if model:
        (tmp_path / "proc/device-tree").mkdir(parents=True)
        (tmp_path / "proc/device-tree/model").write_bytes(model)
    assert may_lose_the_time(tmp_path) is expected


def test_every_script_passes_shellcheck():
    files = (path for path in (ROOT / "deploy").rglob("*") if path.is_file())
    scripts = [path for path in files if path.read_bytes().startswith(b"#!")]
    assert ROOT / "deploy/install.sh" in scripts
    assert all(os.access(script, os.X_OK) for script in scripts)
    done = subprocess.run([find_program("shellcheck"), *scripts], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
