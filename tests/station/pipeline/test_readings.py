import math

import pytest

from fluxstation.drivers.records import Channel, Layout, Record
from fluxstation.processing.durations import MINUTE_NS, NS_PER_S
from fluxstation.station.pipeline.readings import Weather, reading, thinned
from fluxstation.station.pipeline.track import Pace, RunClock, Track
from fluxstation.station.pipeline.wiring import Tap
from fluxstation.station.results import Result

LAYOUT = Layout((Channel("AirTC"), Channel("Rain"), Channel("Door")), fast=False, table="Met")
TAPS = (
    Tap(0, "air_temperature", "air_temperature", "degC", None, ""),
    Tap(1, "precipitation", "precipitation", "mm", None, ""),
)


def read(second, *values, **more):
    return reading("logger", second * NS_PER_S, Record(LAYOUT, values, **more), TAPS)


def test_a_record_gives_standard_names_and_si_weather():
    result, weather = read(60, 21.3, 0.2, 1)
    assert result == Result(
        "met", MINUTE_NS, {"TA": 21.3, "P": 0.2, "Door": 1.0}, {"instrument": "logger", "table": "Met"}
    )
    assert weather["air_temperature"] == pytest.approx(294.45)


def test_condemned_and_missing_values_are_left_out():
    result, weather = read(60, 21.3, math.nan, math.inf, faults=("hot",), condemned=("AirTC",))
    assert (result.fields, weather) == ({"FAULTS": "hot"}, {})


def test_up_to_six_readings_a_minute_pass_and_more_become_a_mean_with_the_rain_summed():
    few = [read(second, second, 0.1, 0)[0] for second in range(10, 61, 10)]
    many = [read(second, second, 0.1, 0)[0] for second in range(61, 121)]
    *passed, mean = thinned(few + many)
    assert passed == few
    assert (mean.time_ns, mean.fields) == (2 * MINUTE_NS, pytest.approx({"TA": 90.5, "P": 6.0, "Door": 0}))


def test_garbage_too_large_to_sum_is_left_out():
    [mean] = thinned([read(second, 1e308, 0, -1e308)[0] for second in range(1, 11)])
    assert mean.fields == {"P": 0}


def test_a_periods_weather_is_its_own_but_for_a_recent_temperature():
    weather = Weather()
    for minute, value in ((30, 280.0), (45, 290.0), (60, 294.0), (60, 294.0), (200, 300.0)):
        weather.add(minute * MINUTE_NS, {"air_temperature": value, "precipitation": 1.0})

    def during(start):
        return weather.during(start * MINUTE_NS, (start + 30) * MINUTE_NS)

    assert during(30) == {"air_temperature": 292.0, "precipitation": 2.0}
    assert during(90) == {"air_temperature": 294.0}
    assert during(120) == {}


@pytest.mark.parametrize("misfit", [{"values": (1.0, 2.0)}, {"device_time_ns": 2**63}, {"counter": -(2**70)}])
def test_a_record_that_does_not_fit_leaves_a_track_whole(misfit):
    layout = Layout((Channel("w"),))
    track = Track(layout, (Tap(0, "w", "w", "m/s", None, "sonic"),), Pace(1, 0, 0, 0), RunClock(0))
    for second in range(20):
        track.add(second * NS_PER_S, Record(layout, (second,)), 1)
        if second == 10:
            with pytest.raises(ValueError):
                track.add(second * NS_PER_S, Record(layout, (0.0,))._replace(**misfit), 1)
    stream, _ = track.stream(0, MINUTE_NS)
    assert stream.series["sonic", "w"].values.tolist() == list(range(20))
