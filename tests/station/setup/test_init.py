import shlex
import tomllib
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fluxstation.drivers.errors import InputError
from fluxstation.station.config.site import checked_name
from fluxstation.station.config.station import load_config
from fluxstation.station.config.writing import Entry, table_text
from fluxstation.station.replay.plan import make_plan, results_of
from fluxstation.station.setup.draft_site import site_id
from fluxstation.station.setup.init import TEMPLATES, init
from fluxstation.station.setup.recognition import known_unit
from tests.conftest import ROOT
from tests.tables import rows_of

EXAMPLES = ROOT / "examples"

METADATA = """;GHG_METADATA
[Site]
site_name=Moor
altitude=503,0
latitude=46,03
longitude=-89,6
canopy_height=1
displacement_height=0
[Timing]
acquisition_frequency=10.000
[Instruments]
instr_1_model=wmpro_1
instr_1_height=2,5
instr_1_wref=axis
instr_1_north_offset=260.0 ; by compass
instr_2_model=li7500a_1
instr_2_northward_separation=39.00
instr_2_eastward_separation="-9,70"
instr_3_model=li7700_2
[FileDescription]
col_1_variable=not_numeric
col_3_variable=v
col_3_instrument=wmpro_1
col_3_unit_in=m_sec
col_2_variable=u
col_2_instrument=wmpro_1
col_2_unit_in=cm_sec
col_4_variable=w
col_4_instrument=wmpro_1
col_4_conversion=gain_offset
col_4_a_value=1.000000
col_4_b_value=0.000000
col_5_variable=ts
col_5_unit_in=kelvin
col_6_variable=co2
col_6_instrument=li7500a_1
col_6_measure_type=molar_density
col_6_unit_in=mmol_m3
col_7_variable=ch4
col_7_instrument=li7700_2
col_7_unit_in=mmol_m3
"""


def toa5(path, names, units, row, step_s=0.1, station="tower"):
    stamps = np.datetime64("2024-06-01T12:00") + np.arange(1, 301) * np.timedelta64(int(step_s * 1000), "ms")
    lines = [
        f'"TOA5","{station}","CR3000","1","Std","CPU:a.cr3","1","table"',
        f"TIMESTAMP,{names}",
        f"TS,{units}",
        ",Smp" * len(names.split(",")),
        *(f'"{str(stamp).replace("T", " ")}",{row}' for stamp in stamps),
    ]
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(lines) + "\n")
    return path


def made(tmp_path, *inputs):
    init(inputs, None, tmp_path / "station.toml")
    return load_config(tmp_path / "station.toml")


def described(tmp_path, text=METADATA):
    (tmp_path / "site.metadata").write_text(text, encoding="utf-8")
    data = toa5(tmp_path / "raw/a.dat", "a,b,c,d,e,f", ",,,,,", "210,1,0.1,290,16,0.08")
    return tmp_path / "site.metadata", data


def guessed(config):
    return {line.partition(" =")[0] for line in config.text.splitlines() if "# GUESS:" in line}


def test_without_arguments_it_writes_a_template_once(tmp_path, fluxstation):
    assert "fluxstation check --config station.toml" in fluxstation("init", cwd=tmp_path).stdout
    assert {"id", "latitude", "port", "height_m"} <= guessed(load_config(tmp_path / "station.toml"))
    (tmp_path / "station.toml").write_text("mine")
    assert "it exists" in fluxstation("init", cwd=tmp_path, status=2).stderr
    assert (tmp_path / "station.toml").read_text() == "mine"


def test_every_example_is_a_template_with_the_same_settings(tmp_path):
    assert set(TEMPLATES) == {path.parent.name for path in EXAMPLES.glob("*/station.toml")}
    for name in TEMPLATES:
        init([], name, tmp_path / name)
        written, example = (folder / name / "station.toml" for folder in (tmp_path, EXAMPLES))
        assert tomllib.loads(written.read_text("utf-8")) == tomllib.loads(example.read_text("utf-8"))
    with pytest.raises(InputError, match="did you mean 'pasture'"):
        init([], "pastur", tmp_path)


@pytest.mark.parametrize(
    ("site", "tolerances"),
    [
        # The archive's barometer reads 1 % above the pressure that the reference takes from the altitude.
        ("finse-ghg", {"H": ("H", 0.02), "LE": ("LE", 0.02), "USTAR": ("u*", 0.001)}),
        # A TOA5 file does not give the heights, which set the spectral correction.
        (
            "peach-toa5",
            {"H": ("H", 0.03), "LE": ("LE", 0.03), "FC": ("co2_flux", 0.05), "USTAR": ("u*", 0.01)},
        ),
    ],
)
def test_two_commands_lead_from_real_files_to_a_flux(reference, tmp_path, fluxstation, site, tolerances):
    folder = reference / "data/flux" / site
    next_command = fluxstation("init", folder / "raw", cwd=tmp_path).stdout.splitlines()[-1]
    fluxstation(*shlex.split(next_command)[1:], cwd=tmp_path)
    [ours] = rows_of(tmp_path / "results/fluxes.csv")
    [theirs] = rows_of(folder / "expected.csv")
    for name, (their_name, tolerance) in tolerances.items():
        assert float(ours[name]) == pytest.approx(float(theirs[their_name]), rel=tolerance)
    assert abs(float(ours["FC"]) - float(theirs["co2_flux"])) < 2 * float(theirs["rand_err_co2_flux"])


def test_a_real_archive_gives_the_site_as_it_is_documented(reference, tmp_path):
    folder = reference / "data/flux/finse-ghg"
    config, known = made(tmp_path, *(folder / "raw").iterdir()), load_config(folder / "station.toml")
    for key in ("model", "offset_m", "tube"):
        assert getattr(config.instruments["irga"], key) == getattr(known.instruments["irga"], key)
    assert known.files[0].columns.items() <= config.files[0].columns.items()
    assert (config.instruments["sonic"].height_m, config.site.altitude_m) == (4.4, 1213.5)


@pytest.mark.parametrize("site", ["dehoh-li7200", "lgr-n2o", "finse-day"])
def test_real_plain_tables_get_the_right_columns_and_units(reference, tmp_path, site):
    folder = reference / "data/flux" / site
    config, known = made(tmp_path, folder / "raw"), load_config(folder / "station.toml")
    ours, theirs = (
        {k: (c.column, c.unit) for k, c in each.files[0].columns.items()} for each in (config, known)
    )
    assert ours == theirs
    assert config.processing.rate_hz == known.processing.rate_hz


def test_a_data_file_without_metadata_gives_its_zone(reference, tmp_path):
    config = made(tmp_path, reference / "data/captures/licor-li7500/li7500rs-ghg-head.data")
    assert config.site.utc_offset_hours == -6
    assert config.files[0].columns["co2"].unit == "mmol/m3"


def test_metadata_outrank_names_and_come_in_our_units(tmp_path, caplog):
    config = made(tmp_path, *described(tmp_path))
    sonic, irga = config.instruments.values()
    assert (sonic.model, sonic.height_m, sonic.north_offset_deg) == ("gill-windmaster-pro", 2.5, 260)
    assert (sonic.alignment, irga.model, irga.offset_m.east) == ("axis", "li7500a", -0.097)
    assert (config.site.id, config.site.latitude, config.site.utc_offset_hours) == ("Moor", 46.03, -6)
    columns = {key: (each.column, each.unit) for key, each in config.files[0].columns.items()}
    assert columns == {
        "u": ("a", "cm/s"),
        "v": ("b", "m/s"),
        "w": ("c", "m/s"),
        "sonic_temperature": ("d", "K"),
        "co2": ("e", "mmol/m3"),
    }
    assert guessed(config) == {"utc_offset_hours", "lag_s.co2", "w"}
    assert "ch4 is left out" in caplog.text


def test_metadata_alone_give_site_and_instruments(tmp_path, capsys):
    config = made(tmp_path, described(tmp_path)[0])
    assert (config.gases, config.files) == ({"co2": "irga"}, ())
    assert "run init again with a data file" in capsys.readouterr().out


def test_voltages_are_not_taken_for_wind(tmp_path):
    with pytest.raises(InputError, match=r"column 4 \(w\) needs a gain or offset"):
        made(tmp_path, *described(tmp_path, METADATA.replace("a_value=1.0", "a_value=12.0")))
    assert not (tmp_path / "station.toml").exists()


@pytest.mark.parametrize("bad", ["nan", "-1e9", "1e999", "north", "0", '1"]\r[mqtt'])
def test_impossible_numbers_become_marked_guesses(tmp_path, bad):
    text = METADATA
    for key in ("altitude", "instr_1_height"):
        text = text.replace(f"{key}=", f"{key}={bad}\nwas=")
    config = made(tmp_path, *described(tmp_path, text))
    assert {"altitude_m", "height_m"} <= guessed(config)
    assert config.mqtt is None


def test_odd_names_stay_text(tmp_path):
    name, column = 'Æ"ré, <script>#+/\\\x1b', "e\\x = 1 #'"
    metadata, data = described(tmp_path, METADATA.replace("Moor", name))
    data.write_text(data.read_text().replace(",e,", f",{column},"))
    config = made(tmp_path, metadata, data.rename(data.with_name("a\n[mqtt].dat")))
    assert (config.site.id, config.files[0].columns["co2"].column) == ("re-script", column)
    assert "id" in guessed(config) and "\x1b" not in config.text


@given(st.text())
def test_any_text_survives_in_toml_and_makes_a_valid_id(text):
    assert tomllib.loads(table_text("[t]", [Entry("k", {text: [text]}, text)])) == {
        "t": {"k": {text: [text]}}
    }
    assert checked_name(site_id(text))


def test_a_card_with_fast_and_slow_tables(tmp_path, caplog):
    fast = "Ux,Uy,Uz,Ts,diag_csat,CO2_density,H2O_density"
    toa5(tmp_path / "raw/CR_ts_1.dat", fast, "m/s,m/s,m/s,deg C,,mg m-3,", "2,1,0,20,4033,700,600", 0.01)
    toa5(tmp_path / "raw/CR_met_1.dat", "AirTC_Avg,Rain_mm_Tot,Ux_Avg", "Deg C,mm,m/s", "19,0,2", 60)
    (tmp_path / "raw/notes.txt").write_text("The pump was changed.")
    config = made(tmp_path, tmp_path / "raw")
    wind, weather = config.files
    assert (wind.match, weather.match) == ("CR_ts_*.dat", "CR_met_*.dat")
    assert (wind.rate_hz, config.processing.rate_hz) == (100, 20)
    assert "sonic_diagnostic" not in wind.columns
    assert (wind.columns["co2"].unit, wind.columns["h2o"].unit) == ("mg/m3", "mmol/m3")
    assert "h2o" in guessed(config) and "co2" not in guessed(config)
    assert set(weather.columns) == {"air_temperature", "precipitation"}
    [result] = results_of(make_plan(config, [tmp_path / "raw"]))
    assert result.fields["TA"] == pytest.approx(19)
    assert not caplog.text


def test_a_table_without_units_and_with_ambiguous_dates(tmp_path):
    path = toa5(tmp_path / "a.dat", "Ux,Uy,Uz,Ts,co2,h2o", ",,,,,", "2,1,0,293,700,9", 0.05)
    path.write_text(path.read_text().replace("2024-06-01", "01/06/2024"))
    config = made(tmp_path, path)
    units = [config.files[0].columns[key].unit for key in ("sonic_temperature", "co2", "h2o")]
    assert (units, config.processing.rate_hz) == (["K", "mg/m3", "g/m3"], 20)
    assert {"day_first", "co2", "h2o"} <= guessed(config)


def test_wind_in_a_second_layout_is_not_passed_over_in_silence(tmp_path, caplog):
    toa5(tmp_path / "raw/new.dat", "Ux,Uy,Uz,Ts", "m/s,m/s,m/s,C", "2,1,0,20")
    toa5(tmp_path / "raw/old.dat", "u,v,w,Ts", "m/s,m/s,m/s,C", "2,1,0,20")
    assert made(tmp_path, tmp_path / "raw").files[0].match == "new.dat"
    assert "old.dat also holds wind" in caplog.text


def test_what_cannot_be_used_is_named(tmp_path):
    toa5(tmp_path / "met.dat", "AirTC_Avg", "C", "19", 60)
    (tmp_path / "empty").mkdir()
    (tmp_path / "bad.ghg").write_bytes(b"PK\3\4 cut short")
    with zipfile.ZipFile(tmp_path / "other.ghg", "w") as archive:
        archive.writestr("readme.txt", "nothing")
    causes = {"met.dat": "no columns of u, v and w", "empty": "no data file", "gone": "no such file"}
    for name, cause in (causes | {"bad.ghg": "", "other.ghg": ""}).items():
        with pytest.raises(InputError, match=f"{name}.*{cause}"):
            made(tmp_path, tmp_path / name)


@pytest.mark.parametrize(
    ("quantity", "written", "unit"),
    [
        ("co2", "mg/(m^3)", "mg/m3"),
        ("co2", "umol mol-1", "umol/mol"),
        ("h2o", "ppt", "mmol/mol"),
        ("co2", "mV", None),
    ],
)
def test_units_as_loggers_spell_them(quantity, written, unit):
    assert known_unit(quantity, written) == unit
