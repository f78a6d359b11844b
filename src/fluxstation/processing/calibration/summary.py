"""The little that must be kept of a period in order to learn from it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fluxstation.processing.arrays import Floats
from fluxstation.processing.eddy.chain import Outcome
from fluxstation.processing.eddy.corrections import relative_humidity
from fluxstation.processing.eddy.quality import DISCARD
from fluxstation.processing.eddy.random_error import chance_covariance
from fluxstation.processing.eddy.samples import TEMPERATURE, Weather
from fluxstation.processing.eddy.setup import Setup
from fluxstation.processing.eddy.spectral import analytic_factors, scalar_cospectrum

Complexes: TypeAlias = NDArray[np.complex128]

# Stored summaries rest on these two.
BINS_A_DECADE = 10
FIRST_EDGE_HZ = 0.002


@dataclass(frozen=True, slots=True)
class ScalarSummary:
    """Sonic temperature or a gas, shifted by `lag` samples.

    All is in units of correlation with w: `power` sums to 1 and the real part of `cross` to the
    correlation. `correlations` are at each lag from `first_lag` on, and `chance` is their standard deviation
    for unrelated series. `scale` turns a correlation into an uncorrected flux, in W or mol m-2 s-1.
    """

    power: Floats
    cross: Complexes
    correlations: Floats
    first_lag: int
    lag: int
    chance: float
    scale: float
    analytic_factor: float
    nyquist_hz: float
    grade: int

    @property
    def correlation(self) -> float:
        return float(self.cross.real.sum())

    def stands_out(self, sigmas: float) -> bool:
        """Whether the flux is sound, and this many times what chance gives."""
        return self.grade < DISCARD and abs(self.correlation) > sigmas * self.chance


@dataclass(frozen=True, slots=True)
class Summary:
    """`mean_wind` is in the sonic's axes. `humidity` [%] and `stability` are NaN if unknown."""

    end_ns: int
    rate_hz: float
    height_m: float
    mean_wind: Floats
    stability: float
    humidity: float
    w_power: Floats
    scalars: Mapping[str, ScalarSummary]

    @property
    def speed_m_s(self) -> float:
        return math.hypot(*self.mean_wind)

    def model_cospectrum(self) -> Floats:
        """The share of the flux in each bin, had the period been measured in Kansas (Kaimal et al. 1972)."""
        reduced = centres_hz(self.rate_hz) * self.height_m / self.speed_m_s
        stability = 0.0 if math.isnan(self.stability) else self.stability
        shares = scalar_cospectrum(reduced, stability) * log_widths(self.rate_hz)
        return np.asarray(shares / shares.sum())


@lru_cache(maxsize=8)
def edges_hz(rate_hz: float) -> Floats:
    """The bins' edges. The first bin also takes all below it, and the last ends at the Nyquist frequency."""
    count = round(BINS_A_DECADE * math.log10(rate_hz / 2 / FIRST_EDGE_HZ))
    edges = np.append(FIRST_EDGE_HZ * 10 ** (np.arange(count) / BINS_A_DECADE), rate_hz / 2)
    return np.insert(edges, 0, FIRST_EDGE_HZ / 4)


def centres_hz(rate_hz: float) -> Floats:
    edges = edges_hz(rate_hz)
    return np.asarray(np.sqrt(edges[:-1] * edges[1:]))


def log_widths(rate_hz: float) -> Floats:
    """A bin's sum over this is f·S(f)."""
    return np.diff(np.log(edges_hz(rate_hz)))


def summarise(setup: Setup, outcome: Outcome, weather: Weather, end_ns: int) -> Summary | None:
    """None for a period without fluxes or with doubtful wind.

    Each series is transformed whole and untapered, so that its bins add up to the flux that is corrected.
    """
    found, fluxes = outcome.turbulence, outcome.fluxes
    if found is None or fluxes is None or "wind" in outcome.problems or not found.statistics.wind_speed:
        return None
    statistics, w = found.statistics, found.series["w"]
    inner_edges = edges_hz(setup.rate_hz)[1:-1]
    bins = inner_edges.searchsorted(np.fft.rfftfreq(len(w.values), 1 / setup.rate_hz))

    def transform(values: Floats) -> Complexes:
        spectrum = np.fft.rfft(values)
        return np.asarray(spectrum / math.sqrt((spectrum.real**2 + spectrum.imag**2).sum()))

    def binned(values: Floats) -> Floats:
        return np.asarray(np.bincount(bins, values, len(inner_edges) + 1), np.float64)

    stability = 0.0 if math.isnan(fluxes.stability) else fluxes.stability
    analytic = analytic_factors(setup, statistics.wind_speed, stability, fluxes.air.temperature_k)
    of_w, scalars = transform(w.values), {}
    for name, flux in {TEMPERATURE: fluxes.heat, **fluxes.gases}.items():
        gas = statistics.gases.get(name)
        if flux is None or (scalar := gas or statistics.sonic_temperature) is None:
            continue
        sigmas = statistics.wind_sigma(2) * math.sqrt(scalar.variance)
        spectrum = transform(found.series[name].values)
        cross = of_w.conj() * spectrum
        sampled_hz = setup.gases[name].analyser.sampled_hz if gas else None
        scalars[name] = ScalarSummary(
            power=binned(np.abs(spectrum) ** 2),
            cross=np.asarray(binned(cross.real) + 1j * binned(cross.imag), np.complex128),
            correlations=(gas.lag.covariances if gas else np.array([scalar.covariance])) / sigmas,
            first_lag=gas.lag.first if gas else 0,
            lag=gas.lag.samples if gas else 0,
            chance=chance_covariance(w, found.series[name]) / sigmas,
            scale=sigmas * flux.per_covariance,
            analytic_factor=analytic.gases.get(name, analytic.heat),
            nyquist_hz=(sampled_hz or setup.rate_hz) / 2,
            grade=outcome.quality[name].grade,
        )
    return Summary(
        end_ns,
        setup.rate_hz,
        setup.effective_height_m,
        statistics.mean_wind,
        fluxes.stability,
        relative_humidity(setup, statistics, weather),
        binned(np.abs(of_w) ** 2),
        scalars,
    )
