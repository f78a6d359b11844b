"""The daemon's consumer, fed with readings as the pipeline would feed it."""

import asyncio
import json
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from fluxstation.drivers.errors import InputError
from fluxstation.station.barn.command import hours_of
from fluxstation.station.barn.hours import Calculation
from fluxstation.station.barn.live import LiveBarn
from fluxstation.station.barn.nightly import totals_to_date
from fluxstation.station.barn.record import record_of
from fluxstation.station.daemon.nightly_jobs import publish_barn_totals
from fluxstation.station.pipeline.readings import thinned
from fluxstation.station.results import Result
from fluxstation.station.store.core import Store
from tests.station.barn.house import AIR, SETTINGS, nh3_g_h
from tests.system.stations import HOUR, MINUTE, SECOND, station_config

NEW_YEAR = 1_767_222_000 * SECOND  # 2026-01-01 00:00 at UTC+1
PICARRO = """
[instruments.laser]
model = "picarro"
points = { outside = 1, east = 2, west = 3, tunnel = 4 }
"""


def minutes(start_ns, count, noise=0.0):
    """Visits of seven minutes, which fall differently in every hour."""
    random = np.random.default_rng(0)
    for minute in range(count):
        now_ns, point, readings = start_ns + minute * MINUTE, list(AIR)[minute // 7 % 4], []
        for second in range(3, 60, 8):
            nh3, dp = np.array([1000 * AIR[point][0], 20]) * (1 + noise * random.normal(size=2))
            signals = {"one": 1.0, "two": 1.0, "dp": dp, "inside": 25.0}
            readings.append(Result("met", now_ns + second * SECOND, signals, {"instrument": "climate"}))
            gases = {"NH3_MIXING_RATIO": nh3, "CO2": AIR[point][1], "CO2_MIXING_RATIO": 0.0}
            readings.append(
                Result("barn", now_ns + second * SECOND, gases, {"instrument": "laser", "point": point})
            )
        yield now_ns + MINUTE, readings


def fed(config, feed):
    barn, results = LiveBarn(config), []
    for now_ns, readings in feed:
        for reading in readings:
            barn.add(reading)
        results += [(now_ns, result) for result in thinned(readings) + barn.advance(now_ns)]
    return results


@pytest.mark.parametrize("pairing", ["hour", "visit"])
def test_a_restart_and_the_whole_record_give_the_very_same_hours(tmp_path, pairing):
    text = SETTINGS.replace("[barn]", f'[barn]\npairing = "{pairing}"') + PICARRO
    config, feed = station_config(tmp_path, text), list(minutes(NEW_YEAR, 12 * 60, noise=0.1))
    unbroken, restart_ns = fed(config, feed), NEW_YEAR + 9 * HOUR + 5 * MINUTE
    again = fed(config, [each for each in feed if each[0] > restart_ns - LiveBarn(config).look_back_ns])
    later = [each for each in unbroken if each[0] > restart_ns]
    assert [each for each in again if each[0] > restart_ns] == later
    assert sum("NH3_EMISSION" in result.fields for _, result in later) == 9

    results = [result for _, result in unbroken]
    record = record_of(config.barn, results)
    whole = list(Calculation(config, record, hours_of(config, record)).results())
    # The last hour lacks the visits after it, which were not yet published.
    assert [r for r in results if r.tags.get("span") == "hour" and r.time_ns > NEW_YEAR][:-3] == whole[:-3]


def test_the_night_gives_days_and_years_once(tmp_path):
    config = station_config(tmp_path, SETTINGS + PICARRO)
    results = [result for _, result in fed(config, minutes(NEW_YEAR - 19 * HOUR, 44 * 60))]
    hours = [result for result in results if "span" in result.tags]
    with Store(config.storage.store_path) as store:
        store.put(hours)
        news = []
        asyncio.run(publish_barn_totals(config, SimpleNamespace(submit=news.extend), NEW_YEAR + 25 * HOUR))
        store.put(news)
    assert totals_to_date(config, NEW_YEAR + 25 * HOUR) == []
    house = {(r.tags["span"], r.time_ns): r.fields for r in news if r.tags["compartment"] == "house"}
    assert house.keys() == {(span, NEW_YEAR + hour * HOUR) for span in ("day", "year") for hour in (0, 24)}
    for fields in house.values():
        assert fields["NH3_TOTAL"] == approx(nh3_g_h(20_000, 5) * 0.024, rel=1e-5)
        assert fields["CO2_EXHAUST"] == 872
        assert fields["CONFIG_HASH"] == config.digest
    summary = json.loads((config.storage.folder / "barn/2026/summary.json").read_text())
    assert summary["totals"]["house.NH3"]["start"] == "2026-01-01"
    assert "<img" in (config.storage.folder / "barn/2025/report.html").read_text()


def test_a_misspelt_point_stops_the_start(tmp_path):
    config = station_config(tmp_path, SETTINGS + PICARRO.replace("west =", "wets ="))
    with pytest.raises(InputError, match="no instrument has a point 'west'; did you mean 'wets'"):
        LiveBarn(config)
