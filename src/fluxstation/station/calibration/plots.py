"""The figures of the calibration report."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.calibration import effect
from fluxstation.processing.calibration.cutoff import SHAPES
from fluxstation.processing.calibration.lags import is_clear, plain_lag, searched_alike
from fluxstation.processing.calibration.learning import Study
from fluxstation.processing.calibration.response import (
    CLEAR_SIGMAS,
    ResponseStudy,
    by_stability,
    with_clear_heat_flux,
)
from fluxstation.processing.calibration.summary import Summary, centres_hz, log_widths
from fluxstation.processing.eddy.rotation import rotation_for, wind_direction
from fluxstation.processing.eddy.samples import TEMPERATURE
from fluxstation.processing.eddy.setup import Setup
from fluxstation.station.output.report import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIDES = ("unstable", "stable")
_LOWEST_HZ = 0.004
_GREY = "#8a948e"


def _panels(count: int, height_in: float = 3.4) -> tuple["Figure", Any]:
    figure = new_figure(height_in=height_in)
    return figure, figure.subplots(1, count, squeeze=False)[0]


def _logarithmic(panel: Any, axes: str) -> None:
    """With plain numbers, since the report's figures do not typeset powers."""
    for name in axes:
        panel.set(**{f"{name}scale": "log"})
        axis = getattr(panel, f"{name}axis")
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")


def spectra(summaries: Sequence[Summary], gases: Sequence[str]) -> "Figure":
    """Of periods with a clear heat flux."""
    figure, (powers, *sides) = _panels(3)
    rate_hz = summaries[0].rate_hz
    shown = centres_hz(rate_hz) > _LOWEST_HZ

    def draw(panel: Any, rows: Sequence[Floats], label: str, **style: Any) -> None:
        if rows:
            middle = np.median(rows, axis=0) / log_widths(rate_hz)
            panel.plot(centres_hz(rate_hz)[shown], middle[shown], label=label, **style)

    for at, name in enumerate((TEMPERATURE, *gases)):
        label, colour = ("sonic temperature", "k") if name == TEMPERATURE else (name.upper(), f"C{at - 1}")
        draw(powers, [x.scalars[name].power for x in summaries if name in x.scalars], label, color=colour)
        for panel, stable in zip(sides, (False, True), strict=True):
            scalars = [
                x.scalars[name] for x in summaries if name in x.scalars and (x.stability > 0) == stable
            ]
            draw(
                panel,
                [x.cross.real / x.correlation for x in scalars if x.stands_out(CLEAR_SIGMAS)],
                label,
                color=colour,
            )
    for panel, stable in zip(sides, (False, True), strict=True):
        models = [x.model_cospectrum() for x in summaries if (x.stability > 0) == stable]
        draw(panel, models, "Kansas", color=_GREY, linestyle="--")
        panel.set(title=f"Cospectra, {_SIDES[stable]}", xlabel="Hz", ylabel="f Co / covariance")
        _logarithmic(panel, "x")
    powers.set(title="Spectra", xlabel="Hz", ylabel="f S / variance")
    _logarithmic(powers, "xy")
    labelled = {line.get_label(): line for panel in (powers, *sides) for line in panel.lines}
    figure.legend(labelled.values(), labelled.keys(), loc="outside lower center", ncols=7, frameon=False)
    return figure


def fits(gas: str, studies: Sequence[ResponseStudy]) -> "Figure":
    figure, (gains, spread) = _panels(2)
    frequencies = centres_hz(studies[0].fitted[0].rate_hz)
    shown = frequencies > 2 * _LOWEST_HZ
    edges = np.geomspace(0.01, 10.01, 46)
    for at, study in enumerate(studies):
        ratios = []
        for summary, fit in zip(study.fitted, study.fits, strict=True):
            heat = summary.scalars[TEMPERATURE].cross * fit.gain
            ratios.append(np.abs(summary.scalars[gas].cross) / np.maximum(np.abs(heat), 1e-30))
        response = study.response
        label = f"{response.cutoff_hz:.2f} Hz" + ("" if response.humidity is None else f", RH {study.name} %")
        gains.plot(frequencies[shown], np.median(ratios, axis=0)[shown], ".", color=f"C{at}")
        model = np.abs(SHAPES[response.shape](frequencies / response.cutoff_hz))
        gains.plot(frequencies[shown], model[shown], color=f"C{at}", label=label)
        spread.hist([fit.cutoff_hz for fit in study.fits], edges, color=f"C{at}", alpha=0.6)
    gains.set(xlabel="Hz", ylabel="amplitude beside sonic temperature", ylim=(0, 1.4))
    gains.legend(frameon=False, loc="lower left")
    spread.set(xlabel="cut-off, Hz", ylabel="periods")
    spread.yaxis.get_major_locator().set_params(integer=True)
    _logarithmic(gains, "x")
    _logarithmic(spread, "x")
    return figure


def factors(gas: str, study: Study, shown: ResponseStudy) -> "Figure":
    figure, panels = _panels(2)
    sides = by_stability(with_clear_heat_flux(study.summaries))
    lines = (shown.response.unstable, shown.response.stable)
    kansas = effect.kansas_lines(shown.damping, study.summaries)
    for panel, title, side, local, regressed in zip(panels, _SIDES, sides, lines, kansas, strict=True):
        speeds = [each.speed_m_s for each in side]
        span = np.linspace(min(speeds), max(speeds), 30)
        panel.fill_between(span, *([x.at(u) for u in span] for x in (local.low, local.high)), alpha=0.15)
        panel.plot(speeds, shown.damping.local_factors(side), ".", color="C0", label="measured cospectra")
        panel.plot(span, [local.best.at(u) for u in span], color="C0", label=effect.LOCAL)
        panel.plot(span, [regressed.at(u) for u in span], color="C1", label=effect.KANSAS_REGRESSED)
        panel.plot(speeds, shown.damping.kansas_factors(side), "+", color="C1", label=effect.KANSAS_DIRECT)
        pairs = [(x.speed_m_s, x.scalars[gas], x.scalars[TEMPERATURE]) for x in side if gas in x.scalars]
        analytic = [scalar.analytic_factor / heat.analytic_factor for _, scalar, heat in pairs]
        panel.plot([speed for speed, *_ in pairs], analytic, "x", color=_GREY, label=effect.ANALYTIC)
        panel.set(title=title, xlabel="wind speed, m/s", ylabel="factor beside the heat flux's")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return figure


def fluxes(found: effect.Effect, per_mol: float, unit: str) -> "Figure":
    figure, (panel,) = _panels(1)
    analytic = found.fluxes[effect.ANALYTIC] * per_mol
    panel.axhline(0, color=_GREY, linewidth=0.8)
    styles = {
        effect.LEARNED_LAGS: ("x", _GREY),
        effect.KANSAS_REGRESSED: ("1", "C2"),
        effect.KANSAS_DIRECT: ("+", "C1"),
        effect.LOCAL: (".", "C0"),
    }
    for method, (marker, colour) in styles.items():
        if method in found.fluxes:
            panel.plot(
                analytic, found.fluxes[method] * per_mol - analytic, marker, color=colour, label=method
            )
    panel.set(xlabel=f"flux without a calibration, {unit}", ylabel=f"change, {unit}")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def lags(setup: Setup, study: Study) -> "Figure":
    figure, panels = _panels(len(study.lags))
    for panel, (gas, learned) in zip(panels, study.lags.items(), strict=True):
        periods = searched_alike(setup, study.summaries, gas)
        by_humidity = len(learned) > 1
        places = np.array([x.humidity if by_humidity else x.speed_m_s for x in periods])
        found = np.array([plain_lag(setup, gas, x.scalars[gas]).samples / setup.rate_hz for x in periods])
        clear = np.array([is_clear(x.scalars[gas]) for x in periods])
        panel.plot(places[~clear], found[~clear], "x", color=_GREY, label="no clear peak")
        panel.plot(places[clear], found[clear], ".", color="C0", label="clear peak")
        span = np.linspace(np.nanmin(places), np.nanmax(places), 100)
        first, default, last = (
            np.interp(span, [x.humidity or 0.0 for x in learned], [getattr(x, key) for x in learned])
            for key in ("min_s", "default_s", "max_s")
        )
        panel.fill_between(span, first, last, color="C1", alpha=0.15, label="window")
        panel.plot(span, default, color="C1", label="default")
        label = "relative humidity, %" if by_humidity else "wind speed, m/s"
        panel.set(title=gas.upper(), xlabel=label, ylabel="lag, s")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def tilt(setup: Setup, summaries: Sequence[Summary]) -> "Figure":
    """`setup` has the learned planes."""
    figure, (panel,) = _panels(1)
    winds = [each.mean_wind for each in summaries]
    directions = [wind_direction(each, setup.sonic.bearing_deg) for each in winds]
    panel.plot(
        directions, [_attack_deg(each) for each in winds], "x", color=_GREY, label="in the sonic's axes"
    )
    if setup.planes:
        rotations = [(each, rotation_for(setup, each)) for each in winds]
        left = [
            _attack_deg(rotation.matrix @ (wind - (0, 0, setup.planes[-1].offset_m_s)))
            if rotation.method != "double"
            else math.nan
            for wind, rotation in rotations
        ]
        panel.plot(directions, left, ".", color="C0", label="left after the planar fit")
    panel.axhline(0, color=_GREY, linewidth=0.8)
    panel.set(xlabel="wind direction, °", ylabel="angle of the mean wind, °", xlim=(0, 360))
    panel.set_xticks(range(0, 361, 45))
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _attack_deg(wind: Floats) -> float:
    return math.degrees(math.atan2(wind[2], math.hypot(wind[0], wind[1])))


def footprint(features: Sequence[Mapping[str, Any]]) -> "Figure":
    """From a climatology in local metres."""
    figure, (panel,) = _panels(1, 5.5)
    for at, feature in enumerate(features):
        properties, coordinates = feature["properties"], feature["geometry"]["coordinates"]
        if properties["kind"] == "mast":
            panel.plot(0, 0, "k^", markersize=5)
            continue
        rings = [np.array(ring) for polygon in coordinates for ring in polygon]
        is_field = properties["kind"] == "field"
        lines = [panel.plot(*ring.T, color="k" if is_field else f"C{at}", linewidth=1)[0] for ring in rings]
        if is_field:
            panel.annotate(properties["name"][:30], rings[0][:-1].mean(axis=0), ha="center", fontsize=9)
        elif lines:
            lines[0].set_label(f"{properties['percent']} %")
    panel.set_aspect("equal", adjustable="datalim")
    panel.set(xlabel="metres east", ylabel="metres north")
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure
