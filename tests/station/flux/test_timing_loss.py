import pytest

from fluxstation.station.simulation.synthetic_air import SyntheticAir
from tests.station.flux.timing_trial import CONFIG, finse_air, finse_periods, run_trial
from tests.station.simulation.test_synthetic_air import JUNE_S


def check(trial, drift_ppm):
    assert trial.recovered == pytest.approx(trial.same_samples, rel=0.005)
    assert trial.by_order / trial.same_samples < 0.95
    for name, sign in (("sonic", 1), ("irga", -1)):
        assert trial.health[name]["DRIFT_PPM"] == pytest.approx(sign * drift_ppm, abs=2)
        assert trial.health[name]["LOST_PERCENT"] == pytest.approx(1, abs=0.25)


def test_bad_timing_costs_no_flux_in_synthetic_air():
    check(run_trial(SyntheticAir(CONFIG), (JUNE_S + 12 * 3600) * 10**9), 200)


@pytest.mark.parametrize(("number", "drift_ppm"), [(5, 200), (12, -200), (30, 200), (45, -200)])
def test_bad_timing_costs_no_flux_in_real_air(reference, number, drift_ppm):
    check(run_trial(*finse_air(*finse_periods(reference), number), drift_ppm, seed=number), drift_ppm)
