import gzip

import numpy as np
import pytest

from fluxstation.drivers.errors import InputError
from fluxstation.station.budget.inputs import read_files
from tests.processing.budget.meadow import meadow
from tests.station.budget.tower_files import ameriflux, eddypro, reddyproc

FIELD = meadow(start="2020-12-30", days=4)


def same(found, expected):
    return np.allclose(found, expected, atol=1e-4, equal_nan=True)


def read_text(tmp_path, text):
    (tmp_path / "in.csv").write_text(text)
    return read_files([tmp_path / "in.csv"], 0, [])


def test_each_layout_gives_the_same_series(tmp_path):
    columns = {f"{name}_1_1_1": values for name, values in FIELD.columns().items()}
    paths = (
        ameriflux(tmp_path / "a.csv", FIELD.timeline, columns),
        eddypro(tmp_path / "e.csv", FIELD),
        reddyproc(tmp_path / "r.txt", FIELD),
    )
    base, full, text = records = [read_files([path], 0, []) for path in paths]
    for record in records:
        assert record.timeline == FIELD.timeline
        assert all(same(record.columns[name], FIELD.columns()[name]) for name in ("TA", "VPD", "USTAR"))
    for nee in (base.columns["FC"], full.columns["FC"] + full.columns["SC"], text.columns["NEE"]):
        assert same(nee, FIELD.measured)
    assert same(full.columns["FCH4"], 12)


def test_values_that_fluxnet_filled_are_not_taken_as_measured(tmp_path):
    columns = {
        "NEE_VUT_REF": np.nan_to_num(FIELD.measured, nan=7),
        "NEE_VUT_REF_QC": np.isnan(FIELD.measured) * 2,
    }
    record = read_files([ameriflux(tmp_path / "f.csv", FIELD.timeline, columns)], 0, [])
    assert same(record.columns["NEE"], FIELD.measured)


def test_rows_may_be_missing_repeated_and_out_of_order(tmp_path):
    rows = ["202101010200,4", "202101010030,1", "202101010100,2", "202101010100,2", "202101010230,500"]
    record = read_text(tmp_path, "\n".join(["TIMESTAMP_END,FC", *rows]))
    assert record.timeline.start == np.datetime64("2021-01-01")
    assert same(record.columns["FC"], [1, 2, np.nan, 4, np.nan])


def test_names_may_be_retyped_as_words(tmp_path):
    record = read_text(tmp_path, "Timestamp Start,Ch4 Flux,Sw In\n202101010000,0.01,5\n202101010030,0.02,6\n")
    assert record.timeline.start == np.datetime64("2021-01-01")
    assert same(record.columns["FCH4"], [10, 20]) and same(record.columns["SW_IN"], [5, 6])


def test_files_are_joined_by_time_and_the_first_has_the_last_word(tmp_path):
    weather = ameriflux(tmp_path / "w.csv", FIELD.timeline, {"SW_IN": 5.0, "TA": 1.0})
    notes = []
    record = read_files([weather, eddypro(tmp_path / "e.csv", FIELD)], 0, notes)
    assert same(record.columns["TA"], 1) and {"SW_IN", "FC"} < record.columns.keys()
    assert len(notes) == 1 and notes[0].startswith("TA in")


def test_eddypros_fluxnet_output_keeps_its_storage_and_weather(tmp_path):
    columns = {"FC": 2.0, "SC_SINGLE": 0.5, "TA_EP": 9.0, "RH_EP": 60.0, "VPD_EP": 4.6, "SW_IN_POT": 100.0}
    columns |= {"FOOTPRINT_MODEL": 1, "FOOTPRINT_80_SURF": 5000.0}
    record = read_files([ameriflux(tmp_path / "f.csv", FIELD.timeline, columns)], 0, [])
    found = {name: values[0] for name, values in record.columns.items()}
    assert found == {"FC": 2, "SC": 0.5, "TA": 9, "RH": 60, "VPD": 4.6}


def test_the_choice_among_several_sensors(tmp_path):
    early = np.where(np.arange(FIELD.timeline.length) < 120, 1.0, np.nan)
    columns = {
        "FC_1_1_1": early,
        "FC_1_1_2": 2 * early[::-1],
        "FC_1_2_1": 3.0,
        "NEE_PI_F": 9.0,
        "TS_1_10_1": 10.0,
        "TS_1_2_1": 2.0,
        "TS_1_1_1": early * early[::-1],
        "TA_1_1_1": early,
        "TA_PI_F_1_1_1": 5.0,
        "SW_IN_PI_F": 7.0,
    }
    notes = []
    found = read_files([ameriflux(tmp_path / "a.csv", FIELD.timeline, columns)], 0, notes).columns
    ends = {name: list(values[[0, -1]]) for name, values in found.items()}
    assert ends == {"FC": [1, 2], "TS": [2, 2], "TA": [1, 5], "SW_IN": [7, 7]}
    assert "FC is FC_1_1_1, completed from FC_1_1_2." in notes
    assert any(note.startswith("NEE_PI_F is gap-filled") for note in notes)


@pytest.mark.parametrize(
    ("grades", "expected"),
    [([0, 1, 2], [0, 1, 2]), ([1, 1, 2], [1, 1, 2]), ([2, 3, 4], [0, 1, 2]), ([3, 6, 7], [0, 1, 2])],
)
def test_each_scale_of_quality_grades(tmp_path, grades, expected):
    rows = [f"20210101{hour:02}00,1,{grade}" for hour, grade in enumerate(grades)]
    record = read_text(tmp_path, "\n".join(["TIMESTAMP_END,co2_flux,qc_co2_flux", *rows]))
    assert list(record.columns["FC_SSITC_TEST"]) == expected


def test_times_by_month_and_day_and_a_temperature_in_fahrenheit(tmp_path):
    text = "Year Month Day Hour Minute NEE Tair\n- - - - - umolm-2s-1 degF\n"
    record = read_text(tmp_path, text + "2020 2 29 23 30 1 50\n2020 3 1 0 0 2 59\n")
    assert (record.timeline.start, record.timeline.step_s) == (np.datetime64("2020-02-29T23:00"), 1800)
    assert same(record.columns["TA"], [10, 15])


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ({"00:00": 99, "00:10": 1, "00:20": 2, "00:30": 6, "00:40": 4, "01:50": 8}, [3, 4, np.nan, 8]),
        ({"01:00": 1, "02:00": 2, "03:00": 3}, [1, 1, 2, 2]),
    ],
)
def test_weather_at_its_own_times_is_brought_to_the_periods(tmp_path, rows, expected):
    fluxes = (f"2021-01-01 {time},1\n" for time in ("00:30", "01:00", "01:30", "02:00"))
    (tmp_path / "fluxes.csv").write_text("TIMESTAMP_END,FC\n" + "".join(fluxes))
    weather = (f"2021-01-01 {time}:00.000,logger,{value}\n" for time, value in rows.items())
    (tmp_path / "met.csv").write_text("TIMESTAMP,instrument,SW_IN\n" + "".join(weather))
    assert same(read_files([tmp_path], 0, []).columns["SW_IN"], expected)


def test_a_folder_gives_its_packed_tables_and_passes_over_the_rest(tmp_path):
    plain = ameriflux(tmp_path / "plain", FIELD.timeline, FIELD.columns())
    (tmp_path / "site_HH.CSV.gz").write_bytes(gzip.compress(plain.read_bytes()))
    (tmp_path / "site_DD.csv").write_text("TIMESTAMP,NEE\n20210101,1\n20210102,2\n")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/summary.json").write_text("{}")
    ameriflux(tmp_path / "out/earlier.csv", FIELD.timeline, {"FC": 5.0})
    notes = []
    assert same(read_files([tmp_path], 0, notes).columns["FC"], FIELD.measured)
    assert len(notes) == 1 and "site_DD.csv: its periods last 1440 minutes" in notes[0]


HOURS = [f"20210101{hour:02}00" for hour in range(20)]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["FC,TA", "1,2", "3,4"], "the times are missing"),
        (
            ["TIMESTAMP_END,FC", *(f"{t},1" for t in HOURS), f"{HOURS[2]},2"],
            "line 22: this time is also on line 4",
        ),
        (
            ["TIMESTAMP_END,FC", *(f"{t},1" for t in HOURS), "202101012107,1"],
            "line 22: this time does not fit",
        ),
        (["TIMESTAMP_END,FC", *(f"{t},1" for t in HOURS), "220101010000,1"], "limit is 1,000,000|line 22"),
        (["TIMESTAMP_END,FC", "202101010000,1", "202101020000,1"], "periods last 1440 minutes"),
        (["TIMESTAMP_END,TA", *(f"{t},283" for t in HOURS)], "most values of TA lie outside"),
        (["TIMESTAMP_END,FC", "-,mg m-2 s-1", *(f"{t},1" for t in HOURS)], "'FC' is in 'mg m-2 s-1'"),
        (["Year,DoY,Hour,NEE", "2021,1,1,2", "2021,1,130,2"], "line 3: '130' cannot be the Hour"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path, "\n".join(lines) + "\n")
