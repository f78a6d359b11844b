"""Calls that may never return, kept apart from the event loop's few shared threads."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")


def start_thread(function: Callable[..., T], *arguments: Any) -> Future[T]:
    """Call a function in a new thread, which cannot keep the process alive."""
    outcome: Future[T] = Future()
    outcome.set_running_or_notify_cancel()

    def call() -> None:
        try:
            outcome.set_result(function(*arguments))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=call, name=getattr(function, "__name__", None), daemon=True).start()
    return outcome


async def in_own_thread(function: Callable[..., T], *arguments: Any) -> T:
    """Like `asyncio.to_thread`, but a call that hangs starves no other and does not hold up the exit."""
    return await asyncio.wrap_future(start_thread(function, *arguments))
