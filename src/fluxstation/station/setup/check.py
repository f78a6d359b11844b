"""What `fluxstation check` does. It changes nothing, and makes no folder."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.processing.errors import DataError
from fluxstation.station.clock import EARLIEST_NS, Clock, SystemClock
from fluxstation.station.config.station import Config, load_config
from fluxstation.station.config.storage import LEAST_FREE_BYTES
from fluxstation.station.config.writing import GUESS
from fluxstation.station.daemon.lock import sole_use_of
from fluxstation.station.dates import moment
from fluxstation.station.setup.check_ports import port_findings
from fluxstation.station.setup.finding import Finding
from fluxstation.station.store.core import Store
from fluxstation.station.tasks import run_on_selector_loop

AMPLE_FREE_BYTES = 2_000_000_000
ZONE_TOLERANCE_HOURS = 3


def daemon_runs(folder: Path) -> bool:
    """The folder's lock is held only for the instant that it takes to tell."""
    if not os.path.isdir(folder):
        return False
    try:
        with sole_use_of(folder):
            return False
    except InputError:
        return True


def setting_findings(config: Config, path: Path) -> Iterator[Finding]:
    site = config.site
    fluxes = ", ".join(["heat", *config.gases]) if config.sonic else "none, for want of a sonic"
    yield Finding("ok", "configuration", f"{path}, site {site.id}; eddy fluxes: {fluxes}")
    if guesses := [str(n) for n, line in enumerate(config.text.split("\n"), 1) if f"# {GUESS}:" in line]:
        text = f"marked {GUESS}: line{'s' * (len(guesses) > 1)} {', '.join(guesses)}"
        yield Finding("note", "configuration", text, "correct each, then delete its mark")
    if abs((site.utc_offset_hours - site.longitude / 15 + 12) % 24 - 12) > ZONE_TOLERANCE_HOURS:
        text = f"UTC{site.utc_offset_hours:+g} is far from the sun's time at longitude {site.longitude:g}"
        yield Finding("note", "configuration", text, "both are negative west of Greenwich")
    if not config.wired:
        yield Finding(
            "note", "ports", "no instrument has one, so this file is for `replay` and not for `run`"
        )


def _attempt(subject: str, success: str, remedy: str, job: Callable[[], object]) -> Finding:
    try:
        job()
    except (InputError, DataError, OSError) as error:
        return Finding("FAIL", subject, str(error), remedy)
    return Finding("ok", subject, success)


def file_findings(config: Config) -> Iterator[Finding]:
    """Each file is read by the code that will use it. The fields were, with the configuration."""
    from fluxstation.station.budget.management import Management
    from fluxstation.station.calibration.file import load_calibration
    from fluxstation.station.config.loading import load
    from fluxstation.station.footprint.collars import read_collars
    from fluxstation.station.pipeline.consumers import consumers_for

    readers: dict[str, tuple[Path | None, Callable[[Path], object]]] = {
        "calibration.file": (config.calibration.file, partial(load_calibration, config=config)),
        "footprint.collars": (config.footprint.collars, partial(read_collars, site=config.site)),
        "budget.management": (config.budget.management, partial(load, model=Management)),
    }
    if config.chamber and config.chamber.totals.soil:
        from fluxstation.station.chamber.soil import read_soil

        readers["chamber.totals.soil"] = (
            config.chamber.totals.soil,
            partial(read_soil, settings=config.chamber),
        )
    if config.wired and (config.chamber or config.barn):
        job = partial(consumers_for, config)
        yield _attempt("chamber" if config.chamber else "barn", "it suits the instruments", "correct it", job)
    for key, (path, read) in readers.items():
        if path:
            yield _attempt(key, f"{path} is read", "mend the file, or correct this key", partial(read, path))


def secret_findings(config: Config) -> Iterator[Finding]:
    remedy = "set it where the station runs; a service does not see your shell's variables"
    for name, instrument in config.wired.items():
        if any(key.endswith(("_env", "_file")) and value for key, value in instrument.settings):
            read = partial(instrument.live_setup, config.processing.rate_hz)
            yield _attempt(f"{name} secret", "it is set", remedy, read)
    for subject, table, stem, reader in (
        ("page token", config.page, "token", config.page.read_token),
        ("webhook", config.health, "webhook", config.health.read_webhook),
    ):
        if getattr(table, f"{stem}_env") or getattr(table, f"{stem}_file"):
            yield _attempt(subject, "it is set", remedy, reader)


def clock_finding(config: Config, clock: Clock) -> Finding:
    now_ns = clock.monotonic_ns() + clock.offset_ns()
    shown = f"{moment(now_ns):%Y-%m-%d %H:%M:%S} UTC"
    remedy = "run chrony, with a network or a GPS receiver; `chronyc tracking` shows its state"
    if clock.synchronised():
        return Finding("ok", "clock", f"{shown}, synchronised")
    if now_ns < EARLIEST_NS:
        return Finding("FAIL", "clock", f"{shown} cannot be right, so no period will be computed", remedy)
    if config.clock.require_sync:
        return Finding("FAIL", "clock", "not synchronised, and require_sync makes the station wait", remedy)
    return Finding("note", "clock", f"{shown}, but not known to be synchronised; is that the time?", remedy)


def disk_findings(config: Config) -> Iterator[Finding]:
    folder = config.storage.folder.absolute()
    there = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
    try:
        with tempfile.TemporaryFile(dir=there) as file:
            file.write(b"\0")
            file.flush()
            os.fsync(file.fileno())
        free = shutil.disk_usage(there).free
    except OSError as error:
        remedy = "run this as the station's user, give that user the folder, or correct [storage] folder"
        yield Finding("FAIL", "disk", f"cannot write in {there}: {error.strerror}", remedy)
        return
    text = f"{free / 1e9:.1f} GB free for {folder}"
    if free < AMPLE_FREE_BYTES:
        remedy = "make room, use a larger disk, or set keep_raw_days in [storage]"
        yield Finding("FAIL" if free < LEAST_FREE_BYTES else "note", "disk", text, remedy)
    else:
        yield Finding("ok", "disk", text)
    if os.path.exists(store := config.storage.store_path):
        remedy = (
            "give the station's user the file; a damaged one is rebuilt from the archive at the next start"
        )
        yield _attempt("store", f"{store} opens", remedy, lambda: Store(store, read_only=True).close())


def findings(config: Config, path: Path, clock: Clock) -> Iterator[Finding]:
    yield from setting_findings(config, path)
    yield from file_findings(config)
    yield from secret_findings(config)
    yield from run_on_selector_loop(port_findings(config, daemon_runs(config.storage.folder)))
    if config.mqtt:
        from fluxstation.station.setup.check_broker import broker_findings

        yield from run_on_selector_loop(broker_findings(config, config.mqtt))
    elif config.wired:
        yield Finding("note", "broker", "there is no [mqtt] table, so results stay in the local store")
    if config.wired:
        yield clock_finding(config, clock)
        yield from disk_findings(config)


def check(path: Path) -> bool:
    """Print each finding as it is made, and tell whether nothing failed."""
    if not path.exists():
        raise InputError(f"{path}: there is no such file; `fluxstation init` writes one")
    failures = 0
    for finding in findings(load_config(path), path, SystemClock()):
        print(finding, flush=True)
        failures += finding.level == "FAIL"
    print(f"\n{failures} failed." if failures else "\nNothing failed.")
    return not failures
