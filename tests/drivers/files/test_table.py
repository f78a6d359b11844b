import gzip
import io
import zipfile

import numpy as np
import pytest

from fluxstation.drivers.errors import InputError
from fluxstation.drivers.files import content
from fluxstation.drivers.files.table import read_table

CLEAN = """\
time,plot,flux,mass
2024-03-15 10:30:00,Müller,1.25,1400.5
2024-03-15 11:00:00,b,-2.5,1401.25
2024-03-16 00:00:00,c d,0.125,1402
"""
TIMES = np.array(["2024-03-15T10:30", "2024-03-15T11:00", "2024-03-16"], "M8[ns]").view(np.int64)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Latin-1": CLEAN.encode("latin-1"),
    "accents apart": CLEAN.replace("ü", "u\u0308"),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in two members": gzip.compress(CLEAN[:30].encode()) + gzip.compress(CLEAN[30:].encode()),
    "zip": zipped(table=CLEAN),
    "CR LF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "decimal comma": SEMICOLONS,
    "thousands points": SEMICOLONS.replace(";14", ";1.4"),
    "thousands blanks": SEMICOLONS.replace(";14", ";1\xa04"),
    "told separator": "sep=;\n" + SEMICOLONS,
    "title": "Fluxes of 2024, plots 1-3\nExported:,2024-04-01\n\n" + CLEAN,
    "group names": ",,results,\n" + CLEAN,
    "units": CLEAN.replace("mass\n", "mass\n,,umol/m2/s,kg\n"),
    "dashes for units": CLEAN.replace("mass\n", "mass\n,,-,-\n"),
    "empty rows": CLEAN.replace("\n2024-03-16", "\n\n,,,\n  \n2024-03-16") + ",,,\n",
    "totals": CLEAN + "Total,,-1.125,4203.75\n",
    "joined files": CLEAN.replace("\n2024-03-16", "\ntime,plot,flux,mass\n2024-03-16"),
    "capitals and blanks": CLEAN.replace("flux,", "FLUX ,").replace(",", ", "),
    "quoted": "\n".join(",".join(f'"{cell}"' for cell in line.split(",")) for line in CLEAN.splitlines()),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "typographic minus": CLEAN.replace("-2.5", "−2.5"),
    "24:00": CLEAN.replace("16 00:00", "15 24:00"),
    "cut-off last row": CLEAN + "2024-03-16 00:3",
}


def table_of(tmp_path, data, name="table.csv", **options):
    path = tmp_path / name
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_table(path, **options)


@pytest.mark.parametrize("wanted", [(), ("time", "flux")])
@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_table(tmp_path, way, wanted):
    table = table_of(tmp_path, SAVED[way], wanted=wanted)
    assert table.times("time").tolist() == TIMES.tolist()
    assert table.texts("plot") == ["Müller", "b", "c d"]
    assert table.numbers("flux").tolist() == [1.25, -2.5, 0.125]
    assert table.numbers(4).tolist() == [1400.5, 1401.25, 1402]


def test_units_lines_and_names(tmp_path):
    table = table_of(tmp_path, "A title\n" + SAVED["units"].replace("\n2024-03-16", "\n\n2024-03-16"))
    assert (table.units["flux"], list(table.lines), len(table)) == ("umol/m2/s", [4, 5, 7], 3)
    assert (table.find("NEE", "Flux"), table.find("NEE")) == ("flux", None)


def test_a_quoted_cell_may_hold_line_ends_and_separators(tmp_path):
    table = table_of(tmp_path, 'note,x\n"one,\ntwo ""2""",1\n5" pipe,2\n')
    assert (table.texts("note"), list(table.lines)) == (['one,\ntwo "2"', '5" pipe'], [2, 4])


@pytest.mark.parametrize(
    "cell", ["", "NA", "n/a", "NaN", '"NAN"', "-INF", "null", "-", "#DIV/0!", "-9999", "-9999.0", "-7999"]
)
def test_spellings_of_missing(tmp_path, cell):
    values = table_of(tmp_path, f"a,b\n1,2\n2,{cell}\n3,4\n").numbers("b")
    np.testing.assert_array_equal(values, [2, np.nan, 4])


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-15T13:30",
        "2024/3/15 13:30:00.000",
        "15/03/2024 13:30",
        "3/15/2024 1:30:00 PM",
        "15.03.24 13.30",
        "15 Mar 2024 13:30",
        '"March 15, 2024 13:30"',
        "2024-03-15 13:30:00:000",
        "202403151330",
        "202403151330.0",
        "20240315133000",
        "45366.5625",
        "2024-03-15T12:30:00Z",
        "2024-03-15 07:00-05:30",
        "1710505800",
        "1710505800000",
    ],
)
def test_spellings_of_a_time(tmp_path, cell):
    table = table_of(tmp_path, f"time,x\n{cell},1\n", wanted=["time"])
    assert table.times("time", utc_offset_hours=1).view("M8[ns]")[0] == np.datetime64("2024-03-15T13:30")


@pytest.mark.parametrize(
    ("stamps", "name", "options", "first"),
    [
        (["04/05/2024 10:00", "13/05/2024 10:00"], "t.csv", {}, "2024-05-04"),
        (["04/05/2024 23:30", "04/06/2024 00:00"], "t.csv", {}, "2024-04-05"),
        (["04-05-2024 10:00"], "log-2024-05-04.txt", {}, "2024-05-04"),
        (["04/05/2024 10:00"], "t.csv", {"day_first": False}, "2024-04-05"),
        (["2024040510", "2024040511"], "t.csv", {}, "2024-04-05"),
    ],
)
def test_what_settles_day_and_month(tmp_path, stamps, name, options, first):
    table = table_of(tmp_path, "t,x\n" + "".join(f"{stamp},1\n" for stamp in stamps), name)
    assert str(table.times("t", **options).view("M8[ns]")[0]).startswith(first)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "the file is empty"),
        ("t,x\n", "no rows of data"),
        ("1,2\n3,4\n", "no header row"),
        ("t,xx\n2024-01-01,1\n", "no column 'x'; did you mean 'xx'"),
        ("t,x,x\n2024-01-01,1,2\n", "more than one column"),
        ("t,x\n2024-01-01,1\n2024-01-02,1,5\n2024-01-03,2\n", "line 3: 3 cells where the header has 2"),
        ("t,x\n2024-01-01,1\n2024-01-02,about 2\n", "line 3, column 'x': 'about 2' is not a number"),
        ("t,x\n2024-01-01,1\n2024-01-02,1_0\n", "'1_0' is not a number"),
        ("t\tx\n2024-01-01\t1,234\n", "decimals or thousands"),
        ("t,x\n2024-02-30,1\n", "line 2, column 't': '2024-02-30' is not a possible date"),
        ("t,x\n01/02/2024,1\n01/03/2024,1\n", "the day or the month may come first"),
        ("t,x\n2024-01-01T00:00Z,1\n", "carries a time zone"),
        ('t,x\n2024-01-01,"1\n', "line 2: a quotation mark is never closed"),
        ("t,x\n" + "1" * 100_001, "line 2: longer than"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short"),
        (zipped(mimetype=""), "save the sheet as CSV"),
        (zipped(one="", two=""), "holds 2"),
        (bytes(range(256)) + bytes(300), "not a text file"),
    ],
)
def test_bad_tables_are_refused_with_the_cause(tmp_path, data, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        table = table_of(tmp_path, data)
        table.numbers("x")
        table.times("t")


def test_a_lenient_reader_sets_bad_rows_and_cells_aside(tmp_path, caplog):
    table = table_of(tmp_path, "a,b\n1,2\n2,3,4\n3,leak\n4,5\n5,6\n", strict=False)
    np.testing.assert_array_equal(table.numbers("b", strict=False), [2, np.nan, 5, 6])
    assert "line 3" in caplog.text


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped(table=data)])
def test_unpacked_size_is_limited(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(content, "MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(InputError, match="10,000 bytes allowed"):
        table_of(tmp_path, pack(b"a,b\n" + b"1,2\n" * 10_000))


def test_real_tables(reference):
    fans = read_table(reference / "data/barn/ventilation/B-2022-05-02.txt")
    assert (len(fans), fans.lines[0], fans.names[20], fans.numbers(21)[0]) == (288, 7, "Temp_stald5", 21.69)
    assert fans.times(1).view("M8[ns]")[0] == np.datetime64("2022-05-02T00:02:41")
    year = read_table(reference / "data/budget/de-tha-1998/Example_DETha98.txt")
    assert (len(year), year.units["VPD"]) == (17520, "hPa")
    np.testing.assert_array_equal(year.numbers("nee")[:3], [-1.21, 1.72, np.nan])
