"""Running asyncio jobs side by side, and stopping them tidily."""

import asyncio
import signal
from collections.abc import Awaitable, Coroutine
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


def serve(job: Coroutine[Any, Any, object]) -> None:
    """Run the process's one job until it ends, or until SIGTERM or Ctrl-C."""

    async def main() -> None:
        loop, stop = asyncio.get_running_loop(), asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stop.set))
        await until_one_ends(job, stop.wait())

    run_on_selector_loop(main())
