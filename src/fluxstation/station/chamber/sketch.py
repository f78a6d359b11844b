"""A small plot of one closure, as inline SVG: a thousand of them are drawn in the time of one figure."""

from html import escape

import numpy as np

from fluxstation.processing.arrays import Floats
from fluxstation.processing.chamber.closed import Method
from fluxstation.station.chamber.fluxes import REJECTED, Flux
from fluxstation.station.chamber.units import UNITS

MOST_POINTS = 150
_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 220, 48, 212, 8, 100

STYLE = """<style>
.closures { display: grid; grid-template-columns: repeat(auto-fit, minmax(13rem, 1fr)); gap: 1rem }
.closures figure { margin: 0; max-width: 30rem }
.closures figure { content-visibility: auto; contain-intrinsic-size: auto 12rem }
.closures figcaption { font-size: .78rem; line-height: 1.3; overflow-wrap: anywhere }
.closures b { color: #1c2521 }
.closures .rejected b, .closures .rejected i { color: #b3261e }
.closures svg { width: 100%; font-size: 9px; fill: #56625c }
.closures path { fill: none; stroke-linecap: round; stroke-width: 1; stroke: #d5dbd7 }
.closures .used { stroke: #1c2521 } .closures .unused { stroke: #b6bfba }
.closures .linear { stroke: #0072b2 } .closures .robust { stroke: #009e73 } .closures .hmr { stroke: #d55e00 }
.closures .chosen { stroke-width: 2.2 } .closures .other { stroke-dasharray: 3 3 }
</style>"""
KEY = (
    "Blue is the linear fit, green the robust one and orange HMR; the chosen fit is solid. "
    "Grey samples are in the dead band."
)


def _plot(flux: Flux) -> str:
    if flux.closure is None or len(flux.closure.time) != len(flux.closure.concentration):
        return ""
    known = np.flatnonzero(np.isfinite(flux.closure.concentration) & (flux.closure.time >= 0))
    if not len(known):
        return ""
    time, values = flux.closure.time[known], flux.closure.concentration[known]
    shown = np.zeros(len(time), bool)
    shown[:: -(-len(time) // MOST_POINTS)] = True
    smooth = np.linspace(0, time.max(), 13)
    curves: dict[Method, tuple[Floats, Floats]] = {}
    for method, fit in flux.fits.by_method.items() if flux.fits else ():
        at = smooth if fit.kappa else smooth[[0, -1]]
        curves[method] = at, fit.at(at)
    used = time >= flux.closure.dead_band
    # The air of the point before can be far off the scale of the closure itself.
    scaled = values[used] if used.sum() >= 3 else values
    low, high = float(scaled.min()), float(scaled.max())

    shown[(values == low).argmax()] = shown[(values == high).argmax()] = True
    if flux.fits and flux.closure.dead_band:
        start = flux.fits.by_method[flux.fits.method].start
        low, high = min(low, start), max(high, start)

    def path(style: str, x: Floats, y: Floats, form: str, width: str = "") -> str:
        across = _LEFT + 4 + (_RIGHT - _LEFT - 4) * x / (time.max() or 1)
        down = np.clip(_BOTTOM - 8 - (_BOTTOM - _TOP - 12) * (y - low) / (high - low or 1), 1, _BOTTOM + 1)
        steps = "".join(form.format(a, b) for a, b in zip(across, down, strict=True))
        return f'<path class="{style}" {width}d="M{steps[1:]}"/>' if steps else ""

    dot = f'style="stroke-width:{5 if len(time) < 30 else 2.2}" '
    dots = [
        path(style, time[rows & shown], values[rows & shown], "M{:.0f} {:.1f}h0", dot)
        for style, rows in (("unused", ~used), ("used", used))
    ]
    lines = [
        path(f"{method} {'chosen' if method == flux.method else 'other'}", *curve, "L{:.0f} {:.1f}")
        for method, curve in curves.items()
    ]
    digits = 3 + int(np.clip(np.log10(max(abs(high), 1e-30) / (high - low or 1)), 0, 3))
    digits = max(digits, min(len(f"{high:.0f}"), 7))
    seconds = " s" if flux.label.gas in UNITS and flux.fits else ""
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_BOTTOM + 14}" role="img">'
        f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}"/>'
        + "".join(lines + dots if len(time) < 30 else dots + lines)
        + f'<text x="{_LEFT + 2}" y="{_BOTTOM + 11}">0</text><g text-anchor="end">'
        f'<text x="{_LEFT - 3}" y="{_TOP + 7}">{high:.{digits}g}</text>'
        f'<text x="{_LEFT - 3}" y="{_BOTTOM - 5}">{low:.{digits}g}</text>'
        f'<text x="{_RIGHT}" y="{_BOTTOM + 11}">{time.max():.4g}{seconds}</text></g></svg>'
    )


def sketch(flux: Flux) -> str:
    """A figure with the samples, the fits, the flux and its note."""
    gas = flux.label.gas.upper() if flux.label.gas in UNITS else ""
    rejected = flux.method == REJECTED
    value = "" if rejected else f"{flux.value:.4g} ({flux.method})"
    note = f"<br><i>{escape(flux.note)}</i>" if flux.notes else ""
    caption = f"<figcaption><b>{escape(flux.label.id)}</b><br>{gas} {value}{note}</figcaption>"
    return f'<figure class="{REJECTED if rejected else ""}">{_plot(flux)}{caption}</figure>'
