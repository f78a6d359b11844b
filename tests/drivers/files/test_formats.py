import gzip
import pickle
import random
from contextlib import suppress

import numpy as np
import pytest

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files.formats import FORMATS
from fluxstation.drivers.files.ghg_metadata import read_metadata
from fluxstation.drivers.files.log_file import Reading, parts_of
from fluxstation.drivers.files.name_time import name_pattern, time_in_name
from fluxstation.drivers.files.stamps import NO_TIME
from fluxstation.drivers.files.table import read_table
from tests.drivers.files.samples import damaged, records, sample_files

SAMPLES = sample_files()
READING = Reading(array_time=("year", "day", "hhmm", "seconds"))


def opened(tmp_path, name, data):
    path = tmp_path / "file"
    path.write_bytes(data)
    return FORMATS[name].open(path, READING)


def whole(file, positions, part_bytes=10**9):
    parts = [file.numbers(positions, part) for part in parts_of(file, part_bytes)]
    faults = [f"{rows.place(row)}: {cause}" for rows in parts for row, cause in rows.faults.items()]
    return (
        np.concatenate([rows.times_ns for rows in parts]),
        np.hstack([rows.columns for rows in parts]),
        faults,
    )


@pytest.mark.parametrize("part_bytes", [37, 333, 10**9])
@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_its_records_once_however_it_is_parted(tmp_path, name, part_bytes):
    data, positions = SAMPLES[name]
    file = pickle.loads(pickle.dumps(opened(tmp_path, name, data)))
    times, values, faults = whole(file, positions, part_bytes)
    assert (times.tolist(), faults) == (records()[0].tolist(), [])
    np.testing.assert_array_equal(values, records()[1:])


@pytest.mark.parametrize(
    "save",
    [
        gzip.compress,
        lambda data: data.decode().encode("utf-16"),
        lambda data: data.replace(b"\r\n", b"\r"),
        lambda data: data.rstrip(),
        lambda data: data + b",,\r\n" + bytes(500),
        lambda data: data.replace(b'\n"2024-03-16 00:00:00.1', b'\n\0\0\0\0"2024-03-16 00:00:00.1'),
        lambda data: data.replace(
            b'"2024-03-16 00:00:00.1', data[: data.index(b'"2024')] + b'"2024-03-15 24:00:00.1'
        ),
    ],
)
def test_a_logged_file_saved_or_joined_another_way(tmp_path, save):
    times, values, faults = whole(opened(tmp_path, "toa5", save(SAMPLES["toa5"][0])), (1, 2))
    assert (times.tolist(), faults) == (records()[0].tolist(), [])
    np.testing.assert_array_equal(values, records()[1:])


@pytest.mark.parametrize(
    ("name", "cut", "kept", "fault"),
    [
        ("toa5", 7, 59, "line 64: the last record is cut off"),
        ("toa5", 20, 59, "line 64: the last record is cut off"),
        ("tob1", 3, 59, "record 60: the last record is cut off after 17 of 20 bytes"),
        ("tob3", 60, 55, "frame 12: the last frame is cut off after 52 of 56 bytes"),
        ("mixed-array", 10, 59, "line 60: 6 fields are not what array '105' has elsewhere"),
        ("mixed-array", 7, 59, "line 60: the last record is cut off"),
    ],
)
def test_a_cut_off_last_record_is_set_aside(tmp_path, name, cut, kept, fault):
    data, positions = SAMPLES[name]
    times, values, faults = whole(opened(tmp_path, name, data[:-cut]), positions, 500)
    assert faults == [fault]
    np.testing.assert_array_equal(values[:, times != NO_TIME], np.array(records()[1:])[:, :kept])


def test_a_gzip_file_that_is_cut_short_gives_what_it_holds(tmp_path, caplog):
    data = gzip.compress(sample_files(5000)["toa5"][0])
    times, _, _ = whole(opened(tmp_path, "toa5", data[: len(data) // 2]), (1,))
    assert len(times) > 2000 and times[:-1].tolist() == records(len(times) - 1)[0].tolist()
    assert caplog.text.count("cut short") == 1


@pytest.mark.parametrize(
    ("name", "other", "message"),
    [
        ("toa5", "csv", "not a TOA5 file"),
        ("toa5", "tob1", "it is TOB1"),
        ("tob1", "tob3", "not a TOB1 file, but TOB3"),
        ("picarro-file", "toa5", "no column 'EPOCH_TIME'"),
        ("mixed-array", "toa5", "not a mixed-array file"),
    ],
)
def test_the_wrong_format_is_named(tmp_path, name, other, message):
    with pytest.raises(InputError, match=message):
        opened(tmp_path, name, SAMPLES[other][0])


def test_units_come_from_the_row_below_the_names_or_from_the_names(tmp_path):
    found = {name: opened(tmp_path, name, SAMPLES[name][0]).units[SAMPLES[name][1][1]] for name in FORMATS}
    assert {name: unit for name, unit in found.items() if unit} == {
        **dict.fromkeys(["toa5", "tob1", "tob3", "lgr-file"], "ppm"),
        **dict.fromkeys(["ghg", "li7000-file"], "umol/mol"),
    }


def test_mixed_arrays_know_both_midnights_and_overrange(tmp_path):
    path = tmp_path / "cr10x.dat"
    path.write_text("1,2023,365,2400,-.5\n2,24,1,0,7,8\n1,24,1,0,6999\n1,23,366,10,1\n")
    rows = FORMATS["mixed-array"].open(path, Reading(array_id=1)).numbers([4], (0, None))
    assert rows.times_ns.tolist() == [1704067200 * 10**9] * 2 + [NO_TIME]
    np.testing.assert_array_equal(rows.columns[0], [-0.5, np.nan, np.nan])
    assert [rows.place(row) for row in rows.faults] == ["line 4"]


def test_metadata(tmp_path, reference):
    metadata = read_metadata(next((reference / "data/flux/finse-ghg/raw").iterdir()))
    assert (metadata["instr_2_northward_separation"], metadata["altitude"]) == ("-14.5", "1213.5")


@pytest.mark.parametrize(
    ("name", "pattern", "time"),
    [
        ("DE-HoH_EC_201907302400_v01.CSV.gz", "DE-HoH_EC_%Y%m%d%H%M_v*.csv", "2019-07-31"),
        ("x24_060_0030.dat", "x%y_%j_%H%M.dat", "2024-02-29T00:30"),
        ("x23_366_0030.dat", "x%y_%j_%H%M.dat", None),
        ("20190230.csv", "%Y%m%d.csv", None),
        ("notes.txt", "%Y%m%d.csv", None),
    ],
)
def test_the_time_in_a_name(name, pattern, time):
    assert time_in_name(name, pattern) == (time and int(np.datetime64(time, "ns")))


@pytest.mark.parametrize("pattern", ["%H%M.csv", "%Y%m%d%Q", "%Y%m%d%d", "%Y%m%d%"])
def test_a_pattern_must_give_a_day(pattern):
    with pytest.raises(ValueError, match="%"):
        name_pattern(pattern)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FORMATS)
def test_fuzz_gives_a_result_or_an_input_error(tmp_path, name):
    chance, (data, positions), results = random.Random(name), SAMPLES[name], 0
    for round_ in range(150):
        with suppress(InputError):
            file = opened(tmp_path, name, damaged(data if round_ % 10 else gzip.compress(data), chance))
            cells = file.cells((0, None))
            assert all(len(column) == len(cells.times_ns) for column in cells.columns)
            results += len(whole(file, [min(p, len(file.names) - 1) for p in positions], 400)[0]) >= 0
        with suppress(InputError):
            read_metadata(tmp_path / "file")
        with suppress(InputError):
            table = read_table(tmp_path / "file", strict=False)
            table.numbers(len(table.names), strict=False)
            table.times(1, utc_offset_hours=0, strict=False)
    assert results
