"""The live daemon's cost when a USB adapter cuts records into pieces, which the simulators do not."""

import os
import time

from benchmarks.common import Row, scratch
from benchmarks.live import cpu_so_far_s
from benchmarks.real_time import pasture, started
from fluxstation.station.archive import files
from fluxstation.station.simulation.rig import plugged_in
from fluxstation.station.simulation.synthetic_air import SyntheticAir
from tests.system.stations import station_config

SETTLING_S, WATCHED_S = 15, 30
BEATS_S = {"whole records": None, "a read each 16 ms": 0.016, "a read each 1 ms": 0.001}


def play(config, cables, beat_s, seconds):
    """At each beat, pass on the bytes that the line has carried since the last."""
    waiting, end_s = dict.fromkeys(cables, b""), time.time() + seconds
    byte_s = {name: each.setup(20).line.seconds(1) for name, each in config.wired.items()}
    while (now_s := time.time()) < end_s or any(waiting.values()):
        for name, cable in cables.items():
            cable.listen(now_s)
            if burst := cable.arrived_by(min(now_s, end_s)):
                waiting[name] += burst.data
            count = round(beat_s / byte_s[name]) if beat_s else None
            waiting[name] = waiting[name][cable.terminal.write(waiting[name][:count]) :]
        time.sleep(beat_s or 0.005)


def cost(beat_s):
    """Per cent of a core, and megabytes archived a day."""
    with scratch() as folder:
        config = station_config(folder, pasture())
        cabled = plugged_in(config, SyntheticAir(config), int(time.time()))
        with cabled as cables, started(folder, "run") as daemon:

            def spent():
                paths = files.paths_in(config.storage.archive_folder)
                return cpu_so_far_s(daemon.pid), sum(map(os.path.getsize, paths))

            play(config, cables, beat_s, SETTLING_S)
            before = spent()
            play(config, cables, beat_s, WATCHED_S)
            cpu_s, size = (after - earlier for after, earlier in zip(spent(), before, strict=True))
    return 100 * cpu_s / WATCHED_S, size / WATCHED_S * 86_400 / 1e6


def rows():
    for name, beat_s in BEATS_S.items():
        percent, megabytes = cost(beat_s)
        yield Row(f"Live, {name}", f"{percent:.1f} %, {megabytes:.0f} MB a day")
