"""DE-Tha 1998 through the command, against REddyProc."""

import json

import numpy as np
import pandas as pd
import pytest

from fluxstation.processing.budget.timeline import Timeline
from tests.station.budget.tower_files import ameriflux, with_units

YEAR = Timeline(np.datetime64("1998-01-01", "s"), 1800, 17520)


def test_tharandt_agrees_with_reddyproc(reference, fluxstation, tmp_path):
    folder = reference / "data/budget/de-tha-1998"
    place = ("--latitude", 51.0, "--longitude", 13.6, "--utc-offset", 1)
    fluxstation("budget", folder / "Example_DETha98.txt", *place, "--ustar", 0.42, "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert list(summary["years"]) == ["1998"]
    year = summary["years"]["1998"]
    assert year["ustar"]["estimated"] == pytest.approx(0.41625)
    seasons = [season["threshold"] for season in summary["ustar_seasons"]]
    assert seasons == pytest.approx([None, 0.41625, 0.352, 0.336923, 0.174], abs=1e-6)
    # Another random generator; REddyProc's own two published runs differ by 0.016.
    assert year["ustar"]["bootstrap_5_50_95"] == pytest.approx([0.370, 0.443, 0.590], abs=0.03)
    assert summary["e0_k"] == 138.13
    assert [year["NEE"], year["GPP"], year["RECO"]] == pytest.approx([-612.58, 1917.84, 1305.26], rel=1e-3)
    assert [year["GPP_DT"], year["RECO_DT"]] == pytest.approx([1799.94, 1191.71], rel=0.03)

    ours, theirs = pd.read_csv(tmp_path / "halfhourly.csv"), pd.read_csv(folder / "expected.csv")
    exact = {
        "TIMESTAMP_END": "TIMESTAMP_END",
        "NEE_F_QC": "NEE_fixed_fqc",
        "TA_F_QC": "Tair_fqc",
        "SW_IN_F_QC": "Rg_fqc",
    }
    for name, other in exact.items():
        assert np.array_equal(ours[name], theirs[other]), name
    close = {"NEE_F": "NEE_fixed_f", "NEE_F_SD": "NEE_fixed_fsd", "RECO": "Reco_fixed", "GPP": "GPP_fixed_f"}
    for name, other in (close | {"TA_F": "Tair_f", "SW_IN_F": "Rg_f"}).items():
        assert np.abs(ours[name].to_numpy() - theirs[other].to_numpy()).max() < 1e-3, name


def base(path, data):
    names = {"NEE": "FC", "Rg": "SW_IN", "Tair": "TA", "VPD": "VPD_PI", "Ustar": "USTAR"}
    columns = {f"{new}_1_1_1": data[old] for old, new in names.items()} | {"NEE_PI_F": 1.0}
    head, *rows = ameriflux(path, YEAR, columns).read_text().replace("-9999", "-9999.0").splitlines()
    path.write_text("\n".join(["# Site: DE-Tha,,,,", "# Version: 1-1,,,,", head, *reversed(rows)]))
    return [path]


def fullset(path, data):
    columns = {
        "TA_F_MDS": data.Tair,
        "SW_IN_POT": 500.0,
        "SW_IN_F": data.Rg,
        "VPD_F": data.VPD,
        "USTAR": data.Ustar,
    }
    columns |= {"NEE_CUT_REF": 3.0, "NEE_VUT_REF": data.NEE.fillna(7), "NEE_CUT_REF_QC": 3}
    return [ameriflux(path, YEAR, columns | {"NEE_VUT_REF_QC": data.NEE.isna() * 2})]


def full_output_and_biomet(path, data):
    ends = pd.DatetimeIndex(YEAR.ends)
    times = {"date": ("[yyyy-mm-dd]", ends.strftime("%Y-%m-%d")), "time": ("[HH:MM]", ends.strftime("%H:%M"))}
    columns = {
        "filename": ("", np.where(data.NEE.isna(), "not_enough_data", "raw.csv")),
        **times,
        "co2_flux": ("[µmol+1s-1m-2]", data.NEE),
        "qc_co2_flux": ("[#]", 1),
        "co2_strg": ("[µmol+1s-1m-2]", np.nan),
        "air_temperature": ("[K]", data.Tair + 273.15),
        "VPD": ("[Pa]", data.VPD * 100),
        "u*": ("[m+1s-1]", data.Ustar),
        "spikes_hf": ("8u/v/w/ts/co2/h2o/ch4/none", 800000099),
    }
    biomet = with_units(path.with_name("biomet.csv"), times | {"RG_1_1_1": ("[W+1m-2]", data.Rg)}, ",")
    return [with_units(path, columns, ",", "file_info,,,corrected_fluxes_and_quality_flags,,,,,,\n"), biomet]


@pytest.mark.parametrize("layout", [base, fullset, full_output_and_biomet])
def test_tharandt_in_the_other_layouts(reference, budget, tmp_path, layout):
    source = reference / "data/budget/de-tha-1998/Example_DETha98.txt"
    files = layout(tmp_path / "in.csv", pd.read_csv(source, sep="\t", skiprows=[1], na_values=[-9999]))
    year = budget(*files, latitude=51.0, longitude=13.6, utc_offset_hours=1.0, ustar=0.42)["years"]["1998"]
    assert year["ustar"]["estimated"] == pytest.approx(0.41625)
    assert [year["NEE"], year["GPP"], year["RECO"]] == pytest.approx([-612.58, 1917.84, 1305.26], rel=1e-3)
