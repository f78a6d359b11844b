import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fluxstation.drivers.units import GASES
from fluxstation.station.flux.running import RunningFlux
from tests.station.flux.station import START_NS, assert_same, chunk, period, station

SETTINGS = "despike = false\nperiod_minutes = 5"
COUNT = 3000
LAGS = "lag_s.co2 = { min = -1, max = 2, default = 0 }\nlag_s.h2o = { min = 0.5, max = 4, default = 1 }"
CONFIG = station(processing=SETTINGS, analyser=LAGS)


def run(config, whole, spans):
    running = RunningFlux(config, START_NS)
    for span in spans:
        running.add(chunk(whole, *span))
    return running


def rough(config, measure, **changes):
    """Off-axis wind, lags of both signs, gaps in each series, and samples beyond the limits."""
    rng = np.random.default_rng(1)

    def spoil(lag=0, offset=0.0):
        def spoiled(values):
            values = np.roll(values, lag) + offset
            values[rng.integers(COUNT, size=30)] = np.nan
            values[rng.integers(COUNT, size=3)] *= 50
            values[: max(4 * lag, 0)] = np.nan
            return values

        return spoiled

    usual = {"u": spoil(), "v": spoil(0, 1.0), "w": spoil(0, 0.1), "sonic_temperature": spoil()}
    usual |= {"co2": spoil(-4), "h2o": spoil(12), "air_pressure": 1e5 + rng.normal(size=COUNT)}
    return period(config, measure, **(usual | changes))


@pytest.mark.parametrize(("model", "measure"), [("li7200", "dry"), ("li7200", "wet"), ("li7500", "density")])
@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, COUNT) | st.integers(0, 60), max_size=12))
def test_any_chunking_gives_the_final_fluxes(model, measure, cuts):
    config = station(GASES, model=model, processing=SETTINGS, analyser=LAGS)
    whole = rough(config, measure)
    running = run(config, whole, pairwise([0, *sorted(cuts), COUNT]))
    assert_same(config, whole, running)
    assert running.result(0).fields["CO2_LAG"] == -0.4


def test_sample_by_sample():
    whole = rough(CONFIG, "dry")
    assert_same(CONFIG, whole, run(CONFIG, whole, pairwise([*range(400), COUNT])))


def test_both_fall_back_alike_when_water_is_lost():
    whole = rough(CONFIG, "wet", h2o=lambda x: np.where(np.arange(COUNT) < 1000, x, np.nan))
    running = run(CONFIG, whole, pairwise(range(0, COUNT + 1, 100)))
    assert running.result(0).fields["CO2_MEASURE"] == "wet"
    assert_same(CONFIG, whole, running)


@pytest.mark.parametrize("length", [3, 120])
@pytest.mark.parametrize("told", [True, False])
def test_time_without_samples_is_a_gap(length, told):
    whole = rough(CONFIG, "dry")
    for series in whole.series.values():
        series.values[1000 : 1000 + length] = np.nan
    spans = list(pairwise([0, 1000, 1000 + length, COUNT]))
    assert_same(CONFIG, whole, run(CONFIG, whole, spans if told else spans[::2]))


def test_memory_does_not_grow():
    whole = rough(CONFIG, "dry")
    sizes = [len(pickle.dumps(vars(run(CONFIG, whole, [(0, stop)]))["_engine"])) for stop in (500, COUNT)]
    assert sizes[0] == sizes[1]


def test_nothing_is_published_before_there_is_wind():
    whole = rough(CONFIG, "dry")
    assert run(CONFIG, whole, []).result(START_NS) is None
    assert run(CONFIG, whole, []).lag_curves() == {}
    assert run(CONFIG, whole, [(0, 20)]).result(START_NS) is None
    assert "FC" in run(CONFIG, whole, [(2000, 2100)]).result(START_NS).fields
    assert run(CONFIG, rough(CONFIG, "dry", w=np.full(COUNT, 0.3)), [(0, COUNT)]).result(START_NS) is None


def test_lag_curves_peak_at_the_lag():
    lags_s, correlation = run(CONFIG, rough(CONFIG, "dry"), [(0, COUNT)]).lag_curves()["h2o"]
    assert (lags_s[0], lags_s[-1], lags_s[correlation.argmax()]) == (0.5, 4, 1.2)
    assert 0.5 < correlation.max() < 1


def test_overlapping_chunks_are_refused():
    with pytest.raises(ValueError, match="in order"):
        run(CONFIG, rough(CONFIG, "dry"), [(0, 100), (50, 150)])
