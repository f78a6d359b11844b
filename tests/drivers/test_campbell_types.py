import math
from datetime import UTC, datetime

import numpy as np
import pytest

from fluxstation.drivers.campbell_types import fp2, logger_time_ns, to_fp2

WORDS = {0x4551: 13.61, 0xA7E0: -201.6, 0x60E9: 0.233, 0xE117: -0.279, 0x1390: 5008.0}


@pytest.mark.parametrize("order", ["<u2", ">u2"])
def test_fp2_gives_the_printed_decimals_exactly(order):
    assert fp2(np.array(list(WORDS), order)).tolist() == list(WORDS.values())


def test_fp2_codes_are_not_numbers():
    assert np.isnan(fp2(np.array([0x9FFE, 0x1FFF, 0x9FFF], np.uint16))).all()


def test_to_fp2_gives_the_words_of_a_real_logger():
    assert [to_fp2(value) for value in WORDS.values()] == list(WORDS)
    assert to_fp2(math.nan) == to_fp2(8000.0) == 0x9FFE


def test_logger_time_counts_from_1990():
    expected = datetime(2012, 7, 26, 13, 40, tzinfo=UTC).timestamp()
    assert logger_time_ns(0x2A72AB30, 5) == int(expected) * 10**9 + 5
