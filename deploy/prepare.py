"""Run by install.sh with a new release's Python, as the user of a service, before that release takes over.

    prepare.py station|bridge SETTINGS

Fails if the release cannot be imported or refuses the settings. Nothing is written but numba's cache.
"""

import importlib
import sys
import tempfile
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.formats import FORMATS
from fluxstation.drivers.files.log_file import Reading, parts_of
from fluxstation.station.config.bridge import BridgeConfig
from fluxstation.station.config.examples import example_text
from fluxstation.station.config.loading import load
from fluxstation.station.config.station import load_config
from fluxstation.station.pipeline.consumers import consumers_for

LOGGER_FILE = """"TOA5","mast","CR3000","1","1","program","1","Fast"
"TIMESTAMP","Ux"
"TS","m/s"
"","Smp"
"2026-01-01 00:00:00.1",1.5
"""
CLOCK_ADVICE = """\
This machine may have no battery-backed clock, and would then date its data wrongly after a power cut.
Unless it has one, add this to {path}:
    [clock]
    require_sync = true"""


def may_lose_the_time(root: Path = Path("/")) -> bool:
    """A Pi 5 has a real-time clock, but is sold without its battery."""
    model = root / "proc/device-tree/model"
    return not (root / "sys/class/rtc/rtc0").exists() or (
        model.exists() and b"Raspberry Pi" in model.read_bytes()
    )


def compile_kernels(folder: Path) -> None:
    """Those of the fluxes and of the file reader. The nightly budget can wait for its own."""
    # Not at the top: importing a kernel needs a writable cache, which the bridge's user lacks.
    from fluxstation.station.flux.warm_up import warm_up

    (folder / "station.toml").write_text(example_text("pasture"), encoding="utf-8")
    warm_up(load_config(folder / "station.toml"))
    (folder / "fast.dat").write_text(LOGGER_FILE)
    file = FORMATS["toa5"].open(folder / "fast.dat", Reading())
    for part in parts_of(file):
        file.numbers([file.names.index("Ux")], part)


def station(path: Path) -> None:
    importlib.import_module("fluxstation.station.daemon.services")
    config = load_config(path) if path.exists() else None
    if config:
        consumers_for(config)
    with tempfile.TemporaryDirectory() as folder:
        compile_kernels(Path(folder))
    if may_lose_the_time() and not (config and config.clock.require_sync):
        print(CLOCK_ADVICE.format(path=path))


def bridge(path: Path) -> None:
    importlib.import_module("fluxstation.station.delivery.bridge")
    load(path, BridgeConfig)


if __name__ == "__main__":
    try:
        {"station": station, "bridge": bridge}[sys.argv[1]](Path(sys.argv[2]))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
