"""Whether the air takes longer through a tube than it used to."""

import math
from collections.abc import Mapping, Sequence
from statistics import quantiles
from typing import NamedTuple

from fluxstation.processing.durations import NS_PER_S
from fluxstation.processing.eddy.lags import STICKY_GASES
from fluxstation.station.config.station import Config
from fluxstation.station.flux.variables import GAS_NAMES
from fluxstation.station.results import Result, Value

FEWEST_PERIODS = 3
LEAST_RISE_S = 0.25
LEAST_RISE_SAMPLES = 2.5
LEAST_RISE_SHARE = 0.3
_LEAST_FILLED = 0.4
_WELL_MIXED_USTAR_M_S = 0.2


class Lags(NamedTuple):
    """The last two periods that showed their lag. Infinity stands for one beyond the window.

    The usual lag is the lower quartile of the earlier ones, so that a slow creep does not carry it along.
    """

    usual_s: float
    previous_s: float
    last_s: float
    last_ns: int


def past_lags(config: Config, fluxes: Sequence[Result]) -> dict[str, Lags]:
    """For each gas that has enough of them. Water and ammonia are no guide: they follow the humidity."""
    alike = [each for each in fluxes if each.fields.get("CONFIG_HASH") == config.digest]
    found = {}
    for gas in config.gases.keys() - set(STICKY_GASES):
        known = [
            (lag_s, each.time_ns) for each in alike if (lag_s := _clear_lag(gas, each.fields)) is not None
        ]
        earlier = [lag_s for lag_s, _ in known[:-1] if math.isfinite(lag_s)]
        if len(earlier) >= FEWEST_PERIODS:
            found[gas] = Lags(quantiles(earlier, n=4, method="inclusive")[0], known[-2][0], *known[-1])
    return found


def creeping_lag(config: Config, gas: str, lags: Lags, running: Result | None, active: bool) -> str | None:
    """A message if a period's lag is late by half the margin and the next one's by all of it.

    The next may be the open period, once half of it has passed.
    """
    name, usual_s, rate_hz = gas.upper(), lags.usual_s, config.processing.rate_hz
    margin_s = max(LEAST_RISE_S, LEAST_RISE_SAMPLES / rate_hz, LEAST_RISE_SHARE * usual_s)
    pairs = [(lags.previous_s, lags.last_s)]
    if running and 0.5 <= (running.time_ns - lags.last_ns) / config.period_ns <= 1:
        filled = float(running.fields["RECORDS_USED"]) / (rate_hz * config.period_ns / NS_PER_S)
        if filled >= _LEAST_FILLED and running.fields.get(f"{name}_LAG_IS_DEFAULT") == 0:
            pairs.insert(0, (lags.last_s, float(running.fields[f"{name}_LAG"])))
    for first_s, second_s in pairs:
        late, now_s = (
            first_s > usual_s + margin_s / 2 and second_s > usual_s + margin_s,
            max(first_s, second_s),
        )
        if late or (active and now_s > usual_s + margin_s / 2):
            now = f"{now_s:.2f} s" if math.isfinite(now_s) else "beyond the window that is searched"
            return f"its {name} lag has grown from {usual_s:.2f} s to {now}"
    return None


def _clear_lag(gas: str, fields: Mapping[str, Value]) -> float | None:
    """None if the flux is too small or unsteady to show its lag; infinity if a good flux has no peak."""
    flux, name = GAS_NAMES[gas].flux, gas.upper()
    size, limit = abs(float(fields.get(flux, 0))), float(fields.get(f"{flux}_DETECTION_LIMIT", math.inf))
    grade = fields.get(f"{flux}_SSITC_TEST", 2)
    if size <= limit or grade == 2:
        return None
    if not fields[f"{name}_LAG_IS_DEFAULT"]:
        return float(fields[f"{name}_LAG"])
    beyond_doubt = grade == 0 and size > 2 * limit and float(fields["USTAR"]) > _WELL_MIXED_USTAR_M_S
    return math.inf if beyond_doubt else None
