"""Real data, against gasfluxes, goFlux and the figures of Meda et al. (2011)."""

import pandas as pd
import pytest


@pytest.fixture
def data(reference):
    return reference / "data" / "chambers"


def test_gas_chromatograph_closures_agree_with_gasfluxes(run, data):
    done = run(data / "fluxmeas.csv", detection_limit=0.031)
    ours = pd.DataFrame(done.fluxes).set_index("ID")
    theirs = pd.read_csv(data / "expected_fluxmeas_gasfluxes.csv", index_col="ID")
    chosen = theirs.index[theirs.method == "HMR"]
    for column, expected, count, tolerance in (
        ("FLUX_LINEAR", theirs["linear.f0"].dropna(), 1316, 1e-4),
        ("FLUX_ROBUST", theirs["robust.linear.f0"].dropna(), 1305, 1e-4),
        ("FLUX_HMR", theirs["HMR.f0"][chosen], 150, 3e-4),
    ):
        assert len(expected) == count
        assert ours[column][expected.index].tolist() == pytest.approx(expected.tolist(), rel=tolerance)
    assert set(ours.METHOD[chosen]) == {"hmr"}
    bad = set(pd.read_csv(data / "expected_fluxmeas_rejected.csv").ID)
    assert len(bad) == 11
    assert set(ours.index[ours.METHOD == "rejected"]) == bad | set(theirs.index[theirs.flux.isna()])
    assert all(f"rejected {name} " in done.printed for name in bad)
    assert done.report.count("<figure") == 1329


def test_egm5_and_li8100_agree_with_goflux(run, data):
    fluxes = run(data / "EGM5.TXT", data / "LI8100.81x").fluxes
    expected = pd.read_csv(data / "expected_goflux.csv")[:3]
    assert [row["FLUX_LINEAR"] for row in fluxes] == pytest.approx(expected["LM.flux"].tolist(), rel=1e-3)
    assert fluxes[2]["FLUX"] == pytest.approx(expected["HM.flux"][2], rel=1e-3)
    assert "assumed" in fluxes[0]["NOTE"]
    assert "check the sensor" in fluxes[2]["NOTE"]


def test_a_los_gatos_series_agrees_with_goflux(run, data):
    series = pd.read_csv(data / "goflux_series.csv").query("instrument == 'UGGA'")
    expected = pd.read_csv(data / "expected_goflux.csv").query("instrument == 'UGGA'")
    for gas, name in (("CO2dry_ppm", "co2_ppm"), ("CH4dry_ppb", "ch4_ppb")):
        rows = series[series.gas == gas]
        table = rows[["UniqueID", "Etime_s", "conc", "H2O_ppm", "Vtot_L", "Area_cm2", "Pcham_kPa", "Tcham_C"]]
        table = table.assign(conc=rows.conc * (1 - rows.H2O_ppm / 1e6))
        header = ["ID", "time_s", name, "h2o_ppm", "volume_l", "area_cm2", "pressure_kpa", "temperature_c"]
        (flux,) = run(table.to_csv(header=header, index=False)).fluxes
        assert flux["FLUX_LINEAR"] == pytest.approx(expected[expected.gas == gas]["LM.flux"].item(), rel=0.01)


def test_the_broiler_run_gives_the_published_totals_and_model(run, data):
    settings = (
        "[chamber.totals]\nstart = 2010-01-13\nend = 2010-05-05\nnot_modelled = [2009-12-11, 2010-09-27]"
    )
    totals = run(data / "broiler-run-2010.csv", settings=settings).summary["totals"]
    assert totals["N2O"]["by_method"] == pytest.approx({"mean": 0.87, "lines": 1.01}, abs=0.005)
    assert totals["CH4"]["amount"] == pytest.approx(-0.34, abs=0.005)
    # The published figure takes carbon as 12 g/mol.
    assert totals["CO2"]["amount"] * 12 / 12.011 == pytest.approx(1806, abs=0.5)
    model = totals["N2O"]["model"]
    assert [model[name] for name in ("c0", "c1", "c2")] == pytest.approx([0.557, 0.054, 1.896], abs=0.0005)
    assert model["r2"] == pytest.approx(0.41, abs=0.005)


def test_a_real_picarro_log_is_divided_by_its_valve(run, reference):
    log = reference / "data" / "barn" / "JFAADS2240-20220503-001111-DataLog_User.dat"
    rows = pd.read_csv(log, sep=r"\s+")
    rows["visit"] = (rows.MPVPosition.diff() != 0).cumsum()
    visits = [visit for _, visit in rows.groupby("visit") if visit.MPVPosition.iloc[0] % 1 == 0]
    inlet, outlet = visits[1:3]
    points = [int(visit.MPVPosition.iloc[0]) for visit in (outlet, inlet)]
    settings = (
        "temperature_degc = 0\npressure_kpa = 101.325\ndead_band_s = 20\n"
        f"chambers.a = {{ point = {points[0]}, inlet = {points[1]}, flow_l_min = 22.414, area_m2 = 1 }}"
    )
    flux = next(row for row in run(log, settings=settings).fluxes if row["GAS"] == "CH4")
    means = [each.CH4_dry[each.EPOCH_TIME - each.EPOCH_TIME.iloc[0] >= 20].mean() for each in (outlet, inlet)]
    mol_s = (1 - inlet.H2O[inlet.EPOCH_TIME - inlet.EPOCH_TIME.iloc[0] >= 20].iloc[0] / 100) / 60
    assert flux["FLUX"] == pytest.approx(1000 * (means[0] - means[1]) * mol_s, rel=1e-3)


def test_without_any_setting_the_flux_is_hmr_wherever_gasfluxes_chooses_it(run, data):
    ours = pd.DataFrame(run(data / "fluxmeas.csv").fluxes).set_index("ID")
    theirs = pd.read_csv(data / "expected_fluxmeas_gasfluxes.csv", index_col="ID").query("method == 'HMR'")
    assert ours.FLUX[theirs.index].tolist() == pytest.approx(theirs.flux.tolist(), rel=0.01)
