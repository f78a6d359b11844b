"""All that is learned from a record, and the tests that it must pass to be adopted unseen."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fluxstation.processing.calibration import lags, response, tilt
from fluxstation.processing.calibration.cutoff import time_constant_s
from fluxstation.processing.calibration.response import ResponseStudy
from fluxstation.processing.calibration.summary import Summary
from fluxstation.processing.eddy.learned import LearnedLag, Plane
from fluxstation.processing.eddy.setup import Setup

RECORD, TILT = "record", "tilt"

LEAST_HOURS = 36.0
WIDEST_SPREAD = 0.5
LARGEST_FACTOR = 3.0
_NEGLIGIBLE_TIME_CONSTANT_S = 0.08


@dataclass(frozen=True, slots=True)
class Check:
    """`part` is RECORD, which bears on all the others, TILT, or such as "co2 response" and "co2 lag"."""

    part: str
    wanted: str
    found: str
    passed: bool


@dataclass(frozen=True, slots=True)
class Study:
    """What could not be estimated at all is left out, and has a failed check."""

    summaries: Sequence[Summary]
    responses: Mapping[str, Sequence[ResponseStudy]]
    lags: Mapping[str, tuple[LearnedLag, ...]]
    planes: tuple[Plane, ...]
    checks: Sequence[Check]


def response_part(gas: str) -> str:
    return f"{gas} response"


def lag_part(gas: str) -> str:
    return f"{gas} lag"


def learn(setup: Setup, summaries: Sequence[Summary], sectors: int = 1) -> Study:
    """From periods measured with this set-up, oldest first."""
    hours = len(summaries) * setup.period_s / 3600
    checks = [Check(RECORD, f"{LEAST_HOURS:g} hours with fluxes", f"{hours:.1f}", hours >= LEAST_HOURS)]
    responses, learned_lags = {}, lags.learn_lags(setup, summaries)
    for gas in setup.gases:
        studies, count = response.learn_response(setup, summaries, gas)
        checks.append(
            Check(response_part(gas), f"{response.LEAST_FITS} sharp fits", str(count), bool(studies))
        )
        if studies:
            responses[gas] = studies
            checks += _response_checks(response_part(gas), studies, summaries)
        if setup.gases[gas].lag.min_s < setup.gases[gas].lag.max_s:
            checks += _lag_checks(setup, lags.searched_alike(setup, summaries, gas), gas)
    winds = np.array([each.mean_wind for each in summaries]).reshape(-1, 3)
    planes = tilt.fit_planes(winds, setup.sonic.bearing_deg, sectors)
    wanted = f"a plane known within {tilt.LARGEST_ERROR_DEG:g}°"
    checks.append(Check(TILT, wanted, str(len(planes)), bool(planes)))
    return Study(summaries, responses, learned_lags, planes, checks)


def _response_checks(
    part: str, studies: Sequence[ResponseStudy], summaries: Sequence[Summary]
) -> Iterator[Check]:
    found = [each.response for each in studies]
    # A cut-off too high to matter is also too high to be measured well.
    damped = [each for each in found if time_constant_s(each.cutoff_hz) > _NEGLIGIBLE_TIME_CONSTANT_S]
    spread = max((each.spread_hz / each.cutoff_hz for each in damped), default=0.0)
    wanted = f"a spread within {WIDEST_SPREAD:.0%} of the cut-off"
    yield Check(part, wanted, f"{spread:.0%}" if damped else "hardly any damping", spread <= WIDEST_SPREAD)

    heated = response.with_clear_heat_flux(summaries)
    stable = sum(each.stability > 0 for each in heated)
    unstable, least = len(heated) - stable, response.LEAST_IN_REGRESSION
    wanted = f"{least} unstable and {least} stable periods"
    yield Check(part, wanted, f"{unstable} and {stable}", min(unstable, stable) >= least)

    speed = float(np.median([each.speed_m_s for each in heated]))
    factor = max(side.best.at(speed) for each in found for side in (each.unstable, each.stable))
    wanted = f"a factor up to {LARGEST_FACTOR:g} in the median wind"
    yield Check(part, wanted, f"{factor:.2f}", factor <= LARGEST_FACTOR)


def _lag_checks(setup: Setup, summaries: Sequence[Summary], gas: str) -> Iterator[Check]:
    count = len(summaries)
    yield Check(lag_part(gas), f"{lags.LEAST_PERIODS} periods", str(count), count >= lags.LEAST_PERIODS)
    clear = sum(lags.is_clear(each.scalars[gas]) for each in summaries)
    if clear >= lags.LEAST_PEAKS:
        inside = len(lags.clear_peaks(setup, summaries, gas))
        wanted = "most clear peaks inside the window of lag_s"
        yield Check(lag_part(gas), wanted, f"{inside} of {clear}", 2 * inside > clear)
