"""The flux of the period so far, from the online engine and the same corrections as the final one."""

from dataclasses import replace

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.durations import NS_PER_S
from fluxstation.processing.eddy.corrections import corrected_fluxes
from fluxstation.processing.eddy.online import OnlineCovariances
from fluxstation.station.calibration.file import Calibration
from fluxstation.station.config.station import Config
from fluxstation.station.flux.conditions import SlowMeans
from fluxstation.station.flux.fields import condition_fields, flux_fields, wind_fields
from fluxstation.station.flux.final import provenance
from fluxstation.station.flux.inputs import chain_samples, chain_setup, with_sampling
from fluxstation.station.flux.variables import typed_fields
from fluxstation.station.period import Period
from fluxstation.station.results import Result

_SHORTEST_S = 5.0


class RunningFlux:
    """One period's running flux, for a station with a sonic. It is not despiked, detrended or graded."""

    def __init__(self, config: Config, start_ns: int, calibration: Calibration | None = None) -> None:
        self._config = config
        self._provenance = provenance(config, calibration)
        self._setup = replace(chain_setup(config, calibration), linear_detrending=False)
        self._engine = OnlineCovariances(self._setup)
        self._slow = SlowMeans()
        self._end_ns = start_ns

    def add(self, chunk: Period) -> None:
        """Take in the next samples. Time between this chunk and the last is a gap."""
        if chunk.start_ns < self._end_ns:
            raise ValueError("chunks must come in order and not overlap")
        samples = chain_samples(self._config, chunk)
        resumes_ns = chunk.start_ns if len(samples.w) else chunk.end_ns
        if missed := round((resumes_ns - self._end_ns) / NS_PER_S * self._setup.rate_hz):
            self._engine.skip(missed)
        self._engine.add(samples)
        self._slow.add(chunk)
        self._setup = with_sampling(self._setup, self._config, chunk)
        self._end_ns = chunk.end_ns

    def result(self, time_ns: int) -> Result | None:
        """None until there are five seconds of wind."""
        config, conditions = self._config, self._slow.conditions()
        statistics = self._engine.statistics(conditions.weather)
        if statistics is None or self._engine.count < _SHORTEST_S * self._setup.rate_hz:
            return None
        fields = condition_fields(config, conditions) | wind_fields(self._setup, statistics)
        if fluxes := corrected_fluxes(self._setup, statistics, conditions.weather):
            fields |= flux_fields(config, statistics, fluxes, conditions, {})
        fields["RECORDS_USED"] = self._engine.count
        return Result("live", time_ns, typed_fields(fields | self._provenance))

    def lag_curves(self) -> dict[str, tuple[Floats, Floats]]:
        """For each gas, the lags [s] that have pairs so far, and its correlation with w at each."""
        if (statistics := self._engine.statistics()) is None:
            return {}
        curves = {}
        for name, gas in statistics.gases.items():
            known = np.flatnonzero(np.isfinite(gas.lag.covariances))
            correlation = gas.lag.covariances[known] / (statistics.wind_sigma(2) * np.sqrt(gas.variance))
            curves[name] = (gas.lag.first + known) / self._setup.rate_hz, correlation
        return curves
