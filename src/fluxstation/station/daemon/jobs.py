"""Heavy work in a process of its own, where it can take neither the daemon's time nor its memory."""

import asyncio
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from fluxstation.drivers.threads import in_own_thread

T = TypeVar("T")

DEADLINE_S = 3600.0


class JobError(Exception):
    """The job gave no result. The message says why."""


async def run_job(function: Callable[..., T], *arguments: Any) -> T:
    """Call a module's function in a new process, which ends if we are cancelled or killed."""
    started: Future[subprocess.Popen[bytes]] = Future()
    try:
        async with asyncio.timeout(DEADLINE_S):
            succeeded, outcome = await in_own_thread(_call, (function, arguments), started)
    except TimeoutError:
        raise JobError(f"it did not finish within {DEADLINE_S:g} s") from None
    except (EOFError, OSError, pickle.UnpicklingError):
        raise JobError("its process died") from None
    finally:
        started.add_done_callback(lambda process: process.result().kill())
    if not succeeded:
        raise JobError(outcome)
    result: T = outcome
    return result


def _call(request: object, started: Future[subprocess.Popen[bytes]]) -> Any:
    # In a session of its own, it does not hear the Ctrl-C that is meant for the daemon.
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        started.set_result(process)
        assert process.stdin and process.stdout
        # Pickled twice, so that nothing is imported before the process watches for our death.
        pickle.dump(pickle.dumps(request), process.stdin)
        process.stdin.flush()
        return pickle.load(process.stdout)


def _die_with_the_daemon() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def _serve() -> None:
    if lower_priority := getattr(os, "nice", None):
        lower_priority(5)
    request = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_die_with_the_daemon, daemon=True).start()
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    try:
        from fluxstation.station.daemon.kernel_cache import forgive_cache_faults

        forgive_cache_faults()
        function, arguments = pickle.loads(request)
        answer = pickle.dumps((True, function(*arguments)))
    except Exception as error:
        answer = pickle.dumps((False, str(error) or repr(error)))
    with answers:
        answers.write(answer)


if __name__ == "__main__":
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):  # The daemon has died.
        _serve()
