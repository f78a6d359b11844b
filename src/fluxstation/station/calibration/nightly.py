"""The night's learning, in a process of its own."""

from collections.abc import Iterator

import numpy as np

from fluxstation import __version__
from fluxstation.processing.calibration.learning import response_part
from fluxstation.processing.calibration.response import LEAST_FITS
from fluxstation.processing.durations import DAY_NS
from fluxstation.station.calibration import drift, summaries
from fluxstation.station.calibration.file import Calibration
from fluxstation.station.calibration.lesson import Lesson, adoptable, learn_from
from fluxstation.station.calibration.outputs import write_outputs
from fluxstation.station.config.station import Config
from fluxstation.station.footprint.shares import NEEDED
from fluxstation.station.results import Result, Value
from fluxstation.station.store.core import Store


def learn_tonight(
    config: Config, now_ns: int, in_force: Calibration | None
) -> tuple[list[Result], Calibration | None]:
    """The results to publish, and the calibration to adopt, if any. The report goes to the data folder."""
    since_ns = now_ns - config.calibration.days * DAY_NS
    with Store(config.storage.store_path, read_only=True) as store:
        lesson = learn_from(config, store.between(summaries.KIND, since_ns, now_ns))
        fluxes = store.between("flux", since_ns, now_ns, fields=NEEDED)
    write_outputs(config.storage.folder / "calibration", config, lesson, fluxes)
    adopted = adoptable(lesson, in_force) if config.calibration.adopt else None
    return list(cutoff_results(lesson, now_ns, adopted)), adopted


def cutoff_results(lesson: Lesson, now_ns: int, adopted: Calibration | None) -> Iterator[Result]:
    """One for each gas and humidity class that has a cut-off, stamped at the end of the data."""
    for gas, studies in lesson.study.responses.items():
        passed = lesson.passed(response_part(gas))
        for study in studies:
            fields: dict[str, Value] = {
                "CUTOFF": study.response.cutoff_hz,
                "CUTOFF_SPREAD": study.response.spread_hz,
                "PERIODS": study.response.periods,
                "PASSED": int(passed),
                "ADOPTED": int(passed and adopted is not None),
                "CALIBRATION_VERSION": (adopted or lesson.calibration).version,
                "HARDWARE": lesson.calibration.hardware,
                "SOFTWARE_VERSION": __version__,
            }
            recent = [
                fit.cutoff_hz
                for summary, fit in zip(study.fitted, study.fits, strict=True)
                if summary.end_ns > now_ns - drift.RECENT_NS
            ]
            if len(recent) >= LEAST_FITS:
                fields["CUTOFF_RECENT"] = float(np.median(recent))
            tags = {"gas": gas, "humidity": study.name}
            yield Result(drift.KIND, lesson.study.summaries[-1].end_ns, fields, tags)
