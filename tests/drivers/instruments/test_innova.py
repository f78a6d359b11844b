import itertools
import math
import random

import numpy as np
import pytest
from pydantic import ValidationError

from fluxstation.drivers.protocol import DialogueError
from tests.drivers.harness import START_S, Link, bench_for, decode, decoder_for, named, setup_for
from tests.drivers.polling import assert_replays_from_memory_alone

MODEL = "innova-1412"
NH3_PPM = {"inlet": 1.0, "house": 10.0, "tunnel": 30.0}
BARN = {
    "filters": {"A": "nh3", "B": "CO2", "W": "h2o"},
    "points": {"inlet": 1, "house": 9, "tunnel": 4},
    "cycle_s": 5,
    "flush_s": 3,
}
WAYS = {
    "relay": {},
    "gpib": {"link": "gpib", "monitor_address": 15, "sampler_address": 9},
    "1409": {"sampler": 1409},
    "never synchronised": {"unlock_command": ""},
    "unlock refused": {"unlock_command": "E_C 1", "flush_s": 0},
}
MANUAL_SAMPLE = b"FA 309.57E-06,_________,.....,.....,.....,.....,000,R0,X0,E____,3 13:56:40\n"
MANUAL_STORED = b"10, 9\r\n2015-12-01,07:46:23,443.15E-03,-,-,-,-,5.9372E+03,0,0,0,0,0,0,0,1,0,0\r\n"


class BarnAir:
    def sample(self, quantity, times_s, point=None):
        value = {"nh3": NH3_PPM.get(point, 5.0) * 1e-6, "co2": 1000e-6, "h2o": 0.02}[quantity]
        return np.full(len(times_s), value)


def connect(faults=None, **settings):
    spans = {name: (START_S + at_s, START_S + at_s + 1) for name, at_s in (faults or {}).items()}
    link = Link(bench_for(MODEL, air=BarnAir(), faults=spans, **BARN | settings), MODEL)
    link.STEP_S = 0.1
    return link


def usable(link):
    return [record for record in link.records if not record.condemned]


def assert_labels_true(link):
    """The cell keeps 5 % of the air before, so a first reading is off by at most 1.5 ppm."""
    assert usable(link)
    for record in usable(link):
        values = named(record)
        allowed = 29.01 * 0.05 ** values["repeat"] + 0.001
        assert values["repeat"] >= 1
        assert values["nh3"] * 1.02 == pytest.approx(NH3_PPM[record.point], abs=allowed)


def test_the_manuals_sample():
    (record,) = decode(MODEL, MANUAL_SAMPLE * 2)
    assert record.values[0] == 309.57e-6
    assert all(map(math.isnan, record.values[1:6]))
    assert (record.faults, record.condemned) == (("filter_alignment", "bad_result"), ("filter_a",))


def test_the_manuals_stored_row_in_mole_ratios():
    filters = {"A": "nh3", "W": "h2o"}
    (record,) = decode(MODEL, MANUAL_STORED, filters=filters, normalisation_temperature_c=25)
    # A mole fills 24.465 litres at 25 °C.
    assert record.values[:2] == pytest.approx((0.44315 * 24.465 / 17.03, 5937.2 * 24.465 / 18.02), rel=1e-4)
    assert [(c.unit, c.basis) for c in record.layout.channels[:2]] == [("umol/mol", "wet")] * 2
    assert (record.faults, record.device_time_ns) == (("sampler_supply",), 1448955983 * 10**9)


@pytest.mark.parametrize(
    ("flags", "fault", "condemns"),
    [
        ("100,R0,X0", "air_flow", True),
        ("010,R0,X0", "monitor_error", True),
        ("001,R0,X0", "monitor_warning", False),
        ("000,R1,X0", "monitor_reset", False),
        ("000,R0,X1", "operational_error", False),
    ],
)
def test_flags(flags, fault, condemns):
    line = f"1.0818E+03,.....,.....,.....,....., 7.4709E+03,{flags},E0001,24 01:02:03\n"
    (record,) = decode(MODEL, line.encode())
    assert (record.faults, bool(record.condemned), record.values[0]) == ((fault,), condemns, 1081.8)


def test_a_damaged_line_is_counted_and_gives_no_reading():
    decoder = decoder_for(MODEL)
    damaged = [
        MANUAL_SAMPLE[:-3] + b"\n",
        MANUAL_SAMPLE.replace(b".57", b"x57"),
        MANUAL_SAMPLE[14:],
        b"\xff\n",
    ]
    assert decoder.feed(b"".join(damaged)) == []
    assert decoder.discarded_bytes == sum(len(line) - 1 for line in damaged)


@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
def test_the_sequence_gives_each_point_its_repeats(way):
    link = connect(**way).run(200)
    visits = [(point, repeat) for point in NH3_PPM for repeat in (1, 2, 3)] * 2
    assert [(record.point, named(record)["repeat"]) for record in link.records[:18]] == visits
    assert not any(record.faults for record in link.records)
    assert link.decoder.discarded_bytes == 0
    assert_labels_true(link)
    first, _, third = (named(record) for record in link.records[3:6])
    assert first["nh3"] < 0.97 * third["nh3"]
    assert (third["co2"], third["h2o"]) == pytest.approx((1000 / 1.02, 20_000 / 1.02), rel=1e-4)
    assert_replays_from_memory_alone(link)


@pytest.mark.parametrize("fault", ["sampler_reset", "monitor_reset"])
@pytest.mark.parametrize("way", ["relay", "1409", "never synchronised"])
def test_a_reset_at_any_moment_mislabels_nothing_and_is_got_over(way, fault):
    noticed = 0
    moments_s = np.arange(28, 55, 0.9)
    for at_s in moments_s:
        link = connect({fault: at_s}, **WAYS[way]).run(135)
        assert_labels_true(link)
        assert {record.point for record in usable(link) if named(record)["repeat"] == 3} == set(NH3_PPM)
        noticed += any(record.faults for record in link.records)
    if way != "1409" or fault == "monitor_reset":
        assert noticed == len(moments_s)


def test_a_reading_across_a_sampler_reset_has_no_point():
    link = connect({"sampler_reset": 16}).run(70)
    (doubtful,) = [record for record in link.records if record.faults]
    assert {"sampler_reset", "valve_unconfirmed"} <= set(doubtful.faults)
    assert (doubtful.point, doubtful.condemned) == (None, ("nh3", "co2", "h2o"))
    after = link.records[link.records.index(doubtful) + 1 :]
    assert [(r.point, named(r)["repeat"]) for r in after[:3]] == [("inlet", 1), ("inlet", 2), ("inlet", 3)]


@pytest.mark.parametrize("mark", [b"R1", b"R0"])
def test_a_reading_across_a_monitor_reset_has_no_point_even_without_the_mark(mark):
    link = connect({"monitor_reset": 16})
    link.tamper = lambda data: data.replace(b"R1", mark)
    (doubtful,) = [record for record in link.run(70).records if record.point is None]
    assert (doubtful.faults, doubtful.condemned) == (("monitor_reset",), ("nh3", "co2", "h2o"))
    assert link.decoder.state.synchronised


def test_a_stuck_valve_is_never_believed_and_does_not_stall_the_sequence():
    link = connect()
    do = link.device.sampler.do
    link.device.sampler.do = lambda job: None if job == "O_S_V 9" else do(job)
    link.run(120)
    assert_labels_true(link)
    assert [point for point, _ in itertools.groupby(r.point for r in link.records)][:3] == [
        "inlet",
        None,
        "tunnel",
    ]


@pytest.mark.parametrize("way", ["relay", "never synchronised"])
def test_breaks_and_lost_replies_mislabel_nothing_and_starve_no_point(way):
    link, chance = connect(**WAYS[way]), random.Random(2)
    link.tamper = lambda data: b"" if chance.random() < 0.01 else data
    for _ in range(40):
        try:
            link.run(chance.uniform(1, 45))
        except DialogueError:
            assert link.decoder.state.asked
        link.unplug(chance.choice([0, 2, 30]))
    assert_labels_true(link)
    assert {record.point for record in usable(link) if named(record)["repeat"] == 3} == set(NH3_PPM)


def test_without_points_the_monitor_is_only_asked_questions():
    link = connect(points={}).run(32)
    assert [(record.point, named(record)["repeat"]) for record in link.records] == [
        (None, n) for n in range(1, 7)
    ]
    assert named(link.records[0])["nh3"] == pytest.approx(5 / 1.02, rel=1e-4)
    assert set(link.commands) == {b"EX_S?\n", b"O_M? N_T\n", b"O_SP_C? SA_DA,AL\n"}


@pytest.mark.parametrize("answer", [b"20.00", b"68.0", b"293.15"])
def test_the_normalisation_temperature_may_come_in_any_unit(answer):
    decoder = decoder_for(MODEL)
    decoder.sent(b"O_M? N_T\n")
    decoder.feed(answer + b"\n")
    assert float(decoder.memory["normalisation_k"]) == pytest.approx(293.15)


def test_a_stopped_monitor_is_started_only_if_the_user_gives_the_command():
    link = connect()
    link.device.measuring = False
    with pytest.raises(DialogueError, match="not measuring"):
        link.run(5)
    link = connect(start_command="STA_M")
    link.device.measuring = False
    assert link.run(30).records


def test_a_missing_sampler_or_monitor_is_named():
    link = connect()
    link.device.sampler.do = lambda job: None
    with pytest.raises(DialogueError, match="the sampler does not answer"):
        link.run(10)
    link.reconnect().tamper = lambda data: b""
    with pytest.raises(DialogueError, match="the monitor does not answer"):
        link.run(14)


def test_an_answer_without_its_line_end_costs_only_time():
    link, cuts = connect().run(9), iter([20])
    link.tamper = lambda data: data[: next(cuts, None)]
    assert [named(record)["repeat"] for record in link.run(50).records[:3]] == [1, 2, 3]
    assert link.decoder.discarded_bytes > 20


@pytest.mark.parametrize(
    "settings",
    [
        {"points": {"a": 1, "b": 1}},
        {"points": {"a": 13}},
        {"filters": {"A": "nh3", "B": "NH3"}},
        {"link": "gpib"},
        {"start_command": "D_M 1"},
        {"unlock_command": "E_C 59\nSTOR_D"},
    ],
)
def test_impossible_settings_are_refused(settings):
    with pytest.raises(ValidationError):
        setup_for(MODEL, **settings)
