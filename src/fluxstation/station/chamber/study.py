"""Everything that `fluxstation chamber` computes, from the files to the totals."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.processing.errors import DataError
from fluxstation.station.chamber.fluxes import REJECTED, Flux, fluxes_of
from fluxstation.station.chamber.inputs import read_inputs
from fluxstation.station.chamber.plot_means import PlotSeries, plot_series
from fluxstation.station.chamber.soil import read_soil
from fluxstation.station.chamber.totals import Total, total_of
from fluxstation.station.chamber.units import OWN_UNITS
from fluxstation.station.config.chamber import Chamber

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Study:
    settings: Chamber
    fluxes: Sequence[Flux]
    series: Sequence[PlotSeries]
    totals: Sequence[Total]
    notes: Sequence[str]

    @property
    def rejected(self) -> list[Flux]:
        return [flux for flux in self.fluxes if flux.method == REJECTED]

    @property
    def methods(self) -> dict[str, int]:
        return dict(Counter(flux.method for flux in self.fluxes).most_common())

    def name(self, series: PlotSeries) -> str:
        """The gas, with the plot before it where there are several."""
        several = len({each.plot for each in self.series}) > 1
        return f"{series.plot}.{series.gas.upper()}" if several else series.gas.upper()

    def unit(self, flux: Flux) -> str:
        return (flux.label.gas == OWN_UNITS and self.settings.flux_unit) or flux.label.unit


def study_files(paths: Sequence[Path], settings: Chamber, detection_limit: float | None = None) -> Study:
    """Read files and folders, and work out all that they allow. `detection_limit` is for a single gas."""
    soil = read_soil(settings.totals.soil, settings) if settings.totals.soil else None
    measurements = read_inputs(paths, settings)
    if detection_limit is not None:
        gases = {each.label.gas for each in measurements} - {""}
        if len(gases) > 1 or not 0 < detection_limit < float("inf"):
            raise InputError(
                "--detection-limit takes a flux above zero, for input with one gas; "
                "for several, set detection_limit = { n2o = ..., ch4 = ... } under [chamber]"
            )
        settings = settings.model_copy(update={"detection_limit": dict.fromkeys(gases, detection_limit)})
    fluxes = fluxes_of(measurements, settings)
    series = plot_series(fluxes, settings, soil)
    totals, notes = [], []
    for each in series:
        try:
            totals.append(total_of(each, settings, soil))
        except DataError as error:
            notes.append(f"No total of {each.gas.upper()}: {error}.")
    if not series:
        notes.append(
            "No plot means or totals: they need fluxes with a date, of a gas and unit that are known."
        )
    elif undated := sum(flux.label.start_ns is None and flux.method != REJECTED for flux in fluxes):
        notes.append(f"{undated} of the fluxes have no date, and are in no mean or total.")
    # A control whose name is misspelt would otherwise be counted into its plot without a word.
    absent = sorted(settings.chambers.keys() - {flux.label.chamber for flux in fluxes})
    absent += sorted(settings.plots.keys() - {each.plot for each in series}) if series else []
    if absent:
        notes.append(f"The settings name {', '.join(absent)}, but the data do not.")
        log.warning(notes[-1])
    return Study(settings, fluxes, series, totals, list(dict.fromkeys(notes)))
