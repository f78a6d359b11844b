"""The nightly budget. Its libraries are loaded only in the job's own process."""

import asyncio

from fluxstation.station.config.station import Config
from fluxstation.station.daemon.jobs import run_job
from fluxstation.station.delivery.publisher import Publisher
from fluxstation.station.results import Result


def _year_to_date(config: Config, now_ns: int) -> list[Result]:
    from fluxstation.station.budget.nightly import year_to_date

    return year_to_date(config, now_ns)


async def publish_budget(config: Config, publisher: Publisher, now_ns: int) -> None:
    await asyncio.to_thread(publisher.submit, await run_job(_year_to_date, config, now_ns))
