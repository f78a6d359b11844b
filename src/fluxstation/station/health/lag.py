"""Whether the air takes longer through a tube than it used to."""

import math
from collections.abc import Mapping, Sequence
from statistics import quantiles

from fluxstation.station.config.station import Config
from fluxstation.station.results import NS_PER_S, Result, Value
from fluxstation.station.variables import GAS_NAMES

FEWEST_PERIODS = 3
LEAST_RISE_S = 0.25
LEAST_RISE_SAMPLES = 2.5
LEAST_RISE_SHARE = 0.3
_WELL_MIXED_USTAR_M_S = 0.2


def creeping_lag(
    config: Config, gas: str, fluxes: Sequence[Result], running: Result | None, active: bool
) -> str | None:
    """A message if a period's lag is late by half the margin and the next one's by all of it.

    The next may be the open period, once half of it has passed. The usual lag is the lower quartile of
    the earlier ones, so that a slow creep does not carry it along.
    """
    known = [
        (each.time_ns, lag_s)
        for each in fluxes
        if each.fields.get("CONFIG_HASH") == config.digest
        and (lag_s := _clear_lag(gas, each.fields)) is not None
    ]
    lags_s = [lag_s for _, lag_s in known]
    usual = [lag_s for lag_s in lags_s[:-1] if math.isfinite(lag_s)]
    if len(usual) < FEWEST_PERIODS:
        return None
    usual_s = quantiles(usual, n=4, method="inclusive")[0]
    rate_hz = config.processing.rate_hz
    margin_s = max(LEAST_RISE_S, LEAST_RISE_SAMPLES / rate_hz, LEAST_RISE_SHARE * usual_s)
    pairs = [(lags_s[-2], lags_s[-1])]
    if running and 0.5 <= (running.time_ns - known[-1][0]) / config.period_ns <= 1:
        half_full = float(running.fields["RECORDS_USED"]) >= 0.4 * rate_hz * config.period_ns / NS_PER_S
        if half_full and running.fields.get(f"{gas.upper()}_LAG_IS_DEFAULT") == 0:
            pairs.append((lags_s[-1], float(running.fields[f"{gas.upper()}_LAG"])))
    for first_s, second_s in reversed(pairs):
        late = first_s > usual_s + margin_s / 2 and second_s > usual_s + margin_s
        if late or (active and max(first_s, second_s) > usual_s + margin_s / 2):
            now_s = max(first_s, second_s)
            now = f"{now_s:.2f} s" if math.isfinite(now_s) else "beyond the window that is searched"
            return f"its {gas.upper()} lag has grown from {usual_s:.2f} s to {now}"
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
