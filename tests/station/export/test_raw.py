import asyncio
from dataclasses import replace

import numpy as np
import pytest

from fluxstation.drivers.errors import InputError
from fluxstation.station.config.examples import example_text
from fluxstation.station.config.station import load_config
from fluxstation.station.export import raw
from fluxstation.station.flux.final import flux_result
from fluxstation.station.period import Period, Series
from fluxstation.station.replay.command import replay_to_folder
from fluxstation.station.replay.plan import make_plan, periods_of, results_of
from fluxstation.station.simulation.bench import Condition
from fluxstation.station.store.core import Store
from fluxstation.station.store.spans import Span
from tests.system.stations import MINUTE, NOON, SECOND, TOWER, simulated, station_config
from tests.tables import rows_of

PASTURE = (
    example_text("pasture")
    .replace("/dev/fluxstation/", "ports/")
    .replace("rate_hz = 10", "rate_hz = 10\nperiod_minutes = 5")
)


def fluxes(config, inputs):
    return {each.time_ns: each for each in results_of(make_plan(config, inputs)) if each.kind == "flux"}


def replayed_export(config, inputs, out, span=None):
    raw.write_raw(out, config, inputs, span or Span())
    return fluxes(load_config(out / "station.toml"), [out])


def assert_same(ours, theirs):
    """Every field but the digest of the settings. Ten digits a sample leave a millionth of a flux."""
    assert ours.fields.keys() == theirs.fields.keys()
    for name in theirs.fields.keys() - {"CONFIG_HASH"}:
        value = theirs.fields[name]
        same = value if isinstance(value, str) else pytest.approx(value, rel=1e-6, abs=1e-9)
        assert ours.fields[name] == same, name


@pytest.fixture(scope="module")
def pasture(tmp_path_factory):
    """A fast sonic, a slow LI-7000, a Picarro for methane that drops out for a while, and a logger."""
    config = station_config(tmp_path_factory.mktemp("pasture"), PASTURE)
    outage = {"silent": (NOON / SECOND + 100, NOON / SECOND + 104)}
    conditions = {"sonic": Condition(900), "irga": Condition(-300), "methane": Condition(faults=outage)}

    async def play():
        async with simulated(config, NOON - 20 * SECOND, conditions=conditions) as station:
            await station.play(20 + 600 + 5, burst_s=2)
            return {each.time_ns: each for each in station.results("flux")}

    return config, asyncio.run(play())


def test_a_live_stations_raw_data_replay_to_its_fluxes(pasture, tmp_path):
    config, live = pasture
    again = replayed_export(config, [config.storage.archive_folder], tmp_path)
    for end_ns in (NOON + 5 * MINUTE, NOON + 10 * MINUTE):
        assert {"FC", "FCH4", "LE", "SW_IN", "P"} <= live[end_ns].fields.keys()
        assert_same(again[end_ns], live[end_ns])
    header, first, *rest = (tmp_path / "pasture_EC_202606211105_L01_F01.csv").read_text().splitlines()
    assert 1 + len(rest) in (3002, 3003), "the sonic is 900 ppm fast"
    assert header.startswith("TIMESTAMP,U,V,W,T_SONIC,")
    assert {"CO2", "H2O", "CH4", "H2O_2", "T_CELL", "PRESS_CELL"} <= set(header.split(","))
    assert first.startswith("20260621110000.0499")
    assert "port" not in (tmp_path / "station.toml").read_text()


def test_dates_choose_the_files_and_no_station_is_overwritten(pasture, tmp_path, fluxstation):
    config, live = pasture
    dates = ("--from", "2026-06-21T11:05", "--to", "2026-06-21T11:10", "--site-id", "BE-Dor")
    fluxstation("export", "raw", "--out", tmp_path, *dates, cwd=config.storage.folder.parent)
    names = sorted(path.name for path in tmp_path.iterdir())
    assert names == ["BE-Dor_EC_202606211110_L01_F01.csv", "station.toml", "weather.csv"]
    [again] = fluxes(load_config(tmp_path / "station.toml"), [tmp_path]).values()
    assert again.fields["FCH4"] == pytest.approx(live[NOON + 10 * MINUTE].fields["FCH4"], rel=1e-6)
    with pytest.raises(InputError, match="would be overwritten"):
        raw.write_raw(config.storage.folder.parent, config, [config.storage.archive_folder], Span())
    with pytest.raises(InputError, match="no samples within these dates"):
        raw.write_raw(
            tmp_path / "none", config, [config.storage.archive_folder], Span(end_ns=NOON - 999 * MINUTE)
        )


def test_reprocessing_keeps_the_earlier_results(pasture, tmp_path):
    config, live = pasture
    end_ns, archive = NOON + 10 * MINUTE, [config.storage.archive_folder]
    raw.write_raw(tmp_path / "raw", config, archive, Span(NOON, end_ns))
    text = (tmp_path / "raw/station.toml").read_text()
    for height in ("2.62", "1.5"):
        changed = station_config(tmp_path, text.replace("2.62", height))
        replay_to_folder(changed, [tmp_path / "raw"], tmp_path / "results", store=True)
    with Store(changed.storage.store_path, read_only=True) as store:
        [earlier], now = store.revisions("flux", end_ns), store.get("flux", end_ns)
    assert earlier.fields["FC"] == pytest.approx(live[end_ns].fields["FC"], rel=1e-6)
    assert abs(now.fields["FC"]) > 1.01 * abs(earlier.fields["FC"])
    [kept] = (tmp_path / "results").glob("fluxes-*.csv")
    assert float(rows_of(kept)[-1]["FC"]) == earlier.fields["FC"]


@pytest.mark.parametrize("site", ["finse-ghg", "peach-toa5", "lgr-n2o", "dehoh-li7200"])
def test_real_files_replay_to_the_same_fluxes(reference, tmp_path, site):
    folder = reference / "data/flux" / site
    config = load_config(folder / "station.toml")
    [(end_ns, result)] = fluxes(config, [folder / "raw"]).items()
    [again] = replayed_export(config, [folder / "raw"], tmp_path).values()
    assert again.time_ns == end_ns
    assert_same(again, result)


def test_uneven_counts_slow_and_late_instruments_and_changes_of_measure(tmp_path, monkeypatch):
    config = station_config(tmp_path, TOWER.replace("period_minutes = 5", ""))
    noise = np.random.default_rng(0)

    def period(number, count, **gas):
        u, v, w, heat = noise.normal(0, 0.3, (4, count))
        sonic = {"u": 3 + u - w, "v": v, "w": w, "sonic_temperature": 290 + heat + w}
        series = {("sonic", name): Series(values) for name, values in sonic.items()}
        for measure, mean in gas.items():
            series["irga", "co2"] = Series(mean * (1 - np.roll(w, 4) / 100), measure, sampled_hz=2.0)
        start_ns = NOON + number * 30 * MINUTE
        return Period(start_ns, start_ns + 30 * MINUTE, series, {"air_pressure": 97e3} if gas else {})

    periods = [period(0, 17_996), period(1, 18_004, dry=4e-4), period(3, 18_001, wet=4e-4)]
    monkeypatch.setattr(raw, "periods_of", lambda *_: iter(periods))
    out = tmp_path / "raw"
    raw.write_raw(out, config, [tmp_path], Span())
    headers = {path.read_text().partition("\n")[0] for path in out.glob("*_EC_*")}
    assert headers == {"TIMESTAMP,U,V,W,T_SONIC,CO2,CO2_WET"}
    again = {each.end_ns: each for each in periods_of(load_config(out / "station.toml"), [out])}
    # The analyser that had not started now has a column, in which no spike is found.
    for original, added in zip(periods, ({"CO2_SPIKES": 0}, {}, {}), strict=True):
        result = flux_result(config, original)
        assert_same(
            flux_result(config, again[original.end_ns]), replace(result, fields=result.fields | added)
        )
