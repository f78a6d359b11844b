"""The compiled reader must be invisible: whatever it takes, the careful path reads the same."""

import random
from dataclasses import replace

import numpy as np
import pytest

from fluxstation.drivers.files import fast_lines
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
