import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fluxstation.processing.durations import HOUR_NS
from fluxstation.processing.timing.recovery import recover_times
from tests.processing.timing.wire import (
    crystal,
    errors_ms,
    polled,
    surviving,
    to_ns,
    usb,
    usb_limit_ms,
    virtual,
)

either = pytest.mark.parametrize("counted", [True, False], ids=["counter", "arrivals"])


@pytest.fixture
def random():
    return np.random.default_rng(1)


def recover(arrival_s, rate_hz, counts=None):
    counter = None if counts is None else np.asarray(counts) % 64
    return recover_times(to_ns(arrival_s), rate_hz, counter=counter, counter_modulus=64)


@pytest.mark.parametrize("drift_ppm", [-300, 7, 200])
@pytest.mark.parametrize(
    ("rate_hz", "counted"), [(hz, c) for hz in (5, 10, 20, 32, 50) for c in (True, False)] + [(60, True)]
)
def test_usb_bursts_stalls_losses_and_wandering_drift(random, rate_hz, counted, drift_ppm):
    true_s = crystal(rate_hz, 1800, drift_ppm, wander_ppm=40)
    counts = surviving(len(true_s), random)
    found = recover(usb(true_s[counts], random), rate_hz, counts if counted else None)

    errors = errors_ms(found, true_s[counts])
    assert len(found.kept) == len(counts)
    # At 5 Hz the adapter's beat can hide half of its 16 ms for minutes on end.
    limit_ms = 8.5 if rate_hz == 5 else 4.5
    # Without a counter, nothing tells which of a stall's records was the lost one.
    assert np.quantile(errors, 1 if counted else 0.995) < limit_ms
    assert found.lost == counts[-1] - counts[0] + 1 - len(counts)
    mean_ppm = ((len(true_s) - 1) / np.ptp(true_s) / rate_hz - 1) * 1e6
    assert found.drift_ppm == pytest.approx(mean_ppm, abs=5)
    assert 0.004 < found.jitter_s < 0.05


@pytest.mark.parametrize("clue", ["counter", "stamps", "none"])
@pytest.mark.parametrize("seconds", [3, 60, 1800])
@pytest.mark.parametrize("step_s", [0.07, 0.33, 0.5])
@pytest.mark.parametrize("rate_hz", [5, 10, 20, 60])
def test_a_virtual_clock_gives_exact_times(rate_hz, step_s, seconds, clue):
    true_s = crystal(rate_hz, seconds, 200)
    counts = np.arange(len(true_s))
    clues = {
        "counter": {"counter": counts % 64, "counter_modulus": 64},
        "stamps": {"device_ns": to_ns(counts / rate_hz) + HOUR_NS},
    }
    found = recover_times(to_ns(virtual(true_s, step_s)), rate_hz, **clues.get(clue, {}))
    assert (len(found.kept), found.lost) == (len(true_s), 0)
    assert errors_ms(found, true_s).max() < 0.001
    assert found.drift_ppm == pytest.approx(200, abs=0.1)


@pytest.mark.parametrize("rate_hz", [10, 20])
def test_a_loss_in_a_burst_disturbs_only_that_burst(random, rate_hz):
    true_s = crystal(rate_hz, 600, -150)
    counts = surviving(len(true_s), random)
    found = recover(virtual(true_s[counts]), rate_hz)
    burst = np.floor(true_s / 0.5)
    whole = ~np.isin(burst[counts], np.delete(burst, counts))
    assert errors_ms(found, true_s[counts])[whole].max() < 0.001


@either
@pytest.mark.parametrize("true_hz", [4, 9.6, 10.3, 10.87, 20])
def test_a_rate_far_from_nominal(random, true_hz, counted):
    true_s = crystal(true_hz, 600, 130)
    counts = surviving(len(true_s), random)
    found = recover(usb(true_s[counts], random), 10, counts if counted else None)
    assert found.rate_hz == pytest.approx(true_hz * 1.00013, rel=2e-5)
    assert np.quantile(errors_ms(found, true_s[counts]), 0.995) < 3


@either
def test_a_network_with_long_random_latency(random, counted):
    true_s = crystal(10, 1800, 80)
    counts = surviving(len(true_s), random)
    arrival_s = np.maximum.accumulate(true_s[counts] + random.exponential(0.015, len(counts)))
    found = recover(arrival_s, 10, counts if counted else None)
    assert np.quantile(errors_ms(found, true_s[counts]), 0.995) < 1


@either
@pytest.mark.parametrize("missing", [31, 32, 63, 64, 65, 128, 6400])
@pytest.mark.parametrize(("rate_hz", "port"), [(10, "usb"), (50, "usb"), (60, "virtual")])
def test_gaps_of_whole_turns_of_the_counter(random, rate_hz, port, missing, counted):
    true_s = crystal(rate_hz, 200 + missing / rate_hz, 170)
    counts = np.delete(np.arange(len(true_s)), np.s_[1019 : 1019 + missing])
    arrival_s = usb(true_s[counts], random, 1e9) if port == "usb" else virtual(true_s[counts])
    found = recover(arrival_s, rate_hz, counts if counted else None)
    assert (found.lost, len(found.kept)) == (missing, len(counts))
    assert errors_ms(found, true_s[counts]).max() < 4


@either
@pytest.mark.parametrize("stall_s", [2, 30])
def test_a_stall_longer_than_a_turn_is_no_gap(random, stall_s, counted):
    true_s = crystal(50, 300, -90)
    arrival_s = usb(true_s, random, stall_every_s=1e9)
    arrival_s[(arrival_s > 100) & (arrival_s < 100 + stall_s)] = 100 + stall_s
    found = recover(arrival_s, 50, np.arange(len(true_s)) if counted else None)
    assert (found.lost, len(found.kept)) == (0, len(true_s))
    assert errors_ms(found, true_s).max() < usb_limit_ms(50)


@either
@pytest.mark.parametrize("off_s", [0.93, 4.04, 300.07])
def test_a_power_cycle_starts_a_new_phase(random, off_s, counted):
    before = crystal(10, 200, 200)
    after = crystal(10, 200, 200, start_s=before[-1] + off_s)
    true_s = np.r_[before, after]
    found = recover(usb(true_s, random), 10, np.r_[0:2000, 0:2000] if counted else None)
    assert len(found.kept) == len(true_s)
    assert errors_ms(found, true_s).max() < 2


@pytest.mark.parametrize("modulus", [64, 2**32, None])
@pytest.mark.parametrize("leap", [-1000, -7, 5, 20, 2**30 + 9])
@pytest.mark.parametrize("at", [1, 700, 1998])
def test_a_counter_that_restarts_without_a_pause(random, at, leap, modulus):
    true_s = crystal(20, 100, 100)
    counts = 5000 + np.arange(len(true_s))
    counts[at:] += leap
    arrival_ns = to_ns(usb(true_s, random, 1e9))
    found = recover_times(arrival_ns, 20, counter=counts % (modulus or 2**62), counter_modulus=modulus)
    assert len(found.kept) == len(true_s)
    assert errors_ms(found, true_s)[2:-2].max() < usb_limit_ms(20)
    assert errors_ms(found, true_s).max() < 17


def test_repeated_uncounted_and_garbled_records_are_left_out(random):
    true_s = crystal(10, 100, 50)
    order = np.r_[0:300, 299, 300:600, 590:600, 600:1000]
    counter = order % 64
    counter[[100, 200]] = -1, (200 + 25) % 64
    arrival_s = usb(np.maximum.accumulate(true_s[order]), random, 1e9)
    found = recover_times(to_ns(arrival_s), 10, counter=counter, counter_modulus=64)
    assert order[found.kept].tolist() == [n for n in range(1000) if n not in (100, 200)]
    assert errors_ms(found, true_s[order]).max() < 4.5


def uneven(random, count):
    return np.cumsum(random.choice([0.092, 0.12, 0.184], count, p=[0.87, 0.06, 0.07]))


def test_uneven_sampling_keeps_its_arrivals(random):
    true_s = np.cumsum(random.uniform(0.07, 0.13, 6000))
    found = recover(usb(true_s, random, 1e9), 10)
    assert errors_ms(found, true_s).max() < 17.5


@pytest.mark.parametrize("clock_ns", [0, -7 * HOUR_NS, -1_750_000_000 * 10**9])
def test_polled_uneven_stamps(random, clock_ns):
    true_s = uneven(random, 18000)
    found = recover_times(to_ns(polled(true_s, random)), 10, device_ns=to_ns(true_s * 1.00015) + clock_ns)
    assert len(found.kept) == len(true_s)
    assert errors_ms(found, true_s).max() < 3
    assert found.drift_ppm == pytest.approx(150, abs=3)


@pytest.mark.parametrize("step_s", [-3600, -2, -0.3, 0.5, 2, 3600])
def test_a_device_clock_that_is_set(random, step_s):
    true_s = crystal(10, 1200)
    shown_s = true_s * 1.00004 + np.where(true_s > 500.4, step_s, 0)
    found = recover_times(to_ns(polled(true_s, random)), 10, device_ns=to_ns(shown_s))
    assert (len(found.kept), found.lost) == (len(true_s), 0)
    assert errors_ms(found, true_s).max() < 5


def test_stamps_that_are_repeated_garbled_or_missing(random):
    true_s = crystal(10, 600)
    order = np.r_[0:1000, 999, 1000:2000, 1950:3000, 3500:6000]
    stamps_ns = to_ns(true_s[order])
    stamps_ns[[500, 700]] = 0, 2**62
    arrival_s = polled(np.maximum.accumulate(true_s[order]), random)
    found = recover_times(to_ns(arrival_s), 10, device_ns=stamps_ns)
    assert order[found.kept].tolist() == sorted(set(order) - {500, 700})
    assert found.lost == 502
    assert errors_ms(found, true_s[order]).max() < 5


def backlog(true_s, from_s):
    """Batches of 200 records, five a second."""
    return from_s + np.arange(len(true_s)) // 200 * 0.2


def test_catching_up_on_records_hours_old(random):
    true_s = np.delete(crystal(10, 7800), np.s_[9000:9500])
    arrival_s = np.maximum(backlog(true_s, 7200), polled(true_s, random))
    found = recover_times(to_ns(arrival_s), 10, device_ns=to_ns(true_s * 1.00002) + HOUR_NS)
    errors = errors_ms(found, true_s)
    assert len(errors) == len(true_s)
    assert errors[true_s > 7200].max() < 3
    # The drift is measured on nine minutes and carried back over two hours.
    assert errors.max() < 50


@pytest.mark.parametrize("ending", ["fresh", "old"])
def test_an_outage_filled_between_fresh_batches(random, ending):
    true_s = crystal(10, 1200)
    arrival_s = polled(true_s, random)
    polls_s = np.unique(arrival_s[7000:])
    arrival_s[3000:7000] = np.repeat(polls_s[:80] if ending == "fresh" else polls_s[-80:], 50) + 0.2
    order = np.argsort(arrival_s, kind="stable")
    found = recover_times(to_ns(arrival_s[order]), 10, device_ns=to_ns(true_s[order] * 1.00003))
    assert order[found.kept].tolist() == list(range(12000))
    assert errors_ms(found, true_s[order]).max() < 5


def test_a_backlog_alone_is_dated_by_its_stamps():
    true_s = crystal(10, 1800)
    found = recover_times(to_ns(backlog(true_s, 20000)), 10, device_ns=to_ns(true_s))
    assert errors_ms(found, true_s).max() < 0.001


def test_a_racing_counter_does_not_become_the_rate():
    true_s = crystal(10, 30)
    found = recover_times(to_ns(true_s), 10, counter=np.arange(300) * 10**6)
    assert found.rate_hz == pytest.approx(10)
    assert errors_ms(found, true_s).max() < 0.001


def test_whole_second_stamps_and_a_stuck_counter_are_ignored(random):
    true_s = crystal(10, 120, 200)
    stamps_ns, counter = to_ns(np.floor(true_s)), np.zeros(len(true_s))
    found = recover_times(to_ns(usb(true_s, random)), 10, device_ns=stamps_ns, counter=counter)
    assert len(found.kept) == len(true_s)
    assert errors_ms(found, true_s).max() < 2


@either
@pytest.mark.parametrize("count", [0, 1, 2, 3, 5, 12])
def test_very_few_records(count, counted):
    true_s = crystal(10, count / 10)
    found = recover(virtual(true_s), 10, np.arange(count) if counted else None)
    assert found.times_ns == pytest.approx(to_ns(true_s), rel=0, abs=1000)


@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1e-6, 0.016, 0.1, 0.1, 0.4, 3, 5000]), st.integers(-1, 70)), max_size=60
    ),
    st.sampled_from(["counter", "device_ns", None]),
)
def test_any_input_gives_rising_times(records, clue):
    arrival_ns = to_ns(np.cumsum([pause_s for pause_s, _ in records]))
    readings = np.array([reading for _, reading in records], dtype=np.int64)
    clues = {clue: readings * (10**8 if clue == "device_ns" else 1)} if clue else {}
    with np.errstate(all="raise", under="ignore"):
        found = recover_times(arrival_ns, 10, counter_modulus=64, **clues)
    assert (np.diff(found.times_ns) > 0).all()
    assert len(set(found.kept)) == len(found.kept)
    assert (found.times_ns <= arrival_ns[found.kept]).all()
    assert np.isfinite([found.rate_hz, found.drift_ppm, found.jitter_s]).all()
    assert found.rate_hz > 0


@pytest.mark.parametrize(
    ("name", "rate_hz", "gaps"),
    [
        ("campbell-csat3/m2hats-2023-30hz", 30, {}),
        ("campbell-csat3b/m2hats-2023-50hz", 50, {}),
        ("campbell-ec100/m2hats-2023-20hz-sonic-only", 20, {}),
        ("campbell-ec100/m2hats-2023-60hz", 60, {}),
        ("campbell-ec100/sos-2023-20hz-gaps", 20, {130: 10, 573: 5}),
    ],
)
def test_real_arrivals_alone_give_what_the_counters_say(reference, name, rate_hz, gaps):
    path = reference / f"data/captures/{name}.times.csv"
    arrival_ns = np.loadtxt(path, delimiter=",", skiprows=1, dtype=np.int64)[:, 0] * 1000
    counts = np.arange(len(arrival_ns))
    for before, missing in gaps.items():
        counts[before:] += missing
    blind = recover_times(arrival_ns, rate_hz)
    counted = recover_times(arrival_ns, rate_hz, counter=counts % 64, counter_modulus=64)

    assert blind.lost == counted.lost == sum(gaps.values())
    assert np.abs(blind.times_ns - counted.times_ns).max() < 200_000
    assert np.abs(np.diff(blind.times_ns) / np.diff(counts) - 1e9 / rate_hz).max() < 100_000
    assert abs(blind.drift_ppm) < 50
    assert 0.001 < blind.jitter_s < 0.006


def test_a_real_uneven_analyser_without_its_stamps(reference, random):
    rows = next((reference / "data/flux/lgr-n2o/raw").iterdir()).read_text().splitlines()[1:]
    clock = [row.split(",")[1].strip('"').split()[1].split(":") for row in rows]
    true_s = np.unique(np.array(clock, dtype=float) @ [3600, 60, 1])
    found = recover(usb(true_s, random, 1e9), 10)
    assert len(found.kept) == len(true_s)
    assert errors_ms(found, true_s).max() < 17.5
