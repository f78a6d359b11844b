"""Field PCs often run Windows. The standard library's type stubs know what it lacks."""

import re
import subprocess
import sys

from tests.conftest import ROOT

SYSTEM_MODULES = re.compile(
    r"^\s*(from|import) (ctypes|fcntl|grp|mmap|os|pty|pwd|resource|select|signal|socket|termios|time|tty)\b",
    re.M,
)
ABSENT = re.compile(r"^.*error: Module .*has no attribute.*", re.M)


def test_the_daemon_uses_no_call_that_windows_lacks(tmp_path):
    # Only the simulation needs pseudo-terminals.
    ours = [path for path in (ROOT / "src").rglob("*.py") if "simulation" not in path.parts]
    files = [path for path in ours if SYSTEM_MODULES.search(path.read_text(encoding="utf-8"))]
    assert any(path.name == "clock.py" for path in files)
    (tmp_path / "canary.py").write_text("import os\nos.fork()\n")
    command = [sys.executable, "-m", "mypy", "--platform=win32", f"--cache-dir={tmp_path}"]
    # Reading nothing but these files and the stubs keeps it to a few seconds.
    command += ["--no-site-packages", "--follow-imports=skip", tmp_path / "canary.py", *files]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    errors = ABSENT.findall(report)
    assert len(errors) == 1 and "canary.py" in errors[0], errors or report


def test_the_daemon_and_the_bridge_import_no_module_that_windows_lacks():
    script = """
import sys

def import_ours():
    import fluxstation.station.daemon.services, fluxstation.station.delivery.bridge
    from fluxstation.drivers.catalogue import models
    from fluxstation.station.cli import build_app
    models(), build_app()

import_ours()  # and with them the libraries, which must know the true platform
for name in [name for name in sys.modules if name.startswith("fluxstation")]:
    del sys.modules[name]
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pty", "pwd", "resource", "syslog", "termios", "tty"]))
sys.modules["msvcrt"] = type(sys)("msvcrt")
sys.platform = "win32"
import_ours()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
