"""Compile the kernels, or load them from numba's cache, before a period has to wait for them."""

import numpy as np

from fluxstation.station.config.station import Config
from fluxstation.station.flux.final import flux_result
from fluxstation.station.flux.running import RunningFlux
from fluxstation.station.period import Period, Series

_LEVELS = {"co2": 4e-4, "h2o": 1e-2, "ch4": 2e-6, "n2o": 3e-7, "nh3": 1e-8}


def warm_up(config: Config) -> None:
    """Put a period of noise with a gap through the closing pass and the running flux."""
    if config.sonic is None:
        return
    count = round(config.processing.rate_hz * config.processing.period_minutes * 60)
    noise = np.random.default_rng(0).standard_normal((5, count))
    noise[:, count // 2] = np.nan
    wind = zip(("u", "v", "w", "sonic_temperature"), (3.0, 1.0, 0.0, 290.0), noise, strict=False)
    series = {(config.sonic, name): Series(level + 0.5 * values) for name, level, values in wind}
    for gas, analyser in config.gases.items():
        series[analyser, gas] = Series(_LEVELS[gas] * (1 + 0.01 * noise[-1]), "dry")
    period = Period(0, config.period_ns, series)
    flux_result(config, period)
    running = RunningFlux(config, 0)
    running.add(period)
    running.result(period.end_ns)
