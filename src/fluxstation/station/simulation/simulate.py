"""What `fluxstation simulate` does."""

import shlex
import signal
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from fluxstation.processing.durations import NS_PER_S
from fluxstation.station.config.station import load_config
from fluxstation.station.files.index import index_files
from fluxstation.station.files.periods import periods_from_files
from fluxstation.station.simulation.barn_air import BarnAir
from fluxstation.station.simulation.bench import SiteAir
from fluxstation.station.simulation.recorded_air import RecordedAir
from fluxstation.station.simulation.rig import can_stand_at, play_in_real_time, plugged_in
from fluxstation.station.simulation.synthetic_air import SyntheticAir


def simulate(config_path: Path, sources: Sequence[Path]) -> None:
    config = load_config(config_path)
    air: SiteAir = BarnAir(config) if config.barn else SyntheticAir(config)
    end_s = float("inf")
    if sources:
        index = index_files(config, sources)
        shift_ns = time.time_ns() // NS_PER_S * NS_PER_S - index.start_ns
        air = RecordedAir(config, periods_from_files(config, index), shift_ns)
        end_s = (index.end_ns + shift_ns) / NS_PER_S
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), plugged_in(config, air, int(time.time())) as cables:
        in_place = all(can_stand_at(instrument.port or "") for instrument in config.wired.values())
        for name, instrument in config.wired.items():
            port = instrument.port if in_place else config.simulated_port(name)
            print(f"{name}: {instrument.spec.title} on {port}")
        command = (
            f"fluxstation run --config {shlex.quote(str(config_path))}{'' if in_place else ' --simulated'}"
        )
        print(f"In another terminal: {command}\nCtrl-C stops the instruments.", flush=True)
        play_in_real_time(cables, end_s)
        print("The files have been played to their end.")
