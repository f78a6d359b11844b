"""A plot's total over a period, by three methods, and its emission factor."""

from dataclasses import dataclass, field

import numpy as np

from fluxstation.drivers.units import MOLAR_MASS_G
from fluxstation.processing.arrays import Floats
from fluxstation.processing.chamber.soil_models import N2oModel, RespirationModel, fit_n2o, fit_respiration
from fluxstation.processing.chamber.totals import line_weights, mean_weights, total_error
from fluxstation.processing.errors import DataError
from fluxstation.station.chamber.plot_means import PlotSeries
from fluxstation.station.chamber.soil import Soil
from fluxstation.station.chamber.units import UNITS
from fluxstation.station.config.chamber import Chamber, Plot, Totals
from fluxstation.station.dates import day_number

LONG_GAP_DAYS = 60
MODEL_UNITS = {"n2o": ("ng N2O m-2 s-1", MOLAR_MASS_G["n2o"]), "co2": ("umol m-2 s-1", 1.0)}
"""The unit in which a gas's model is published, and what turns our flux into it."""


@dataclass(slots=True)
class Total:
    """Amounts are in kg of the gas's N or C per hectare, by method. `modelled` is a flux for each day."""

    series: PlotSeries
    first_day: int
    last_day: int
    fluxes: Floats
    amounts: dict[str, float] = field(default_factory=dict)
    method: str = "lines"
    uncertainty: float = np.nan
    control: float = np.nan
    nitrogen_kg_ha: float | None = None
    model: N2oModel | RespirationModel | None = None
    modelled: Floats | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def amount(self) -> float:
        return self.amounts[self.method]

    @property
    def unit(self) -> str:
        return f"kg {UNITS[self.series.gas].element}/ha"

    @property
    def emission_factors(self) -> tuple[float, float]:
        """Per cent of the nitrogen put on the plot: all of the emission, and its excess over the controls."""
        nitrogen = self.nitrogen_kg_ha or np.nan
        return 100 * self.amount / nitrogen, 100 * (self.amount - self.control) / nitrogen


def _column(series: PlotSeries, name: str) -> Floats:
    return np.array([getattr(day, name) for day in series.days], float)


def _add_model(total: Total, settings: Totals, soil: Soil | None) -> None:
    series = total.series
    temperature, wfps = _column(series, "soil_temperature_degc"), _column(series, "wfps_percent")
    if series.gas not in MODEL_UNITS or (soil is None and np.isnan(temperature + wfps).all()):
        return
    factor = MODEL_UNITS[series.gas][1]
    left_out = np.isin(_column(series, "day"), [day_number(when) for when in settings.not_modelled])
    fluxes = np.where(left_out, np.nan, total.fluxes * factor)
    try:
        if series.gas == "n2o":
            total.model = fit_n2o(fluxes, temperature, wfps, *settings.n2o_wfps_percent)
        else:
            total.model = fit_respiration(fluxes, temperature, wfps, *settings.respiration_wfps_percent)
        if soil is None:
            raise DataError("it needs a soil file, named by soil under [chamber.totals]")
        modelled = total.model.flux(soil.temperature_degc, soil.wfps_percent) / factor
        total.modelled = soil.daily_means(modelled, total.first_day, total.last_day)
        total.amounts["model"] = float(total.modelled.sum()) * UNITS[series.gas].kg_ha_day
    except DataError as error:
        total.notes.append(f"No total from the model: {error}.")


def total_of(series: PlotSeries, settings: Chamber, soil: Soil | None) -> Total:
    """The total over the period of the settings, or from the first visit to the last. Raises DataError."""
    wanted = settings.totals
    days = _column(series, "day")
    first = day_number(wanted.start) if wanted.start else int(days[0])
    last = day_number(wanted.end) if wanted.end else int(days[-1])
    if len(days) < 2:
        raise DataError("a total needs fluxes from two days or more")
    if last < max(first, days[0]) or first > days[-1]:
        raise DataError("the period under [chamber.totals] lies outside the visits")
    fluxes = _column(series, wanted.over_space)
    total = Total(series, first, last, np.where(np.isnan(fluxes), _column(series, "mean"), fluxes))
    if unmapped := int(np.isnan(fluxes).sum()):
        total.notes.append(f"The plain mean stands in for {wanted.over_space} on {unmapped} of the days.")
    if beyond := int(max(days[0] - first, 0) + max(last - days[-1], 0)):
        total.notes.append(f"{beyond} days of the period lie before the first visit or after the last.")
    gaps = np.diff(days)[(days[1:] > first) & (days[:-1] < last)]
    if (longest := gaps.max(initial=0)) > LONG_GAP_DAYS:
        total.notes.append(f"The total bridges {longest:.0f} days between two visits.")
    per_day = UNITS[series.gas].kg_ha_day
    weights = {"mean": mean_weights(days, first, last), "lines": line_weights(days, first, last)}
    weights = {name: each for name, each in weights.items() if np.isfinite(each).all()}
    total.amounts = {name: float(each @ total.fluxes) * per_day for name, each in weights.items()}
    _add_model(total, wanted, soil)
    total.method = wanted.over_time if wanted.over_time in total.amounts else "lines"
    total.uncertainty = (
        total_error(weights.get(total.method, weights["lines"]), _column(series, "error")) * per_day
    )
    controls = _column(series, "control")
    if (known := np.isfinite(controls)).any():
        weigh = mean_weights if total.method == "mean" else line_weights
        total.control = float(weigh(days[known], first, last) @ controls[known]) * per_day
    if UNITS[series.gas].element == "N":
        total.nitrogen_kg_ha = settings.plots.get(series.plot, Plot()).nitrogen_kg_ha
    return total
