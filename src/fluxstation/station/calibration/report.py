"""The calibration report."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fluxstation.processing.calibration import effect, lags
from fluxstation.processing.calibration.learning import Study
from fluxstation.processing.calibration.response import with_clear_heat_flux
from fluxstation.processing.eddy.learned import Line
from fluxstation.processing.eddy.setup import Setup
from fluxstation.station.calibration import plots
from fluxstation.station.calibration.lesson import Lesson
from fluxstation.station.config.station import Config
from fluxstation.station.flux.inputs import chain_setup
from fluxstation.station.flux.variables import GAS_NAMES, VARIABLES
from fluxstation.station.output.report import Block, figure, heading, paragraph, table

_LAG_SOURCES = {
    lags.PEAKS: "its clear peaks",
    lags.ENSEMBLE: "all periods together",
    lags.SETTINGS: "the settings: no peak",
}


def report_blocks(config: Config, lesson: Lesson, climatology: Mapping[str, Any]) -> Iterator[Block]:
    setup, study, calibration = chain_setup(config), lesson.study, lesson.calibration
    yield paragraph(
        f"Version {calibration.version}, learned from {calibration.periods} periods between "
        f"{calibration.learned_from:%Y-%m-%d %H:%M} and {calibration.learned_to:%Y-%m-%d %H:%M} UTC."
    )
    yield heading("Quality tests")
    yield paragraph(
        "The calibration file holds all that could be estimated. A station adopts a part by itself only if "
        "that part's tests and the record's are passed."
    )
    rows = [(x.part, x.wanted, x.found, "passed" if x.passed else "FAILED") for x in study.checks]
    yield table(("Part", "Wanted", "Found", ""), rows)
    if heated := with_clear_heat_flux(study.summaries):
        yield heading("Spectra")
        caption = f"Medians over the {len(heated)} periods with a clear heat flux."
        yield figure(plots.spectra(heated, list(setup.gases)), caption)
    for gas in setup.gases:
        yield heading(gas.upper())
        yield from _response(study, gas)
        yield from _effect(setup, study, gas)
    yield from _lags(setup, study)
    yield from _tilt(config, setup, study)
    yield from _footprint(climatology)


def _line(line: Line) -> str:
    return f"{line.intercept:.3f} + {line.slope_s_m:.3f} u"


def _response(study: Study, gas: str) -> Iterator[Block]:
    if not (classes := study.responses.get(gas)):
        yield paragraph("Too few periods show this gas's damping, so the analytic correction stands.")
        return
    rows = [
        (
            each.name,
            f"{each.response.cutoff_hz:.2f} ± {each.response.spread_hz:.2f}",
            each.response.periods,
            *map(_line, (each.response.unstable.best, each.response.stable.best)),
            *map(_line, effect.kansas_lines(each.damping, study.summaries)),
        )
        for each in classes
    ]
    factors = (f"{method}, {side}" for method in ("Local", "Kansas 1") for side in ("unstable", "stable"))
    yield table(("RH, %", "Cut-off, Hz", "Fits", *factors), rows)
    shape = classes[0].response.shape.replace("_", "-")
    caption = f"The median measured response with the {shape} curve fitted to it, and each period's cut-off."
    yield figure(plots.fits(gas, classes), caption)
    shown = max(classes, key=lambda each: each.response.periods)
    where = f", at {shown.name} % humidity" if len(classes) > 1 else ""
    caption = f"Correction factors against wind{where}. The band is what the cut-off's spread gives."
    yield figure(plots.factors(gas, study, shown), caption)


def _effect(setup: Setup, study: Study, gas: str) -> Iterator[Block]:
    found, names = effect.effect(setup, study, gas), GAS_NAMES[gas]
    if not found.summaries or len(found.fluxes) < 2:
        return
    unit, stable = VARIABLES[names.flux].unit, np.array([each.stability > 0 for each in found.summaries])
    groups = (np.ones_like(stable), ~stable, stable)
    rows = [
        (method, *(f"{values[each].mean() * names.per_mol:.4g}" if each.any() else "" for each in groups))
        for method, values in found.fluxes.items()
    ]
    counts = (
        f"{name} ({each.sum()})" for name, each in zip(("All", "Unstable", "Stable"), groups, strict=True)
    )
    yield table((f"Mean {names.flux}, {unit}", *counts), rows)
    caption = f"The effect on {names.flux} in periods of grade 0 or 1, before any density terms."
    yield figure(plots.fluxes(found, names.per_mol, unit), caption)


def _lags(setup: Setup, study: Study) -> Iterator[Block]:
    if not study.lags:
        return
    yield heading("Lags")
    rows = [
        (
            gas.upper(),
            "all" if each.humidity is None else f"{each.humidity:.0f}",
            f"{each.min_s:.2f} to {each.max_s:.2f}" if each.min_s < each.max_s else "fixed",
            f"{each.default_s:.2f}",
            f"{each.least_correlation:.3f}",
            _LAG_SOURCES.get(each.source, f"the lag of {each.source.upper()}"),
            each.periods,
        )
        for gas, learned in study.lags.items()
        for each in learned
    ]
    yield table(("Gas", "RH, %", "Window, s", "Default, s", "Least correlation", "From", "Periods"), rows)
    yield figure(
        plots.lags(setup, study), "The lags that the plain search finds, and what is learned of them."
    )


def _tilt(config: Config, setup: Setup, study: Study) -> Iterator[Block]:
    yield heading("Tilt")
    if not study.planes:
        yield paragraph("The winds do not yet determine a plane, so double rotation stands.")
    else:
        if config.processing.rotation != "planar_fit":
            yield paragraph('These planes are used only with rotation = "planar_fit" in [processing].')
        rows = [
            (
                "any other" if x.to_deg - x.from_deg == 360 else f"{x.from_deg:g} to {x.to_deg:g}",
                *(f"{angle:.2f}" for angle in (x.pitch_deg, x.roll_deg, x.error_deg)),
                f"{x.offset_m_s:.3f}",
                x.periods,
            )
            for x in study.planes
        ]
        yield table(("Wind from, °", "Pitch, °", "Roll, °", "Error, °", "Offset in w, m/s", "Periods"), rows)
    caption = "The angle of each period's mean wind above the horizontal."
    yield figure(plots.tilt(replace(setup, planes=study.planes), study.summaries), caption)


def _footprint(climatology: Mapping[str, Any]) -> Iterator[Block]:
    properties = [each["properties"] for each in climatology["features"]]
    if not any(each["kind"] == "contour" for each in properties):
        return
    yield heading("Footprint")
    if fields := [(x["name"], f"{100 * x['share']:.1f}") for x in properties if x["kind"] == "field"]:
        yield table(("Field", "Mean share, %"), fields)
    caption = "The smallest areas from which these shares of the mean footprint come."
    yield figure(plots.footprint(climatology["features"]), caption)
