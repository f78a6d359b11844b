import numpy as np

from fluxstation.processing.timing.stamps import even_stamps
from tests.processing.timing.wire import crystal, surviving, to_ns


def test_exact_stamps_are_left_alone():
    stamps_ns = to_ns(np.r_[0:50, 70:100] / 10)
    times_ns, rows = even_stamps(stamps_ns, 10)
    assert times_ns is stamps_ns
    assert rows.tolist() == list(range(80))


def test_rows_are_laid_out_within_whole_seconds():
    true_s = np.r_[0:500, 530:1000] / 10
    times_ns, _ = even_stamps(to_ns(np.floor(true_s)), 10)
    assert np.abs(times_ns - to_ns(true_s)).max() < 1000


def test_whole_seconds_of_a_drifting_instrument_do_not_add_up_to_a_shift():
    for drift_ppm in (-400, 400):
        true_s = crystal(10, 3600, drift_ppm)
        times_ns, rows = even_stamps(to_ns(np.floor(true_s)), 10)
        assert len(rows) == len(true_s)
        assert np.abs(times_ns - to_ns(true_s)).max() < 0.15e9


def test_jitter_goes_and_gaps_stay():
    random = np.random.default_rng(2)
    true_s = crystal(20, 600, 100)[surviving(12000, random)]
    times_ns, _ = even_stamps(to_ns(true_s + random.uniform(-0.008, 0.008, len(true_s))), 20)
    assert np.abs(times_ns - to_ns(true_s)).max() < 0.5e6
