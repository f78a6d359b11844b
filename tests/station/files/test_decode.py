"""`fluxstation decode` on real captures, against the values that their notes list."""

import csv
import io
import random

import pytest

from fluxstation.drivers.catalogue import models
from fluxstation.drivers.errors import InputError
from fluxstation.station.files.decode import decode
from tests.drivers.files.samples import sample_files

# fmt: off
CAPTURES = [
    ("toa5", "campbell-loggers/cr3000-toa5-20hz.dat", None, 2400,
     {"TIMESTAMP": "2012-06-07 12:45:00.05", "RECORD": "111850400", "U": 2.00875, "co2": 667.4865}),
    ("tob1", "campbell-loggers/cr5000-tob1-cut-short.dat", None, 144,
     {"TIMESTAMP": "2017-08-03 00:00:00.1", "RECORD": "138556068", "U": -2.57175, "co2": 612.5415}),
    ("tob1", "campbell-loggers/cr1000x-tob1.dat", None, 200,
     {"TIMESTAMP": "2026-02-19 09:46:00.005", "RECORD": "1972", "temp(2)": -0.1926427, "temp(4)": 33094}),
    ("tob3", "campbell-loggers/cr1000x-tob3.dat", None, 199,
     {"TIMESTAMP": "2026-02-19 09:46:09.005", "RECORD": "3755"}),
    ("mixed-array", "campbell-loggers/mixed-array.dat", None, 10,
     {"TIMESTAMP": "2012-11-25 21:00:00", "ARRAY": "203", "FIELD_5": 2.258, "FIELD_6": 66.19}),
    ("toa5", "gill-r3/r3-li7500-decoded-20hz.csv", None, 96,
     {"U": 0.8, "V": -3.09, "W": 0.14, "T_SONIC": 286.38, "SA_DIAG_TYPE": 1, "GA_DIAG_CODE": 249}),
    ("ghg", "licor-li7500/li7500rs-ghg-head.data", None, 2,
     {"TIMESTAMP_UTC": "2017-08-02 16:30:00", "Seconds": "1501691400", "Diagnostic Value": 254,
      "CO2 (mmol/m^3)": 15.1805, "H2O (mmol/m^3)": 817.852, "U": 0.752103, "CHK": 31}),
    ("li7000-file", "licor-li7000/pc-log-2020-06-22.txt", None, 3000,
     {"CO2B um/m": 65.39, "H2OB mm/m": 0.824, "T C": 30.191, "P kPa": 102.385}),
    ("li7000-file", "licor-li7000/pc-log-observation-index.txt", None, 1000, {"CO2B um/m": 5.09}),
    ("picarro-file", "picarro-g2000/g2301-2015-DataLog_User.dat", None, 11,
     {"TIMESTAMP_UTC": "2015-08-31 17:18:40.949", "EPOCH_TIME": "1441041520.949", "INST_STATUS": 963,
      "CO2": 483.31732673, "CH4": 2.0446092138}),
    ("lgr-file", "lgr-gga/ugga-month-first.txt", False, 51,
     {"TIMESTAMP": "2023-05-04 08:12:47.064", "[CH4]_ppm": 133.9186, "[CO2]_ppm": 6563.488, "Fit_Flag": 3}),
    ("lgr-file", "lgr-gga/gga-day-first-systime.txt", True, 5,
     {"TIMESTAMP": "2021-04-10 10:49:45.442", "[CH4]_ppm": 2.0334, "[CO2]_ppm": 427.686,
      "[H2O]_ppm": 13313.7, "Fit_Flag": 2}),
    ("lgr-file", "lgr-gga/ugga-armoured-trailer.txt", None, 4,
     {"Time": "04/10/2021 11:55:30.411", "[CH4]_ppm": 2.019556, "[H2O]_ppm": 11614.76,
      "[CO2]_ppm": 417.7855}),
    ("csat3", "campbell-csat3/m2hats-2023-30hz.bin", None, 1800,
     {"U": "-2.98075", "V": "-4.015", "W": "-0.11475", "COUNTER": "11"}),
]
# fmt: on


@pytest.fixture
def decoded(capsys):
    def run(path, model, config=None, day_first=None):
        decode(path, model, config, day_first)
        return list(csv.DictReader(io.StringIO(capsys.readouterr().out)))

    return run


@pytest.mark.parametrize(("model", "name", "day_first", "count", "first"), CAPTURES)
def test_captures(reference, decoded, model, name, day_first, count, first):
    rows = decoded(reference / "data/captures" / name, model, day_first=day_first)
    assert len(rows) == count
    for column, value in first.items():
        cell = rows[0][column]
        assert cell == value if isinstance(value, str) else float(cell) == pytest.approx(value, rel=5e-7)


@pytest.mark.parametrize(
    ("model", "untrusted"), [("tob1", {"temp_Avg(3)", "temp(3)"}), ("tob3", set())], ids=["tob1", "tob3"]
)
def test_binary_files_agree_with_the_makers_converter(reference, decoded, model, untrusted):
    """The converter prints seven digits, and nonsense for TOB1's IEEE8 columns."""
    folder = reference / "data/captures/campbell-loggers"
    ours = decoded(folder / f"cr1000x-{model}.dat", model)
    theirs = decoded(folder / f"cr1000x-{model}.cardconvert-toa5.dat", "toa5")
    for our, their in zip(ours, theirs, strict=True):
        assert our.keys() == their.keys()
        for column in our.keys() - untrusted:
            if our[column] != their[column]:
                assert "." in our[column]
                assert float(our[column]) == pytest.approx(float(their[column]), rel=1e-6)


def test_an_ambiguous_date_stands_as_written_with_advice(reference, fluxstation):
    done = fluxstation(
        "decode", "--model", "lgr-file", reference / "data/captures/lgr-gga/ugga-month-first.txt"
    )
    assert done.stdout.splitlines()[1].startswith("05/04/2023 08:12:47.064,")
    assert "--day-first or --month-first" in done.stderr


def test_discarded_bytes_are_reported(reference, fluxstation, tmp_path):
    path = tmp_path / "capture.bin"
    path.write_bytes((reference / "data/captures/campbell-csat3/m2hats-2023-30hz.bin").read_bytes()[5:])
    done = fluxstation("decode", "--model", "CSAT3", path)
    assert "1,799 records; 7 bytes discarded" in done.stderr and len(done.stdout.splitlines()) == 1800


def test_wind_is_in_metres_a_second_and_text_stays_text(tmp_path, decoded):
    path = tmp_path / "a.csv"
    path.write_text("Ux;Uy;Uz;note\ncm/s;cm/s;cm/s;\n150,5;-20;NAN;=cmd()\n1;2;3;x\n")
    assert decoded(path, "csv")[0] == {"U": "1.505", "V": "-0.2", "W": "-9999", "note": "'=cmd()"}


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        ("csat", b"x", "did you mean 'csat3'"),
        ("csat3", b"", "the file is empty"),
        ("csat3", b"no sonic here", "no csat3 record"),
        ("tob1", sample_files(0)["tob1"][0], "no record that can be read"),
    ],
    ids=range(4),
)
def test_refusals(tmp_path, model, data, message):
    (tmp_path / "file").write_bytes(data)
    with pytest.raises(InputError, match=message):
        decode(tmp_path / "file", model, None, None)


@pytest.mark.parametrize("model", [name for name, model in models().items() if model.driver])
def test_noise_is_refused_by_every_wire_model(tmp_path, model):
    (tmp_path / "noise").write_bytes(random.Random(0).randbytes(3000))
    with pytest.raises(InputError, match=f"no {model} record|needs settings"):
        decode(tmp_path / "noise", model, None, None)


def test_the_configuration_names_the_wind(reference, decoded):
    station = reference / "data/flux/lgr-n2o"
    first = decoded(station / "raw/lgr_202306240430.txt", "csv", station / "station.toml")[0]
    assert (first["U"], first["V"], first["W"]) == ("-0.084", "1.042", "0.06")
