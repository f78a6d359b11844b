"""A barn's days, year and report. The plotting library is loaded only in the job's own process."""

import asyncio

from fluxstation.station.config.station import Config
from fluxstation.station.daemon.jobs import run_job
from fluxstation.station.delivery.publisher import Publisher
from fluxstation.station.results import Result


def _totals(config: Config, now_ns: int) -> list[Result]:
    from fluxstation.station.barn.nightly import totals_to_date

    return totals_to_date(config, now_ns)


async def publish_barn_totals(config: Config, publisher: Publisher, now_ns: int) -> None:
    await asyncio.to_thread(publisher.submit, await run_job(_totals, config, now_ns))
