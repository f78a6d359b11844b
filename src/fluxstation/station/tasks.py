"""Running asyncio jobs side by side, and stopping them tidily."""

import asyncio
import signal
import threading
from collections.abc import Awaitable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

T = TypeVar("T")


async def until_one_ends(*jobs: Awaitable[object]) -> None:
    """Run jobs side by side. When one returns or raises, cancel the others in order and do as it did."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        await cancel(*tasks)


async def cancel(*tasks: asyncio.Future[Any]) -> None:
    """Cancel tasks, one after the other, and let each tidy up."""
    try:
        for task in tasks:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)
    finally:
        for task in tasks:
            task.cancel()


def run_on_selector_loop(main: Coroutine[Any, Any, T]) -> T:
    """Like `asyncio.run`. Windows' default loop cannot watch the sockets that aiomqtt uses."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(main)


def serve(job: Coroutine[Any, Any, object]) -> bool:
    """Run the process's one job until it ends, or until SIGTERM or Ctrl-C. Tells whether it ended."""

    async def main() -> bool:
        loop, stop = asyncio.get_running_loop(), asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stop.set))
        await until_one_ends(job, stop.wait())
        return not stop.is_set()

    return run_on_selector_loop(main())


async def wait_for_event(event: asyncio.Event, at_most_s: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(at_most_s):
            await event.wait()
    event.clear()


@contextmanager
def in_background(job: Coroutine[Any, Any, object]) -> Iterator[None]:
    """Run a job on a loop and thread of its own, until the block ends. Its error, if any, is raised then."""
    done = threading.Event()
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(run_on_selector_loop, until_one_ends(job, _until_set(done)))
        try:
            yield
        finally:
            done.set()
        running.result()


async def _until_set(event: threading.Event) -> None:
    while not event.is_set():
        await asyncio.sleep(0.05)
