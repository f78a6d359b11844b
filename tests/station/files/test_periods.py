"""However the same samples are laid out in files, the periods are the same."""

import gzip
import pickle
import random
import tracemalloc
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache

import numpy as np
import pytest

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files import log_file
from fluxstation.station.config.station import parse_config
from fluxstation.station.files import index as indexing
from fluxstation.station.files.index import index_files
from fluxstation.station.files.periods import periods_from_files
from tests.drivers.files.samples import damaged, sample_files

STATION = """
[site]
id = "test"
latitude = 50
longitude = 10
altitude_m = 100
canopy_height_m = 0.2
utc_offset_hours = 1
[processing]
period_minutes = 5
[instruments.sonic]
model = "csat3"
height_m = 3
[instruments.irga]
model = "li7500"
"""
WIND = 'columns.w = { column = "w", unit = "m/s" }\n'
WIND += 'columns.sonic_temperature = { column = "Ts", unit = "degC" }\n'
GAS = 'columns.co2 = { column = "co2", unit = "mmol/m3" }\n'
CSV = f'[files]\nformat = "csv"\n{WIND}{GAS}'
START = datetime.fromisoformat("2024-03-15T23:55")
START_NS = int(np.datetime64("2024-03-15T22:55", "ns"))
PERIOD_NS, ROWS = 300 * 10**9, 9000
W, TS, CO2 = (np.random.default_rng(0).normal([0, 20, 16], 0.3, (ROWS, 3))).round(4).T
HEADER = "time,w,Ts,co2\n"


def stamp(row):
    return START + timedelta(milliseconds=100 * row)


@cache
def clean_lines(spelling="%F %T.%f", shift=0):
    return tuple(f"{stamp(n + shift):{spelling}},{W[n]},{TS[n]},{CO2[n]}\n" for n in range(ROWS))


def save(folder, name, lines, header=HEADER):
    data = (header + "".join(lines)).encode()
    (folder / name).write_bytes(gzip.compress(data, 1) if name.endswith(".gz") else data)
    return folder / name


def replay(folder, files=CSV, paths=None):
    config = parse_config(STATION + files, folder / "station.toml")
    index = pickle.loads(pickle.dumps(index_files(config, paths or [folder])))
    periods = list(periods_from_files(config, index))
    for period in periods[1:4]:
        (alone,) = periods_from_files(config, index, period.start_ns, period.end_ns)
        assert alone.series.keys() == period.series.keys() and alone.weather == period.weather
        for key, series in period.series.items():
            np.testing.assert_array_equal(alone.series[key].values, series.values)
    return periods


def joined(periods, key):
    return np.concatenate([period.series[key].values for period in periods])


def assert_whole(periods, missing=()):
    assert [period.start_ns for period in periods] == [START_NS + n * PERIOD_NS for n in range(3)]
    for key, values in ((("sonic", "w"), W), (("irga", "co2"), CO2 * 1e-3)):
        expected = values.copy()
        expected[list(missing)] = np.nan
        np.testing.assert_array_equal(joined(periods, key), expected)


CUTS = {
    "one file": [(0, ROWS)],
    "by period": [(0, 3000), (3000, 6000), (6000, ROWS)],
    "anywhere": [(4003, 7777), (0, 1234), (7777, ROWS), (1234, 1241), (1241, 4003)],
    "overlapping": [(2005, ROWS), (0, 4444), (3001, 4507), (0, 4444)],
}


@pytest.mark.parametrize("spelling", ["%F %T.%f", "%F %T"])
@pytest.mark.parametrize("suffix", ["csv", "csv.gz"])
@pytest.mark.parametrize("cuts", CUTS)
def test_files_in_any_order_split_anywhere(tmp_path, caplog, cuts, suffix, spelling):
    for number, (first, stop) in enumerate(CUTS[cuts]):
        save(tmp_path, f"{number}.{suffix}", clean_lines(spelling)[first:stop])
    assert_whole(replay(tmp_path))
    assert not caplog.text


@pytest.mark.parametrize("marks", ["start", "end"])
@pytest.mark.parametrize("cuts", [[(0, 1230), (1230, 7000), (7000, ROWS)], [(0, 6000), (3000, ROWS)]])
def test_files_dated_by_name(tmp_path, marks, cuts):
    for first, stop in cuts:
        name = f"{stamp(first if marks == 'start' else stop):%Y%m%d%H%M%S}.csv.gz"
        save(tmp_path, name, clean_lines("x")[first:stop])
    assert_whole(replay(tmp_path, CSV + f'name_time = {{ pattern = "%Y%m%d%H%M%S.csv", marks = "{marks}" }}'))


def test_a_damaged_row_keeps_its_place_where_rows_have_no_stamp(tmp_path, caplog):
    lines = [*clean_lines("x"), ",,,\n"]
    lines[100], lines[200], lines[300] = "x,1\n", ",,,\n", "\n" + lines[300]
    save(tmp_path, "202403160010.csv", lines)
    periods = replay(tmp_path, CSV + 'name_time = { pattern = "%Y%m%d%H%M.csv", marks = "end" }')
    assert_whole(periods, missing=[100, 200])
    assert "line 102: 2 cells where the header has 4" in caplog.text


def test_a_large_file_is_read_in_parts(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(indexing, "parts_of", lambda file: log_file.parts_of(file, 70_001))
    lines = list(clean_lines())
    lines[8000] = "smudge\n"
    save(tmp_path, "all.csv", lines)
    assert_whole(replay(tmp_path), missing=[8000])
    assert "all.csv, line 8002" in caplog.text


@pytest.mark.parametrize(
    ("keys", "shift"),
    [('row_time = "end"', 1), ("utc_offset_hours = 0", -36_000), ("clock_ahead_s = 840.3", 8403)],
)
def test_the_files_clock(tmp_path, keys, shift):
    save(tmp_path, "a.csv", clean_lines(shift=shift))
    assert_whole(replay(tmp_path, CSV + keys))


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz"])
@pytest.mark.parametrize("row", [0, 4000, ROWS - 1])
@pytest.mark.parametrize(
    "bad", ["1990-01-01 00:00:00", "2071-03-16 00:00:00", "2024-03-16 00:07:00.05", "2024-13-45 00:00:00"]
)
def test_a_wild_or_impossible_stamp_costs_its_row_only(tmp_path, caplog, bad, row, name):
    lines = list(clean_lines())
    lines[row] = f"{bad},9,9,9\n"
    save(tmp_path, name, lines)
    assert_whole(replay(tmp_path), missing=[row])
    assert f"{name}, line {row + 2}: " in caplog.text


def test_repeated_rows_and_a_clock_that_was_lost(tmp_path, caplog):
    lines = clean_lines()
    save(tmp_path, "a.csv", [*lines[:5000], *lines[4990:]])
    save(tmp_path, "b.csv", [line.replace("2024-", "1990-") for line in lines[:4000]])
    assert_whole(replay(tmp_path))
    assert (
        "a.csv, line 5002: the stamp 2024-03-16 00:03:19 is repeated; set aside, as are 9 more" in caplog.text
    )
    assert "b.csv: rows of 1990-03-15 22:55:00 UTC are far from all others" in caplog.text


def test_files_joined_in_the_wrong_order(tmp_path):
    lines = clean_lines()
    save(tmp_path, "a.csv", [*lines[4000:], HEADER, *lines[:4000]])
    assert_whole(replay(tmp_path))


def test_files_that_contradict_each_other_are_named(tmp_path, caplog):
    save(tmp_path, "a.csv", clean_lines())
    save(tmp_path, "b.csv", clean_lines(shift=1000)[:2000])
    assert_whole(replay(tmp_path))
    assert "b.csv give different values for the same times" in caplog.text


def test_a_gap_stays_a_gap_and_an_empty_period_is_given(tmp_path):
    lines = clean_lines()
    save(tmp_path, "a.csv", [*lines[:1000], *lines[1500:3000], *lines[6000:]])
    first, empty, last = replay(tmp_path)
    assert not empty.series
    np.testing.assert_array_equal(
        first.series["sonic", "w"].values, np.r_[W[:1000], [np.nan] * 500, W[1500:3000]]
    )
    np.testing.assert_array_equal(last.series["sonic", "w"].values, W[6000:])


def test_wind_gas_and_weather_from_separate_files(tmp_path):
    save(tmp_path, "wind.csv", [line.rsplit(",", 1)[0] + "\n" for line in clean_lines()], "time,w,Ts\n")
    save(tmp_path, "GAS.txt.gz", clean_lines(shift=50))
    weather = [f"{stamp(600 * n):%F %T},{n},0.5\n" for n in range(-3000, 11)]
    save(tmp_path, "met.dat", [line.replace(",-", ",0.") for line in weather], "time,Ta,rain\n,degC,mm\n")
    tables = f"""
        [[files]]\nformat = "csv"\nmatch = "wind*"\n{WIND}
        [[files]]\nformat = "csv"\nmatch = "gas*.txt"\nclock_ahead_s = 5\n{GAS}
        [[files]]\nformat = "csv"\nrow_time = "end"
        columns = {{ air_temperature = {{ column = "Ta" }}, precipitation = {{ column = "rain" }} }}"""
    periods = replay(tmp_path, tables)
    assert_whole(periods)
    assert [period.weather for period in periods] == [
        {"air_temperature": pytest.approx(276.15), "precipitation": 2.5},
        {"air_temperature": pytest.approx(281.15), "precipitation": 2.5},
        {},
    ]


def test_stray_files_in_a_folder_are_passed_over_but_not_if_named(tmp_path, caplog):
    good = save(tmp_path, "a.csv", clean_lines())
    strays = [save(tmp_path, "empty.csv", [], ""), save(tmp_path, "notes.txt", ["Mast serviced.\n"], "")]
    (tmp_path / "photo.jpg").write_bytes(random.Random(0).randbytes(5000))
    save(tmp_path, "slow.csv", clean_lines()[::600])
    assert_whole(replay(tmp_path))
    assert caplog.text.count("the file is passed over") == 4
    with pytest.raises(InputError, match=r"empty\.csv: the file is empty"):
        replay(tmp_path, paths=[good, *strays])


def test_a_file_without_a_gas_still_gives_its_wind(tmp_path, caplog):
    save(tmp_path, "a.csv", clean_lines()[:4000])
    save(tmp_path, "b.csv", clean_lines()[4000:], "time,w,Ts,spare\n")
    periods = replay(tmp_path)
    np.testing.assert_array_equal(joined(periods, ("sonic", "w")), W)
    assert np.isfinite(joined(periods[:2], ("irga", "co2"))).sum() == 4000
    assert "b.csv: there is no column 'co2'" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"Ts"', '"Tson"', r"a\.csv: there is no column 'Tson'; did you mean 'Ts'"),
        ('"co2",', '"co_2",', r"a\.csv: there is no column 'co_2'; did you mean 'co2'"),
        ('"degC"', '"K"', r"column 'Ts' is about \d.*is its unit degC\?"),
        (', unit = "degC"', "", "column 'Ts': the file gives no unit"),
        ('"csv"', '"tao5"', "files.format: unknown format 'tao5'; did you mean 'toa5'"),
        ('"csv"', '"csv"\nrate_hz = 20', r"a\.csv: its rows come at 10 Hz, but files.rate_hz is 20"),
        ('"csv"', '"csv"\ntime_column = 2', r"a\.csv: no row has a time"),
        ('"csv"', '"csv"\nmatch = "*.dat"', r"no csv file like \*\.dat"),
        ('"csv"', '"csv"\nname_time = { pattern = "%Y%j", marks = "end" }', "the name gives no time"),
    ],
)
def test_mistakes_in_the_configuration(tmp_path, old, new, message):
    save(tmp_path, "a.csv", clean_lines())
    with pytest.raises(InputError, match=message):
        replay(tmp_path, CSV.replace(old, new))


@pytest.mark.parametrize("spelling", ["%F %T.%f", "%F %T"])
def test_a_rate_that_does_not_match(tmp_path, spelling):
    save(tmp_path, "a.csv", clean_lines(spelling)[::2])
    with pytest.raises(InputError, match=r"come at 5 Hz, but processing\.rate_hz is 10"):
        replay(tmp_path)


def test_names_can_show_that_the_rate_is_too_low(tmp_path):
    save(tmp_path, "202403160000.csv", clean_lines()[:6000])
    save(tmp_path, "202403160005.csv", clean_lines()[6000:])
    with pytest.raises(InputError, match="the names imply 20 Hz"):
        replay(tmp_path, CSV + 'name_time = { pattern = "%Y%m%d%H%M.csv", marks = "start" }')


def test_an_ambiguous_date_needs_the_key(tmp_path):
    save(tmp_path, "a.csv", [line.replace("2024-03-15", "04/03/2024") for line in clean_lines()[:3000]])
    with pytest.raises(InputError, match=r"the day or the month may come first.*day_first"):
        replay(tmp_path)
    (period,) = replay(tmp_path, CSV + "day_first = true")
    assert period.start_ns == int(np.datetime64("2024-03-04T22:55", "ns"))


@pytest.mark.parametrize("name", sample_files(5))
def test_every_format_replays(tmp_path, name):
    data, _ = sample_files(2000)[name]
    (tmp_path / "file").write_bytes(data)
    column = {"mixed-array": "FIELD_6", "ghg": "X (m/s)", "lgr-file": "[X]_ppm"}.get(name, "X")
    array = 'array = { id = 105, time = ["year", "day", "hhmm", "seconds"] }' * (name == "mixed-array")
    keys = f'row_time = "start"\nutc_offset_hours = 0\ncolumns.w = {{ column = "{column}", unit = "m/s" }}'
    periods = replay(tmp_path, f'[files]\nformat = "{name}"\n{keys}\n{array}')
    assert periods[1].start_ns == int(np.datetime64("2024-03-16", "ns"))
    np.testing.assert_array_equal(joined(periods, ("sonic", "w"))[2980:4980], np.arange(2000) / 8 - 3)


def test_regular_files_are_read_through_once_and_memory_stays_flat(tmp_path, monkeypatch):
    for number in range(20):
        shifted = [f"{stamp(3000 * number + n):%F %T.%f},0,20,16\n" for n in range(3000)]
        save(tmp_path, f"{number}.csv" + ".gz" * (number % 2), shifted)
    read_through, calls = indexing._read_through, []
    monkeypatch.setattr(indexing, "_read_through", lambda *given: calls.append(1) or read_through(*given))
    config = parse_config(STATION + CSV, tmp_path / "station.toml")
    index = index_files(config, [tmp_path])
    assert len(calls) == 1
    tracemalloc.start()
    held = [tracemalloc.get_traced_memory()[0] for _ in periods_from_files(config, index)]
    tracemalloc.stop()
    assert len(held) == 20 and max(held[10:]) < 1.2 * max(held[:5])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spelling", ["%F %T.%f", "%F %T"])
def test_fuzz_gives_periods_or_an_input_error(tmp_path, spelling):
    chance, counts = random.Random(0), []
    data = (HEADER + "".join(clean_lines(spelling)[2500:3700])).encode()
    for _ in range(100):
        (tmp_path / "a.csv").write_bytes(damaged(data, chance))
        with suppress(InputError):
            counts.append(len(replay(tmp_path)))
    assert len(counts) > 30 and max(counts) <= 2


def test_rows_that_a_pc_stamped_in_bursts_are_all_kept(tmp_path, caplog):
    late_ms = np.random.default_rng(0).integers(0, 30, ROWS)
    late_ms[100::50] = 100 + late_ms[101::50]
    lines = [
        f"{stamp(n) + timedelta(milliseconds=int(late_ms[n])):%F %T.%f}{line[1:]}"
        for n, line in enumerate(clean_lines("x"))
    ]
    save(tmp_path, "a.csv", lines)
    np.testing.assert_array_equal(joined(replay(tmp_path), ("sonic", "w")), W)
    assert not caplog.text


def test_weather_that_is_slower_than_the_periods(tmp_path):
    save(tmp_path, "a.csv", clean_lines())
    save(
        tmp_path, "met.csv", ["2024-03-15 23:30,990\n2024-03-16 00:00,1000\n2024-03-16 00:30,1010\n"], "t,P\n"
    )
    met = '[[files]]\nformat = "csv"\nrow_time = "end"\ncolumns.air_pressure = { column = "P", unit = "hPa" }'
    periods = replay(tmp_path, CSV.replace("[files]", "[[files]]") + met)
    assert [period.weather["air_pressure"] for period in periods] == [100_000, 101_000, 101_000]
