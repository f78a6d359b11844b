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
