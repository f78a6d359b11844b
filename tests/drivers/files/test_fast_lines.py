"""The compiled reader must be invisible: whatever it takes, the careful path reads the same."""

import math
import random
import subprocess
import sys
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

from fluxstation.drivers.files.fast import lines as fast_lines
from fluxstation.drivers.files.formats import FORMATS
from fluxstation.drivers.files.log_file import Reading
from tests.drivers.files.samples import damaged, sample_files

SAMPLES = sample_files(300)
TEXT_FORMATS = ["csv", "toa5", "li7000-file", "picarro-file", "lgr-file"]


def read(lines, slots, stamp_cells=0):
    data = np.frombuffer("".join(f"{line}\n" for line in lines).encode(), np.uint8)
    plan = fast_lines.Plan(ord(","), ord("."), len(slots), 0 if stamp_cells else -1, stamp_cells, -1, 0)
    values, times, _, taken = fast_lines.read_lines(data, plan, np.array(slots))
    return values, times, taken


def test_numbers_are_rounded_exactly_as_python_rounds_them():
    chance = random.Random(1)
    texts = [repr(chance.uniform(-1, 1) * 10 ** chance.randint(-4, 6)) for _ in range(50_000)]
    texts += [f"{chance.randrange(10**18)}e-{chance.randint(0, 21)}" for _ in range(50_000)]
    # Exactly between two doubles, where rounding goes to the even one.
    texts += [f"{2**52 + chance.randrange(2**52)}.5" for _ in range(2000)]
    values, _, taken = read(texts, [0])
    assert taken.mean() > 0.99
    np.testing.assert_array_equal(values[0, taken], np.array([float(text) for text in texts])[taken])


def test_plain_decimals_of_any_length_are_rounded_exactly():
    chance = random.Random(2)

    def digits(fewest, most):
        return "".join(
            chance.choices(chance.choice(["0123456789", "09", "0001"]), k=chance.randint(fewest, most))
        )

    texts = [f"{digits(1, 7)}.{digits(0, 15)}" for _ in range(30_000)]
    texts += [f"{chance.choice(['', '-'])}{digits(1, 2)}.{digits(10, 19)}" for _ in range(30_000)]
    # As close as twenty decimals come to the middle between two doubles.
    lows = [chance.uniform(1, 10) for _ in range(10_000)]
    texts += [f"{Decimal(low) + Decimal(math.ulp(low)) / 2:.20f}" for low in lows] + ["-0.0"]
    values, _, taken = read(texts, [0])
    assert taken.all()
    assert values[0].tobytes() == np.array([float(text) for text in texts]).tobytes()


def test_near_misses_of_a_plain_decimal_are_not_read_as_one():
    assert not read(["1.2.3", "1-2.5", "--1.5", "1.5-", "1.:", "1./", "1.5µ", "-.", "1." + "1" * 30], [0])[
        2
    ].any()
    values, _, taken = read(["-9999.0", "-9999.5", "1.5e2", "-.5", "12345678.5", "12"], [0])
    assert taken.all()
    np.testing.assert_array_equal(values[0], [np.nan, -9999.5, 150, -0.5, 12345678.5, 12])


READ_UP_TO_A_CLOSED_PAGE = """
import ctypes, mmap, numpy as np
from fluxstation.drivers.files.fast.lines import Plan, read_lines
pages = np.frombuffer(mmap.mmap(-1, 2 * mmap.PAGESIZE), np.uint8)
assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(pages.ctypes.data + mmap.PAGESIZE), mmap.PAGESIZE, 0) == 0
whole = b"2024-01-01 00:00:00.5,1.5,2\\n" * 5
for ending in (b"", b"\\n", b"\\n\\n1\\n"):
    for size in range(len(whole)):
        text = whole[:size] + ending
        data = pages[mmap.PAGESIZE - len(text) : mmap.PAGESIZE]
        data[:] = list(text)
        taken = read_lines(data, Plan(44, 46, 3, 0, 1, -1, 0), np.array([-1, 0, 1]))[3]
        assert len(taken) == text.count(b"\\n") and taken[: size // 28].all()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs mprotect")
def test_nothing_is_read_beyond_the_data():
    assert subprocess.run([sys.executable, "-c", READ_UP_TO_A_CLOSED_PAGE], check=False).returncode == 0


def test_stamps_that_begin_like_the_one_before_are_told_apart():
    stamps = ["2024-01-01 00:00:01", "2024-01-01 00:00:01.5", "2024-01-01 00:00:015", "2024-01-01 00:00:02.5"]
    stamps += ["2025-01-01 00:00:02.5", "2025-01-02 00:00:02.5"]
    _, found, taken = read([f"{stamp},1" for stamp in stamps], [-1, 0], 1)
    assert taken.tolist() == [True, True, False, True, True, True]
    assert found[taken].tolist() == np.array(stamps)[taken].astype("M8[ns]").view(np.int64).tolist()


def test_stamps_are_counted_as_numpy_counts_them():
    times = np.random.default_rng(1).integers(-2 * 10**18, 7 * 10**18, 20_000)
    _, found, taken = read([f"{text},1" for text in times.view("M8[ns]").astype(str)], [-1, 0], 1)
    assert taken.all() and found.tolist() == times.tolist()


def test_other_stamps_are_left_to_the_careful_path():
    stamps = ["2023-02-29 00:00:00", "2024-01-01 24:00:00", "2024-01-01 00:00:00Z", "01/02/2024 00:00:00"]
    assert not read([f"{stamp},1" for stamp in stamps], [-1, 0], 1)[2].any()


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize("name", TEXT_FORMATS)
def test_damaged_files_read_the_same_by_both_paths(tmp_path, monkeypatch, name, stamped):
    (data, positions), path, chance = SAMPLES[name], tmp_path / "file", random.Random(name)
    path.write_bytes(data)
    file = FORMATS[name].open(path, Reading(time_columns=None if stamped else ()))
    lines = data[file.data_start :].splitlines(keepends=True)[:300] * 10
    data = data[: file.data_start] + b"".join(damaged(line[:-1], chance) + b"\n" for line in lines)
    path.write_bytes(data)
    file = replace(file, content=replace(file.content, size=len(data)))
    read_lines, shares = fast_lines.read_lines, []

    def take_nothing(*arguments):
        *found, taken = read_lines(*arguments)
        shares.append(taken.mean())
        return *found, np.zeros_like(taken)

    fast = file.numbers(positions, (0, None))
    monkeypatch.setattr(fast_lines, "read_lines", take_nothing)
    careful = file.numbers(positions, (0, None))
    assert shares[0] > 0.01
    assert fast.faults == careful.faults
    np.testing.assert_array_equal(fast.times_ns, careful.times_ns)
    np.testing.assert_array_equal(fast.columns, careful.columns)
