"""From stored summaries to a calibration, and the part of it that may be adopted unseen."""

from collections.abc import Iterable
from dataclasses import dataclass

from fluxstation.drivers.errors import InputError
from fluxstation.processing.calibration.learning import RECORD, TILT, Study, lag_part, learn, response_part
from fluxstation.station.calibration import summaries
from fluxstation.station.calibration.file import Calibration, LearnedGas, hardware_digest
from fluxstation.station.config.station import Config
from fluxstation.station.dates import moment
from fluxstation.station.flux.inputs import chain_setup
from fluxstation.station.results import Result


@dataclass(frozen=True, slots=True)
class Lesson:
    study: Study
    calibration: Calibration

    def passed(self, part: str) -> bool:
        return all(each.passed for each in self.study.checks if each.part in (part, RECORD))


def learn_from(config: Config, results: Iterable[Result]) -> Lesson:
    """The calibration holds from the start of its own data. Summaries of other hardware are passed over."""
    hardware = hardware_digest(config)
    found = {
        each.time_ns: summaries.summary_of(each)
        for each in results
        if (each.fields["format"], each.fields["hardware"]) == (summaries.FORMAT, hardware)
    }
    if not found:
        raise InputError("no period has fluxes from these instruments, so there is nothing to learn from")
    study = learn(chain_setup(config), [found[at] for at in sorted(found)], config.calibration.sectors)
    start = moment(min(found) - config.period_ns)
    gases = {
        gas: LearnedGas(
            responses=tuple(each.response for each in study.responses.get(gas, ())),
            lags=study.lags.get(gas, ()),
        )
        for gas in config.gases
    }
    calibration = Calibration(
        format=1,
        version="unsealed",
        site=config.site.id,
        hardware=hardware,
        valid_from=start,
        learned_from=start,
        learned_to=moment(max(found)),
        periods=len(found),
        gases=gases,
        planes=study.planes,
    )
    return Lesson(study, calibration.sealed())


def adoptable(lesson: Lesson, in_force: Calibration | None) -> Calibration | None:
    """The parts that passed their tests, and for the others what is in force. None if nothing changes."""
    new = lesson.calibration
    old = in_force or new.model_copy(update={"gases": {}, "planes": ()})
    gases, before = {}, {gas: old.gases.get(gas, LearnedGas()) for gas in new.gases}
    for gas, learned in new.gases.items():
        gases[gas] = LearnedGas(
            responses=(learned if lesson.passed(response_part(gas)) else before[gas]).responses,
            lags=(learned if lesson.passed(lag_part(gas)) else before[gas]).lags,
        )
    planes = (new if lesson.passed(TILT) else old).planes
    if (gases, planes) == (before, old.planes):
        return None
    return new.model_copy(update={"gases": gases, "planes": planes}).sealed()
