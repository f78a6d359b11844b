"""Self-contained HTML reports. Everything given as text stays text."""

import base64
import io
import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, NewType

from fluxstation import __version__
from fluxstation.station.output.whole import whole_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Block = NewType("Block", str)

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2521 }
body { max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #d5dbd7 }
img { max-width: 100% }
figure { margin: 1rem 0 }
figcaption, footer { color: #56625c; font-size: .9rem }
.table { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #e3e7e4; text-align: right }
th:first-child, td:first-child { text-align: left }
footer { margin-top: 3rem }
"""


def number_text(value: float | None, digits: int = 4) -> str:
    """To so many significant digits, and never with an exponent."""
    if value is None or not math.isfinite(value):
        return "–"
    return f"{Decimal(f'{value + 0.0:.{digits}g}'):f}"


def heading(text: str) -> Block:
    return Block(f"<h2>{escape(text)}</h2>")


def paragraph(text: str) -> Block:
    return Block(f"<p>{escape(text)}</p>")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Block:
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(str(cell))}</td>" for cell in row) + "</tr>" for row in rows
    )
    return Block(f'<div class="table"><table><tr>{head}</tr>{body}</table></div>')


def new_figure(width_in: float = 9.0, height_in: float = 4.0) -> "Figure":
    """A figure that needs no screen and no global state."""
    import matplotlib
    from matplotlib.figure import Figure

    # Labels hold users' names, in which "$" is only a character.
    matplotlib.rcParams["text.parse_math"] = False
    return Figure(figsize=(width_in, height_in), dpi=100, layout="constrained")


def figure(drawn: "Figure", caption: str) -> Block:
    buffer = io.BytesIO()
    drawn.savefig(buffer, format="png")
    source = "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
    text = escape(caption)
    return Block(f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>')


def write_report(path: Path, title: str, blocks: Iterable[Block]) -> None:
    with whole_file(path) as file:
        file.write(
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{escape(title)}</title><style>{_STYLE}</style><h1>{escape(title)}</h1>"
            + "\n".join(blocks)
            + f"<footer>fluxstation {__version__}</footer></html>\n"
        )
