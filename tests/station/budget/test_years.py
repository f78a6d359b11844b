"""Made-up years of known sums, with what real records lack."""

import numpy as np
import pandas as pd
import pytest

from fluxstation.drivers.errors import InputError
from fluxstation.processing.budget.timeline import Timeline
from tests.processing.budget.meadow import meadow
from tests.station.budget.tower_files import ameriflux, eddypro

SUMMER = meadow(start="2021-06-01", days=45)


def noted(summary, words):
    return any(words in note for note in summary["notes"])


def test_a_leap_year_and_a_part_year_each_get_their_own_sums(budget, tmp_path):
    field = meadow(start="2020-01-01", days=366 + 90, minutes=60)
    summary = budget(ameriflux(tmp_path / "in.csv", field.timeline, field.columns()))
    for year, days in ((2020, 366), (2021, 90)):
        own, found = field.timeline.years == year, summary["years"][str(year)]
        gpp, respiration = field.grams(field.gpp[own]), field.grams(field.respiration[own])
        assert (found["days"]["NEE"], found["whole_year"]) == (days, year == 2020)
        assert [found[name] for name in ("GPP", "RECO", "GPP_DT", "RECO_DT")] == pytest.approx(
            [gpp, respiration] * 2, rel=0.05
        )
        assert found["NEE"] == pytest.approx(respiration - gpp, abs=0.02 * gpp)


def test_quarter_hours_with_ppfd_and_no_humidity(budget, tmp_path):
    field = meadow(start="2021-06-01", days=45, minutes=15)
    columns = field.columns()
    columns["PPFD_IN"] = 2.1 * columns.pop("SW_IN")
    del columns["VPD"]
    summary = budget(ameriflux(tmp_path / "in.csv", field.timeline, columns), ustar=0.25)
    year = summary["years"]["2021"]
    assert year["NEE"] == pytest.approx(field.grams(field.respiration - field.gpp), rel=0.03)
    assert [year["GPP"], year["GPP_DT"]] == pytest.approx([field.grams(field.gpp)] * 2, rel=0.05)
    assert noted(summary, "No VPD or RH") and noted(summary, "SW_IN is taken as PPFD_IN / 2.10")


def test_under_the_midnight_sun_the_day_time_method_still_answers(budget, tmp_path):
    field = meadow(start="2021-06-01", days=45, latitude=72.0)
    summary = budget(ameriflux(tmp_path / "in.csv", field.timeline, field.columns()), latitude=72.0)
    year = summary["years"]["2021"]
    assert year["GPP"] is None and noted(summary, "No night-time partitioning")
    assert year["NEE"] == pytest.approx(field.grams(field.respiration - field.gpp), rel=0.03)
    assert year["GPP_DT"] == pytest.approx(field.grams(field.gpp), rel=0.1)


def test_eddypro_output_has_no_radiation_and_is_told_so(budget, tmp_path):
    summary = budget(eddypro(tmp_path / "in.csv", SUMMER), ustar=0.25)
    year = summary["years"]["2021"]
    assert year["NEE"] == pytest.approx(SUMMER.grams(SUMMER.respiration - SUMMER.gpp), rel=0.05)
    assert year["CH4"] == pytest.approx(12e-9 * 12.011 * 86400 * 45)
    assert noted(summary, "No SW_IN or PPFD_IN") and "GPP_DT" not in year


def test_filtered_values_are_replaced_in_the_filled_column_only(budget, tmp_path):
    place = np.arange(SUMMER.timeline.length) % 10
    columns = SUMMER.columns() | {
        "FC": np.where(place < 3, 80.0, 1.0),
        "FC_SSITC_TEST": np.where(place == 0, 2, 1),
    }
    columns |= {"FETCH_FILTER": (place != 1) * 1, "FOOTPRINT_NORTH": np.where(place == 2, 0.6, 0.7)}
    budget(
        ameriflux(tmp_path / "in.csv", SUMMER.timeline, columns), ustar=0.0, management='footprint = "north"'
    )
    written = pd.read_csv(tmp_path / "out/halfhourly.csv")
    assert np.array_equal(written.NEE, columns["FC"])
    assert written.NEE_FILTER[:4].tolist() == [2, 3, 3, 0]
    assert np.allclose(written.NEE_F, 1)


def test_the_cut_off_uncertainty_is_half_the_range_of_the_factor(budget, tmp_path):
    columns = SUMMER.columns() | {"FC_SCF": 1.25, "FC_SCF_LOW": 1.2, "FC_SCF_HIGH": 1.35}
    year = budget(ameriflux(tmp_path / "in.csv", SUMMER.timeline, columns))["years"]["2021"]
    assert year["uncertainty"]["NEE"]["cutoff"] == pytest.approx(0.06 * abs(year["NEE"]), rel=1e-4)


def test_months_without_a_thermometer_are_missing_from_gpp_and_named(budget, tmp_path):
    field = meadow(start="2021-03-01", days=130, minutes=60)
    columns = field.columns() | {
        "TA": np.where(field.timeline.days < 65, field.weather.temperature_c, np.nan)
    }
    summary = budget(ameriflux(tmp_path / "in.csv", field.timeline, columns))
    days = summary["years"]["2021"]["days"]
    assert (days["NEE"], days["GPP"]) == (130, 65) and noted(summary, "GPP lacks 1560 of NEE's periods")


def test_one_day_has_no_band_rather_than_a_narrow_one(budget, tmp_path):
    field = meadow(days=1)
    summary = budget(ameriflux(tmp_path / "in.csv", field.timeline, field.columns()))
    assert summary["years"]["2021"]["uncertainty"] == {} and noted(summary, "no uncertainty band")


def test_a_wrong_clock_is_noticed(budget, tmp_path):
    path = ameriflux(tmp_path / "in.csv", SUMMER.timeline, SUMMER.columns())
    assert noted(budget(path, utc_offset_hours=3.0), "check the position and the UTC offset")
    assert not noted(budget(path), "check the position")


def test_two_towers_differ_only_where_their_swards_do(budget, tmp_path):
    poorer = meadow(start="2021-06-01", days=45, seed=2, gpp_1500=16.0)
    first, second = (
        ameriflux(tmp_path / f"{n}.csv", f.timeline, f.columns()) for n, f in enumerate((SUMMER, poorer))
    )
    compared = pd.DataFrame(budget(first, compare=second, ustar=0.25)["light_response_comparisons"])
    differing = compared.groupby("parameter").differs.mean()
    assert differing["GPP_1500"] == 1
    assert differing["ALPHA"] < 0.3


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["TA"], {}, "there is no measured flux"),
        (["FC"], {"ustar": 0.2}, "needs a column USTAR"),
        (["FC"], {"longitude": None}, "needs --longitude"),
        (["FC"], {"management": 'footprint = "east"'}, "needs a column FOOTPRINT_EAST"),
    ],
)
def test_what_is_lacking_is_named(budget, tmp_path, names, options, message):
    path = ameriflux(tmp_path / "in.csv", SUMMER.timeline, {name: SUMMER.columns()[name] for name in names})
    with pytest.raises(InputError, match=message):
        budget(path, **options)


@pytest.mark.parametrize("values", [[np.nan, 3.0, np.nan], [0.0] * 200])
def test_the_least_input_still_gives_a_report(fluxstation, tmp_path, values):
    timeline = Timeline(SUMMER.timeline.start, 1800, len(values))
    path = ameriflux(tmp_path / "<b>.csv", timeline, {"FC": values, "TA": 5.0, "SW_IN": 0.0, "USTAR": 0.3})
    done = fluxstation(
        "budget", path, "--latitude", 50, "--longitude", 0, "--utc-offset", 0, "--out", tmp_path
    )
    assert "PART OF THE YEAR" in done.stdout and not done.stderr
    assert "Budget of &lt;b&gt;.csv" in (tmp_path / "report.html").read_text()


def test_vpd_in_kilopascals_gives_the_same_sums(budget, tmp_path):
    field = meadow(start="2021-05-01", days=40)
    found = [
        budget(ameriflux(tmp_path / "in.csv", field.timeline, field.columns() | {"VPD": vpd}))
        for vpd in (field.weather.vpd_hpa * 3, field.weather.vpd_hpa * 0.3)
    ]
    assert found[1]["years"]["2021"]["NEE"] == pytest.approx(found[0]["years"]["2021"]["NEE"], rel=1e-5)
    assert [any("kPa" in note for note in each["notes"]) for each in found] == [False, True]


def test_an_input_without_calm_nights_is_noted(budget, tmp_path):
    field = meadow(days=90)
    for least_m_s in (0, 0.25):
        nee = np.where(field.ustar < least_m_s, np.nan, field.measured)
        notes = budget(ameriflux(tmp_path / "in.csv", field.timeline, field.columns() | {"FC": nee}))["notes"]
        assert any("applied already" in note for note in notes) == bool(least_m_s)
