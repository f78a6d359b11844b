"""Evidence from the store and the disk. All of it waits for the disk, so none belongs on the event loop."""

import shutil

from fluxstation.processing.durations import DAY_NS, DAY_S
from fluxstation.station.calibration import drift
from fluxstation.station.config.station import Config
from fluxstation.station.config.storage import Storage
from fluxstation.station.flux.variables import GAS_NAMES
from fluxstation.station.health.lag import past_lags
from fluxstation.station.health.snapshot import History, Space
from fluxstation.station.pipeline.readings import WEATHER_AGE_NS
from fluxstation.station.results import Result
from fluxstation.station.store.core import Store

FLUX_MEMORY_NS = 30 * DAY_NS
LONGEST_DAYS = 9999.0
_RATE_KNOWN_S = 180


def _flux_names(config: Config) -> list[str]:
    """The fields that the rules read."""
    names = ["REASON", "CONFIG_HASH", "USTAR"]
    for gas in config.gases:
        flux = GAS_NAMES[gas].flux
        names += [flux, f"{flux}_DETECTION_LIMIT", f"{flux}_SSITC_TEST"]
        names += [f"{gas.upper()}_LAG", f"{gas.upper()}_LAG_IS_DEFAULT"]
    return names


def read_history(config: Config, store: Store, now_ns: int, known: History) -> History:
    """`known`, brought up to date."""
    oldest_ns = now_ns - FLUX_MEMORY_NS
    fluxes = [each for each in known.fluxes if oldest_ns < each.time_ns <= now_ns]
    since_ns = fluxes[-1].time_ns if fluxes else oldest_ns
    added = store.between("flux", since_ns, now_ns, fields=_flux_names(config))
    periods = store.between("health", now_ns - 2 * config.period_ns, now_ns)
    # A logger's clock may be a little ahead of ours.
    weather = store.between("met", now_ns - WEATHER_AGE_NS, now_ns + WEATHER_AGE_NS, fields=["BATTERY"])
    return History(
        fluxes + added,
        past_lags(config, fluxes + added) if added else known.lags,
        {each.tags["instrument"]: each for each in periods if "instrument" in each.tags},
        {each.tags["instrument"]: float(each.fields["BATTERY"]) for each in weather if each.fields},
        drift.drifting_cutoffs(_calibrations(store, now_ns)) if added else known.drifts,
    )


def _calibrations(store: Store, now_ns: int) -> list[Result]:
    return store.between(drift.KIND, now_ns - drift.BASELINE_NS - drift.RECENT_NS, now_ns)


def store_bytes(storage: Storage) -> int:
    try:
        return storage.store_path.stat().st_size
    except OSError:
        return 0


def read_space(storage: Storage, archived_bytes: int, stored_bytes: int, uptime_s: float) -> Space:
    """The bytes are those added to archive and store in this run."""
    usage = shutil.disk_usage(storage.folder)
    if uptime_s < _RATE_KNOWN_S:
        return Space(usage.free, usage.total, None)
    archive_rate = archived_bytes / uptime_s * DAY_S
    # The store's file grows in rare lumps, which must not be taken for the rate of a short run.
    store_rate = max(stored_bytes, 1) / max(uptime_s / DAY_S, 1)
    days = usage.free / (archive_rate + store_rate)
    if storage.keep_raw_days is not None:
        # One day more than asked is the day being written.
        to_come = max(storage.keep_raw_days + 1 - len(list(storage.archive_folder.glob("????-??-??"))), 0) + 1
        if days > to_come:
            days = (usage.free - to_come * archive_rate) / store_rate
    return Space(usage.free, usage.total, min(days, LONGEST_DAYS))
