"""A period's final result, and the storage terms that link it to the period before."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from fluxstation.processing.calibration.summary import Summary, summarise
from fluxstation.processing.constants import ZERO_CELSIUS_K
from fluxstation.processing.durations import NS_PER_S
from fluxstation.processing.eddy.air import latent_heat
from fluxstation.processing.eddy.chain import lacks_water_term, process_period
from fluxstation.processing.eddy.corrections import Fluxes
from fluxstation.processing.eddy.setup import Setup
from fluxstation.processing.eddy.shortfalls import count_present
from fluxstation.processing.eddy.statistics import Statistics
from fluxstation.processing.eddy.storage import storage_flux
from fluxstation.processing.errors import DataError
from fluxstation.station.calibration.file import Calibration, hardware_digest
from fluxstation.station.calibration.summaries import summary_result
from fluxstation.station.config.station import Config
from fluxstation.station.flux.conditions import SlowMeans
from fluxstation.station.flux.fields import Fields, condition_fields, flux_fields, period_fields, wind_fields
from fluxstation.station.flux.inputs import (
    chain_samples,
    chain_setup,
    condemned_counts,
    unsupported_gases,
    with_sampling,
)
from fluxstation.station.flux.variables import GAS_NAMES, typed_fields
from fluxstation.station.footprint.shares import footprint_fields
from fluxstation.station.period import Period
from fluxstation.station.results import Result

ANALYTIC = "analytic"

_BASIS_OF_THE_MEANS = ("TA_SOURCE", "PA_SOURCE", "H2O_MEASURE")


def flux_result(config: Config, period: Period, calibration: Calibration | None = None) -> Result:
    """As much as the period allows, without storage terms. REASON says what is missing."""
    return _computed(config, period, calibration)[0]


def flux_and_summary(
    config: Config, period: Period, calibration: Calibration | None = None
) -> tuple[Result, Result | None]:
    """The flux result, and what a calibration needs of the period, if it has fluxes."""
    result, summarised = _computed(config, period, calibration)
    summary = summarised()
    return result, summary_result(summary, hardware_digest(config)) if summary else None


def _computed(
    config: Config, period: Period, calibration: Calibration | None
) -> tuple[Result, Callable[[], Summary | None]]:
    """The spectra cost as much as all the rest, so they wait to be asked for."""
    try:
        setup = with_sampling(chain_setup(config, calibration), config, period)
        period = _without_empty_end(period)
        samples = chain_samples(config, period)
    except DataError as error:
        return failed_result(config, period.start_ns, period.end_ns, str(error)), lambda: None
    slow = SlowMeans()
    slow.add(period)
    conditions = slow.conditions()
    outcome = process_period(setup, samples, conditions.weather)

    fields = condition_fields(config, conditions) | period_fields(setup, outcome)
    wind = period.series.get((config.sonic or "", "w"))
    fields["RECORDS"] = count_present(wind.values) if wind else 0
    if found := outcome.turbulence:
        fields |= wind_fields(setup, found.statistics)
        if fluxes := outcome.fluxes:
            fields |= flux_fields(config, found.statistics, fluxes, conditions, outcome.quality)
            fields["NOTES"] = "; ".join(_notes(setup, found.statistics, fluxes))
    problems = _with_diagnostics(config, period, outcome.problems)
    problems |= {**unsupported_gases(config), **conditions.problems}
    fields["REASON"] = "; ".join(f"{name}: {problem}" for name, problem in problems.items())
    typed = typed_fields(fields | provenance(config, calibration))
    typed |= typed_fields(footprint_fields(config, typed))
    return Result("flux", period.end_ns, typed), partial(
        summarise, setup, outcome, conditions.weather, period.end_ns
    )


def failed_result(config: Config, start_ns: int, end_ns: int, reason: str) -> Result:
    """The result of a period for which nothing could be computed. Like any, it is stamped at its end."""
    return Result("flux", end_ns, typed_fields({"REASON": reason, **provenance(config)}))


def provenance(config: Config, calibration: Calibration | None = None) -> Fields:
    version = calibration.version if calibration else ANALYTIC
    return {**config.provenance, "CALIBRATION_VERSION": version}


def with_storage(config: Config, result: Result, previous: Result | None) -> Result:
    """`result` with its storage terms and NEE, if `previous` is of the period just before.

    Only the fields are used, so `previous` may come from the store after a restart.
    """
    if previous is None or result.time_ns - previous.time_ns != config.period_ns or config.sonic is None:
        return result
    now, before = _numbers(result), _numbers(previous)
    if "AIR_MOLAR_VOLUME" not in now:
        return result
    height_m = config.instruments[config.sonic].height_m or 0.0

    def stored(name: str, capacity: float) -> float:
        change = now.get(name, np.nan) - before.get(name, np.nan)
        return storage_flux(change, capacity, height_m, config.period_ns / NS_PER_S)

    # A change of thermometer, barometer or humidity correction is a larger step than any real one.
    alike = all(result.fields.get(key) == previous.fields.get(key) for key in _BASIS_OF_THE_MEANS)
    terms = {"SH": stored("TA", now["AIR_DENSITY"] * now["AIR_HEAT_CAPACITY"])} if alike else {}
    dry_mol_m3 = (1 - now.get("H2O", 0.0) / 1e3) / now["AIR_MOLAR_VOLUME"]
    for gas in config.gases:
        if alike or all(each.fields.get(f"{gas.upper()}_MEASURE") == "dry" for each in (result, previous)):
            terms[GAS_NAMES[gas].storage] = stored(f"{gas.upper()}_MIXING_RATIO", dry_mol_m3)
    terms["NEE"] = now.get("FC", np.nan) + terms.get("SC", np.nan)
    terms["SLE"] = terms.get("SH2O", np.nan) / 1e3 * latent_heat(now["TA"] + ZERO_CELSIUS_K)
    return replace(result, fields={**result.fields, **typed_fields(terms)})


def _numbers(result: Result) -> Mapping[str, float]:
    """For looking up fields that are known to hold numbers."""
    return cast(Mapping[str, float], result.fields)


def _without_empty_end(period: Period) -> Period:
    """Rows that pad a short file hold nothing, but would move the despiking windows and test blocks."""
    every = [series.values for series in period.series.values()]
    if len({len(values) for values in every}) != 1 or not all(np.isnan(each[-1:]).all() for each in every):
        return period
    size = int(np.flatnonzero(~np.isnan(every).all(axis=0)).max(initial=-1)) + 1
    return replace(period, series={k: replace(s, values=s.values[:size]) for k, s in period.series.items()})


def _with_diagnostics(config: Config, period: Period, problems: Mapping[str, str]) -> dict[str, str]:
    counts = condemned_counts(config, period) if problems else {}
    return {
        name: f"{problem} (the diagnostic word condemns {counts[name]})" if name in counts else problem
        for name, problem in problems.items()
    }


def _notes(setup: Setup, statistics: Statistics, fluxes: Fluxes) -> Iterator[str]:
    if fluxes.heat is None:
        yield "spectral factors assume neutral air"
    elif "h2o" not in statistics.gases:
        yield "H: no water flux, so the humidity in sonic temperature is not removed"
    for gas in fluxes.gases:
        measure, open_path = statistics.gases[gas].measure, setup.gases[gas].analyser.open_path
        if lacks_water_term(statistics, fluxes, gas):
            yield f"{gas}: no water flux, so dilution by water vapour is not corrected"
        elif measure == "wet" and not open_path:
            yield f"{gas}: its analyser gave no h2o, so dilution is corrected with the station's water flux"
        if open_path and measure == "wet":
            yield f"{gas}: an open path's mole fraction is taken as a scaled density"
        elif open_path and measure == "dry":
            yield f"{gas}: an open path's dry mixing ratio is taken as it is, with no density terms"
