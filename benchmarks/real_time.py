"""`fluxstation run` beside `fluxstation simulate`, on the real clock."""

import os
import subprocess
from contextlib import contextmanager

from benchmarks.common import FLUXSTATION
from fluxstation.station.archive import files
from fluxstation.station.config.examples import example_text
from tests.services import wait_until


def pasture(processing=""):
    """The example's sonic, CO2 and methane analysers at 20 Hz and its logger, on ports in its folder."""
    text = example_text("pasture").replace("/dev/fluxstation/", "ports/")
    text = text.replace('"ports/methane"', '"ports/methane"\nbaud = 38400')
    return text.replace("rate_hz = 10", f"rate_hz = 20\n{processing}")


@contextmanager
def started(folder, command, *arguments, **environment):
    """Stopped in good order at the end. If it has ended before that, its log is the error."""
    log = folder / f"{command}.log"
    with log.open("w") as output:
        line = [*FLUXSTATION, command, "--config", folder / "station.toml", *arguments]
        process = subprocess.Popen(line, stdout=output, stderr=output, env=os.environ | environment)
    try:
        if command == "simulate":
            wait_until(lambda: "Ctrl-C" in log.read_text(), "the simulator's ports")
        yield process
    finally:
        if process.poll() is not None:
            raise RuntimeError(f"fluxstation {command} ended early: {log.read_text()[-2000:]}")
        process.terminate()
        process.wait()


def archived_blocks(config):
    return list(files.read(files.index(files.paths_in(config.storage.archive_folder))))
