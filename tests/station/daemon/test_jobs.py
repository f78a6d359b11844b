import asyncio
import math
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from fluxstation.station.daemon import jobs
from fluxstation.station.daemon.jobs import JobError, run_job
from tests.services import wait_until
from tests.system.stations import eventually


def sleeper(note):
    """A job that writes down its process number and then does not end."""
    return exec, f"import os, time; print(os.getpid(), file=open({str(note)!r}, 'w')); time.sleep(600)"


def pid_in(note):
    return note.exists() and note.read_text().strip()


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] == "Z"
    except OSError:
        return True


def test_a_result_comes_back_whatever_its_size_and_whatever_the_job_prints():
    assert asyncio.run(run_job(eval, "print('noise') or bytes(3_000_000)")) == bytes(3_000_000)


@pytest.mark.parametrize(
    ("job", "message"), [((math.sqrt, -1), "domain|nonnegative"), ((os._exit, 1), "its process died")]
)
def test_a_failure_is_named(job, message):
    with pytest.raises(JobError, match=message):
        asyncio.run(run_job(*job))


def test_a_job_has_a_deadline(monkeypatch):
    monkeypatch.setattr(jobs, "DEADLINE_S", 0.05)
    with pytest.raises(JobError, match="did not finish"):
        asyncio.run(run_job(time.sleep, 600))


def test_a_cancelled_job_ends(tmp_path):
    async def scenario():
        job = asyncio.ensure_future(run_job(*sleeper(tmp_path / "pid")))
        await eventually(lambda: pid_in(tmp_path / "pid"))
        job.cancel()
        await eventually(lambda: has_ended(pid_in(tmp_path / "pid")))

    asyncio.run(scenario())


def test_a_job_does_not_outlive_a_killed_daemon(tmp_path):
    code = sleeper(tmp_path / "pid")[1]
    script = f"import asyncio, {jobs.__name__} as jobs; asyncio.run(jobs.run_job(exec, {code!r}))"
    with subprocess.Popen([sys.executable, "-c", script]) as daemon:
        try:
            pid = wait_until(lambda: pid_in(tmp_path / "pid"))
            assert not has_ended(pid)
        finally:
            daemon.kill()
    wait_until(lambda: has_ended(pid))
