"""DE-Tha 1998 through the command, against REddyProc."""

import json

import numpy as np
import pandas as pd
import pytest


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
