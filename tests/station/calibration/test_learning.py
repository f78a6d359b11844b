"""Learning and applying, on synthetic turbulence."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fluxstation.drivers.errors import InputError
from fluxstation.processing.durations import DAY_NS
from fluxstation.processing.eddy.learned import Plane
from fluxstation.station.calibration.drift import drifting_cutoffs
from fluxstation.station.calibration.lesson import adoptable, learn_from
from fluxstation.station.calibration.nightly import cutoff_results
from fluxstation.station.calibration.summaries import cospectra
from fluxstation.station.flux.final import flux_and_summary, flux_result
from fluxstation.station.flux.running import RunningFlux
from fluxstation.station.results import Result
from tests.processing.eddy.synthetic import red_noise
from tests.station.calibration.trials import (
    WINDOW,
    disguised,
    lesson_from,
    synthetic,
    tower,
    true_fluxes,
    with_gas,
)
from tests.station.flux.station import period, station
from tests.station.flux.test_final import DAMAGE, SERIES

CONFIG = tower(processing="despike = false")


@cache
def summaries(count, cutoff_hz=0.2):
    return [flux_and_summary(CONFIG, disguised(each, cutoff_hz))[1] for each in synthetic(CONFIG, count)]


@cache
def lesson(count):
    return learn_from(CONFIG, summaries(72)[:count])


def test_a_day_and_a_half_gives_a_calibration_that_restores_later_fluxes():
    calibration = adoptable(lesson(72), None)
    assert calibration.gases["co2"].responses[0].cutoff_hz == pytest.approx(0.2, rel=0.05)
    later = list(synthetic(CONFIG, 10, first=100))
    truth = true_fluxes(CONFIG, later)
    results = [flux_result(CONFIG, disguised(each, 0.2), calibration) for each in later]
    assert np.median([each.fields["FC"] / truth[each.time_ns] for each in results]) == pytest.approx(
        1, abs=0.03
    )
    found = results[0].fields
    assert (found["FC_SCF_METHOD"], found["CALIBRATION_VERSION"]) == ("local", calibration.version)
    assert found["FC_SCF_LOW"] <= found["FC_SCF"] <= found["FC_SCF_HIGH"]


def test_with_too_little_data_the_analytic_correction_stands():
    one = disguised(next(synthetic(CONFIG, 1)), 0.2)
    found = flux_result(CONFIG, one, lesson(5).calibration).fields
    assert (found["FC_SCF_METHOD"], found["FC"]) == ("analytic", flux_result(CONFIG, one).fields["FC"])
    assert "FC_SCF_LOW" not in found


def test_a_short_record_gives_an_estimate_that_is_not_adopted():
    assert lesson(24).calibration.gases["co2"].responses
    assert adoptable(lesson(24), None) is None


def test_a_part_that_fails_its_tests_keeps_what_is_in_force():
    good = lesson(72)
    checks = [replace(x, passed=x.passed and x.part != "co2 response") for x in good.study.checks]
    poor = replace(good, study=replace(good.study, checks=checks))
    assert adoptable(poor, None).gases["co2"].responses == ()
    before = learn_from(CONFIG, summaries(12, 0.5)).calibration
    after = adoptable(poor, before).gases["co2"]
    assert (after.responses, after.lags) == (
        before.gases["co2"].responses,
        good.calibration.gases["co2"].lags,
    )
    assert adoptable(good, good.calibration) is None


def test_cutoffs_that_scatter_fail_the_test_of_their_spread():
    mixed = [disguised(x, (0.1, 0.8)[at % 3 > 0]) for at, x in enumerate(synthetic(CONFIG, 12))]
    mixed += [disguised(x, 0.1) for x in synthetic(CONFIG, 6, first=20)]
    failed = [each.wanted for each in lesson_from(CONFIG, mixed).study.checks if not each.passed]
    assert "a spread within 50% of the cut-off" in failed


def test_summaries_of_other_hardware_are_not_learned_from():
    with pytest.raises(InputError, match="nothing to learn from"):
        learn_from(tower(sonic='model = "csat3"\nnorth_offset_deg = 90'), summaries(72))


def assert_runs_alike(config, one, calibration):
    running = RunningFlux(config, one.start_ns, calibration)
    running.add(one)
    live, final = running.result(one.end_ns).fields, flux_result(config, one, calibration).fields
    for name, value in live.items():
        assert final[name] == (value if isinstance(value, str) else pytest.approx(value, rel=1e-9, abs=1e-12))
    return live


def test_the_running_flux_ends_at_the_calibrated_one():
    found = assert_runs_alike(CONFIG, disguised(next(synthetic(CONFIG, 1)), 0.2, 30), lesson(72).calibration)
    assert (found["FC_SCF_METHOD"], found["CO2_LAG_IS_DEFAULT"]) == ("local", 1)


def test_a_strong_flux_is_followed_out_of_the_learned_window():
    calibration, one = lesson(72).calibration, next(synthetic(CONFIG, 1))
    assert calibration.gases["co2"].lags[0].max_s < 2.5
    assert flux_result(CONFIG, disguised(one, 1, delay=35), calibration).fields["CO2_LAG"] > 3.4


def test_water_has_a_cutoff_and_a_lag_for_each_humidity():
    config = tower("h2o")

    def humid(one, humidity, cutoff_hz, delay):
        return replace(
            disguised(one, cutoff_hz, gas="h2o", delay=delay), weather={"relative_humidity": humidity}
        )

    periods = [humid(each, 35, 0.6, 5) for each in synthetic(config, 8)]
    periods += [humid(each, 85, 0.15, 20) for each in synthetic(config, 8, first=8)]
    calibration = lesson_from(config, periods).calibration
    learned = calibration.gases["h2o"]
    assert {x.humidity: x.cutoff_hz for x in learned.responses} == pytest.approx({35: 0.6, 85: 0.15}, rel=0.1)
    assert [round(each.delay_s, 1) for each in learned.responses] == pytest.approx([0.5, 2.0], abs=0.11)
    noise = with_gas(periods[0], "h2o", 0.01 + 1e-5 * np.random.default_rng(0).normal(size=18000))
    dry, between, wet = (
        flux_result(config, replace(noise, weather={"relative_humidity": each}), calibration).fields
        for each in (20, 60, 99)
    )
    assert between["FH2O_SCF"] == pytest.approx((dry["FH2O_SCF"] + wet["FH2O_SCF"]) / 2, rel=0.01)
    assert [dry["H2O_LAG"], wet["H2O_LAG"]] == pytest.approx([x.default_s for x in learned.lags], abs=0.051)
    assert wet["H2O_LAG"] > dry["H2O_LAG"] + 1.5


@pytest.mark.parametrize(("signal", "source", "lag_s"), [(0, "co2", 1.2), (0.04, "ensemble", 3.0)])
def test_a_weak_gas_takes_its_lag_from_all_periods_or_else_from_its_companion(signal, source, lag_s):
    config = station(("co2", "n2o"), analyser=f"lag_s.co2 = {WINDOW}\nlag_s.n2o = {WINDOW}")
    rng, periods = np.random.default_rng(1), []
    for one in synthetic(config, 40):
        values = signal * np.roll(one.series["sonic", "w"].values, 30) + rng.normal(size=18000)
        periods.append(with_gas(disguised(one, 5), "n2o", 330e-9 + 1e-9 * values))
    (lag,) = lesson_from(config, periods).calibration.gases["n2o"].lags
    assert (lag.source, lag.default_s) == (source, pytest.approx(lag_s, abs=0.21))


@pytest.mark.parametrize("memory", [1, 30])
def test_the_detection_limit_is_three_times_the_scatter_of_a_gas_without_flux(memory):
    config = station(
        ("n2o",), processing="period_minutes = 15", analyser="lag_s.n2o = {min=0, max=0, default=0}"
    )
    rng, one = np.random.default_rng(2), period(config)
    gases = (330e-9 + 1e-9 * red_noise(rng, 9000, memory) for _ in range(120))
    results = [flux_result(config, with_gas(one, "n2o", each)).fields for each in gases]
    scatter = np.std([each["FN2O"] for each in results])
    assert np.mean([each["FN2O_DETECTION_LIMIT"] for each in results]) == pytest.approx(3 * scatter, rel=0.2)


def test_linear_detrending_removes_a_drift_that_a_block_average_takes_for_flux():
    ramp = np.linspace(-1, 1, 18000)
    fluxes = {}
    for way in ("block", "linear"):
        config = station(processing=f'detrending = "{way}"')
        drifting = period(config, w=lambda w: w + 0.1 * ramp, co2=lambda c: c + 10e-6 * ramp)
        fluxes[way] = [flux_result(config, each).fields for each in (period(config), drifting)]
    assert fluxes["linear"][1]["FC"] == pytest.approx(fluxes["linear"][0]["FC"], rel=0.01)
    assert fluxes["block"][1]["FC"] != pytest.approx(fluxes["block"][0]["FC"], rel=0.5)
    assert 1 < fluxes["linear"][0]["H_SCF"] / fluxes["block"][0]["H_SCF"] < 1.02


def test_a_planar_fit_waits_for_a_calibration():
    config = station(processing='rotation = "planar_fit"\ndespike = false')
    one = period(config, v=lambda v: v + 1, w=lambda w: w + 0.1)
    assert flux_result(config, one).fields["ROTATION"] == "double"
    plane = Plane(0, 360, 4, 1, 0, 0.1, 50)
    calibration = lesson(5).calibration.model_copy(update={"planes": (plane,)})
    found = assert_runs_alike(config, one, calibration)
    assert (found["ROTATION"], found["PITCH"]) == ("planar_fit", pytest.approx(4.1, abs=0.05))
    assert flux_result(CONFIG, one, calibration).fields["ROTATION"] == "double"


def test_cospectra_integrate_to_one_and_show_the_damping():
    found = cospectra(summaries(72)[0])
    for values in (*found.series.values(), found.model):
        assert sum(values[1:]) * math.log(10) / 10 == pytest.approx(1, abs=0.06)
    at = np.searchsorted(found.frequencies_hz, 1.0)
    assert abs(found.series["co2"][at]) < 0.4 * found.series["sonic_temperature"][at]


@pytest.mark.filterwarnings("error")
@given(changes=st.dictionaries(SERIES, DAMAGE, max_size=3))
def test_damaged_periods_are_summarised_and_learned_from_without_a_fault(changes):
    config = station(processing='period_minutes = 5\ndetrending = "linear"')
    result, summary = flux_and_summary(config, period(config, **changes), lesson(72).calibration)
    assert summary or "REASON" in result.fields
    if summary:
        assert all(isinstance(each, str) or math.isfinite(each) for each in summary.fields.values())
        copies = [replace(summary, time_ns=summary.time_ns + at * config.period_ns) for at in range(12)]
        assert learn_from(config, copies).calibration.periods == 12


def nights(cutoffs_hz, hardware="a"):
    fields = {"CUTOFF": cutoffs_hz[0], "CUTOFF_SPREAD": 0.05, "HARDWARE": hardware}
    tags = {"gas": "co2", "humidity": "all"}
    return [
        Result("calibration", at * DAY_NS, fields | {"CUTOFF_RECENT": x}, tags)
        for at, x in enumerate(cutoffs_hz)
    ]


def test_only_a_real_change_of_the_same_hardware_is_a_drift():
    assert "fallen from 0.40 to 0.25 Hz" in drifting_cutoffs(nights([0.4] * 9 + [0.25]))["co2"]
    replaced = nights([0.4] * 9) + nights([0.25] * 10, "b")[-1:]
    for results in ([], nights([0.4, 0.2]), nights([0.4] * 9 + [0.34]), nights([6] * 9 + [3]), replaced):
        assert drifting_cutoffs(results) == {}


def test_a_clogging_tube_is_noticed_within_three_days():
    clogged = [flux_and_summary(CONFIG, disguised(x, 0.1))[1] for x in synthetic(CONFIG, 10, first=72 + 144)]
    published = list(cutoff_results(lesson(72), summaries(72)[-1].time_ns, None))
    assert drifting_cutoffs(published) == {}
    published += cutoff_results(learn_from(CONFIG, summaries(72) + clogged), clogged[-1].time_ns, None)
    assert f"fallen from {published[0].fields['CUTOFF']:.2f} to 0.10 Hz" in drifting_cutoffs(published)["co2"]
