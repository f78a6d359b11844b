import pytest

from fluxstation.drivers.errors import InputError
from fluxstation.station.chamber import report
from fluxstation.station.chamber.units import flux_factor
from tests.conftest import ROOT

EXAMPLES = ROOT / "examples" / "chambers"
HEADER = "ID,V,A,time,C\n"
GOOD = "".join(f"good,3,2,{time},{10 + 4 * time}\n" for time in range(4))
# At 0 °C and one atmosphere, 22.414 L hold one mole.
ONE_MOLE = "volume_l = 22.414\narea_m2 = 1\ntemperature_degc = 0\npressure_kpa = 101.325\n"


def test_the_command_needs_no_settings_and_names_the_bad_closure(fluxstation, tmp_path):
    done = fluxstation("chamber", EXAMPLES / "own-units.csv", "--out", tmp_path)
    assert "rejected mistyped (own-units.csv, line 15): times are out of order" in done.stdout
    assert (tmp_path / "fluxes.csv").read_text().count("\n") == 5
    assert "no such file" in fluxstation("chamber", tmp_path / "no.csv", "--out", tmp_path, status=2).stderr


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ("x,3,2,0,1\nx,3,2,1,n.d.\nx,3,2,2,3\nx,3,2,3,4", "line 7: 'n.d.' in C cannot be read"),
        ("x,3,2,0,1\nx,4,2,1,2\nx,3,2,2,3", "V changes"),
        ("x,3,0,0,1\nx,3,0,1,2\nx,3,0,2,3", "above zero"),
        ("x,3,2,0,1\nx,3,2,,2\nx,3,2,2,3\nx,3,2,3,3", "no time"),
        ("x,3,2,0,1\nx,3,2,1,NA\nx,3,2,2,-9999\nx,3,2,3,4", "3 samples, not 2"),
        ("x,3,2,0,1\nx,3,2,1,2\nx,3,2,-2,3\nx,3,2,3,4", "out of order"),
        ("x,3,2,0,1\nx,3,2,1,2e300\nx,3,2,2,3\nx,3,2,3,4", "too large"),
        (",3,2,0,1", "no ID"),
    ],
)
def test_a_bad_closure_does_not_stop_the_rest(run, rows, reason):
    good, bad = run(HEADER + GOOD + rows).fluxes
    assert (good["FLUX"], good["NOTE"]) == (6, "ok")
    assert (bad["FLUX"], bad["METHOD"]) == (None, "rejected")
    assert reason in bad["NOTE"]


@pytest.mark.parametrize(
    "text",
    [
        "Series;V;A;Time;Concentration\n" + GOOD.replace(",", ";"),
        "Plot 3\n\nid,V (m3),A [m2],time (h),C (mg N/m3),date\n" + GOOD.replace("\n", ",05/06/2024\n"),
        HEADER + "good,3,2,0,10\ngood,,,1,14\ngood,,,2,18\ngood,,,3,22\n",
        HEADER + "good,3,2,900,10\ngood,3,2,901,14\ngood,3,2,902,18\n",
        HEADER + GOOD.replace("good", "GOOD", 1),
        "ID,V,A,time,C,C_sd,time_of_day\n" + GOOD.replace("\n", ",0.1,12:00\n"),
    ],
)
def test_tables_as_people_write_them(run, text):
    assert [row["FLUX"] for row in run(text).fluxes] == [6]


def test_mole_fractions_are_dried_and_given_standard_units(run):
    rows = [f"a,{t},{(400 + 60 * t) * (1 - t / 100)},{(2 - 0.06 * t) * (1 - t / 100)},{t}" for t in range(4)]
    co2, ch4 = run(
        "\n".join(["ID,Time (min),CO₂ (ppm),ch4_ppm,h2o_percent", *rows]), settings=ONE_MOLE
    ).fluxes
    # The chamber's own water vapour is the median of the first three samples, 1 %.
    assert (co2["FLUX"], co2["UNIT"]) == (pytest.approx(0.99, rel=1e-4), "umol m-2 s-1")
    assert (ch4["FLUX"], ch4["UNIT"]) == (pytest.approx(-0.99, rel=1e-4), "nmol m-2 s-1")


@pytest.mark.parametrize("names", ["ID,time,co2", "ID,time_s,co2_ppm"])
def test_units_may_stand_in_a_row_of_their_own(run, names):
    (flux,) = run(f"{names}\n,s,ppm\na,0,400\na,1,401\na,2,402\n", settings=ONE_MOLE).fluxes
    assert flux["FLUX"] == pytest.approx(1, rel=1e-4)


def test_dead_band_closure_time_and_least_r2(run):
    values = {"a": [500, 410, 420, 430, 300], "b": [400, 410, 440, 420, 440]}
    text = "ID,time_s,co2_ppm\n" + "".join(
        f"{k},{10 * n},{c}\n" for k in values for n, c in enumerate(values[k])
    )
    a, b = run(text, settings=ONE_MOLE + "dead_band_s = 10\nclosure_s = 30\nmin_r2 = 0.9").fluxes
    assert (a["FLUX"], a["SAMPLES"]) == (pytest.approx(1, rel=1e-4), 3)
    assert (b["FLUX"], b["FLUX_LINEAR"]) == (None, pytest.approx(0.5, rel=1e-4))


def test_a_stated_precision_sets_the_detection_limit(run):
    (flux,) = run(HEADER + GOOD, settings="precision = { C = 5 }").fluxes
    assert flux["DETECTION_LIMIT"] == pytest.approx(1.96 * 2**0.5 * 5 / 3 * 1.5)
    assert flux["NOTE"] == "below the detection limit"


def test_a_wild_closure_among_quiet_ones_is_not_taken_for_a_curve(run):
    quiet = "".join(f"{n},1,1,{t},{10 + t + 0.01 * (t % 2)}\n" for n in range(5) for t in range(4))
    wild = run(HEADER + quiet + "x,1,1,0,47.3\nx,1,1,1,46.2\nx,1,1,2,34.2\nx,1,1,3,42.3").fluxes[-1]
    assert wild["FLUX_HMR"] < 2 * wild["FLUX_LINEAR"]
    assert wild["METHOD"] == "robust"


def test_an_open_chamber(run):
    text = "ID,flow_l_min,nh3_inlet_ppm,nh3_outlet_ppm\na,22.414,1,7\na,22.414,1,7\nb,,1,7"
    good, bad = run(text, settings=ONE_MOLE).fluxes
    assert (good["FLUX"], good["METHOD"]) == (pytest.approx(100, rel=1e-4), "open")
    assert "flow_l_min is not known" in bad["NOTE"]


@pytest.mark.parametrize(
    ("gas", "unit", "factor"),
    [
        ("n2o", "µg N m-2 h-1", 1e3 / 28.014 / 3600),
        ("n2o", "g N2O-N ha⁻¹ d⁻¹", 1e9 / 28.014 / 1e4 / 86400),
        ("n2o", "ng/m2/s", 1 / 44.01),
        ("co2", "g CO2 m-2 hr-1", 1e6 / 44.01 / 3600),
        ("ch4", "umol/m2/s", 1000),
        ("n2o", "Mg N/ha/d", None),
        ("n2o", "mg C/m2/h", None),
        ("n2o", "nmol N/m2/s", None),
    ],
)
def test_flux_units(gas, unit, factor):
    assert flux_factor(gas, unit) == pytest.approx(factor)


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        ("a,b\n1,2\n", "", "needs the columns ID, V, A, time and C"),
        ("ID,V,time,C\na,1,0,2\n", "", "also needs A"),
        ("ID,time,n2o_ppm\na,0,2\n", "", "time_min"),
        ("ID,time_s,n2o_ppm,temperature_k\na,0,2,290\n", "", "unit of 'temperature_k'"),
        ("ID,time_s,n2o_ppm\na,0,2\n", "", "volume_l is not known"),
        ("ID,time_s,n2o_ppm,pressure_kpa\na,0,2,1013\n", ONE_MOLE, "1013 kPa cannot be"),
        ("date,n2o_ng_m2_s\n01/02/2024,1\n05/02/2024,1\n", "", "date_order"),
        (HEADER + GOOD, "volume = 1", "line 2: chamber.volume: unknown key; did you mean 'volume_l'"),
        (HEADER + GOOD, "gas = 'n2o'\nflux_unit = 'mg'", "is not a flux of n2o"),
        (HEADER + GOOD, "precision = { no2 = 1 }", "unknown key"),
        (HEADER + GOOD, "area_m2 = 1\nchambers.a = { point = 1, flow_l_min = 2 }", "inlet: an open chamber"),
        (HEADER + GOOD, ONE_MOLE + "chambers = { a.point = 1, b.point = '1' }", "has this point too"),
        (HEADER + GOOD, "plots.p.size_m = [5, 5]\nchambers.a.place_m = [6, 1]", "outside the plot"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_cause(run, text, settings, cause):
    with pytest.raises(InputError, match=cause):
        run(text, settings=settings)


def test_results_never_replace_the_input(run, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "fluxes.csv").write_text(HEADER + GOOD)
    with pytest.raises(InputError, match="written over the input"):
        run(tmp_path / "out" / "fluxes.csv")


def test_a_folder_is_read_without_its_strays_and_earlier_results(run, tmp_path, caplog):
    (tmp_path / "a.csv").write_text(HEADER + GOOD)
    (tmp_path / "notes.txt").write_text("rain all day")
    assert run(tmp_path).fluxes == run(tmp_path).fluxes != []
    assert "notes.txt" in caplog.text
    assert "fluxes.csv" not in caplog.text


def test_names_stay_text(run):
    done = run(HEADER + GOOD.replace("good", "=<script>"))
    assert done.fluxes[0]["ID"] == "'=<script>"
    assert "<script>" not in done.report


def test_many_closures_go_on_further_pages(run, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "CLOSURES_A_PAGE", 2)
    assert "closures-2.html" in run(HEADER + "".join(GOOD.replace("good", name) for name in "abc")).report
    assert (tmp_path / "out" / "closures-2.html").read_text(encoding="utf-8").count("<svg") == 1
    run(HEADER + GOOD)
    assert not (tmp_path / "out" / "closures-2.html").exists()


def test_an_analysers_repeated_stamp_costs_one_sample_only(run):
    (flux,) = run(HEADER + "".join(f"a,1,1,{t},{2 * t}\n" for t in [0, *range(40)])).fluxes
    assert (flux["FLUX"], flux["SAMPLES"], flux["NOTE"]) == (2, 40, "1 with a repeated time left out")


@pytest.mark.parametrize(
    "header", ["ID,Volume,Area,Time,Conc,remark", "Series,V (m3),A (m2),time (h),C (mg m-3),Volume"]
)
def test_the_columns_may_be_spelt_out(run, header):
    rows = (f"a,2,1,{time},{2 * time + 1},7" for time in range(4))
    assert run("\n".join([header, *rows])).fluxes[0]["FLUX"] == pytest.approx(4)


def test_open_chambers_without_ids_are_not_averaged_into_one(run):
    with pytest.raises(InputError, match="these rows have no ID"):
        run("nh3_inlet_ppm,nh3_outlet_ppm,flow_l_min,area_m2\n0.1,5,20,0.5\n0.1,9,20,0.5\n")


def test_a_row_of_plot_a_and_block_c_is_not_taken_for_the_header(run):
    rows = (f"one,A,C,{minute},{400 + 60 * minute}" for minute in range(4))
    text = "\n".join(["ID,plot,block,time_min,co2_ppm", *rows])
    (flux,) = run(text, settings="volume_l = 22.414\narea_m2 = 1\ntemperature_degc = 0").fluxes
    assert (flux["SAMPLES"], flux["FLUX"]) == (4, pytest.approx(1, rel=1e-4))
