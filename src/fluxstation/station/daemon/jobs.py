"""Heavy work in a process of its own, where it can take neither the daemon's time nor its memory."""

import asyncio
import multiprocessing
import os
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, TypeVar

T = TypeVar("T")

DEADLINE_S = 3600.0


class JobError(Exception):
    """The job gave no result. The message says why."""


def _work(pipe: Connection, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    if lower_priority := getattr(os, "nice", None):
        lower_priority(10)
    try:
        pipe.send((True, function(*arguments)))
    except (BrokenPipeError, KeyboardInterrupt):
        return
    except Exception as error:
        pipe.send((False, str(error) or repr(error)))


async def run_job(function: Callable[..., T], *arguments: Any) -> T:
    """Call a module's function in a new process, which is killed if we are cancelled."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(theirs, function, arguments), daemon=True)
    try:
        await asyncio.to_thread(process.start)
        theirs.close()
        succeeded, outcome = await asyncio.wait_for(asyncio.to_thread(ours.recv), DEADLINE_S)
    except TimeoutError:
        raise JobError(f"it did not finish within {DEADLINE_S:g} s") from None
    except (EOFError, OSError):
        raise JobError("its process died") from None
    finally:
        theirs.close()
        if process.pid:
            process.kill()
            await asyncio.to_thread(process.join)
    if not succeeded:
        raise JobError(outcome)
    result: T = outcome
    return result
