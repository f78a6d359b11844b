"""The nightly jobs. Each loads its libraries only in its own process, so that the daemon stays small."""

import asyncio
import logging
from typing import TYPE_CHECKING

from fluxstation.station.archive import state
from fluxstation.station.archive.recorder import Recorder
from fluxstation.station.calibration.file import Calibration
from fluxstation.station.calibration.in_force import archived
from fluxstation.station.config.station import Config
from fluxstation.station.daemon.jobs import run_job
from fluxstation.station.dates import moment
from fluxstation.station.delivery.publisher import Publisher
from fluxstation.station.results import Result

if TYPE_CHECKING:
    from fluxstation.station.pipeline.core import Pipeline

log = logging.getLogger(__name__)


def _learn(config: Config, now_ns: int, in_force: str) -> tuple[list[Result], Calibration | None]:
    from fluxstation.station.calibration.nightly import learn_tonight

    return learn_tonight(config, now_ns, archived(in_force))


async def calibrate(pipeline: "Pipeline", recorder: Recorder, publisher: Publisher, now_ns: int) -> None:
    results, adopted = await run_job(
        _learn, pipeline.config, now_ns, recorder.state.get(state.CALIBRATION, "")
    )
    if adopted:
        # From the open period on, since the state holds one calibration and the old one is gone at once.
        adopted = adopted.model_copy(update={"valid_from": moment(pipeline.start_ns or now_ns)})
        recorder.set_state({state.CALIBRATION: adopted.text()})
        log.info("calibration %s holds from %s", adopted.version, adopted.valid_from)
    await asyncio.to_thread(publisher.submit, results)


def _year_to_date(config: Config, now_ns: int) -> list[Result]:
    from fluxstation.station.budget.nightly import year_to_date

    return year_to_date(config, now_ns)


async def publish_budget(config: Config, publisher: Publisher, now_ns: int) -> None:
    await asyncio.to_thread(publisher.submit, await run_job(_year_to_date, config, now_ns))


def _barn_totals(config: Config, now_ns: int) -> list[Result]:
    from fluxstation.station.barn.nightly import totals_to_date

    return totals_to_date(config, now_ns)


async def publish_barn_totals(config: Config, publisher: Publisher, now_ns: int) -> None:
    await asyncio.to_thread(publisher.submit, await run_job(_barn_totals, config, now_ns))
