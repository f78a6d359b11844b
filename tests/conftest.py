import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")

pytest_plugins = ["tests.services"]

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def reference():
    """The folder of real data, which is not ours to ship."""
    folder = Path(os.environ.get("FLUXSTATION_REFERENCE", ROOT.parent / "shared")).absolute()
    if not (folder / "data").is_dir():
        reason = f"no reference data at {folder}; set FLUXSTATION_REFERENCE"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder


@pytest.fixture(scope="session")
def fluxstation():
    """Run the command as a user would, and require an exit status."""

    def run(*arguments, status=0, **options):
        command = [sys.executable, "-m", "fluxstation", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold the time at which they were made, and parallel workers must agree on the names."""
    return argname if isinstance(val, bytes) or (isinstance(val, str) and len(val) > 80) else None
