"""Each case is first shown to fail with numba's own cache."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import resource, sys
import numba
from fluxstation.station.daemon.kernel_cache import forgive_cache_faults

if "forgive" in sys.argv:
    forgive_cache_faults()
if "full" in sys.argv:
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

@numba.njit(cache=True)
def double(x):
    return 2 * x

print(double(21), "from the cache" if double.stats.cache_hits else "compiled")
"""


@pytest.fixture
def program(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "__pycache__"), "NUMBA_CACHE_DIR": ""}

    def run(*arguments):
        command = [sys.executable, tmp_path / "program.py", *arguments]
        return subprocess.run(command, capture_output=True, text=True, env=environment).stdout.strip()

    return run


def test_files_that_a_power_cut_left_empty_are_made_again(tmp_path, program):
    assert program("forgive") == "42 compiled"
    for path in tmp_path.glob("__pycache__/*.nb?"):
        path.write_bytes(b"")
    assert [program(), program("forgive"), program("forgive")] == ["", "42 compiled", "42 from the cache"]


def test_a_full_disk(program):
    assert [program("full"), program("full", "forgive")] == ["", "42 compiled"]


def test_no_folder_that_can_be_written(tmp_path, program):
    (tmp_path / "__pycache__").touch()
    assert [program(), program("forgive")] == ["", "42 compiled"]
