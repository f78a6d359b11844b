"""What `fluxstation init` does."""

import logging
import os
import re
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fluxstation.drivers.errors import InputError
from fluxstation.processing.durations import MINUTE_NS, NS_PER_S
from fluxstation.station.config.examples import example_text
from fluxstation.station.config.loading import suggestion
from fluxstation.station.config.station import parse_config
from fluxstation.station.config.writing import GUESS, comment, guess

if TYPE_CHECKING:
    from fluxstation.station.setup.draft import Draft

log = logging.getLogger(__name__)

TEMPLATES = ("pasture", "dairy-farm", "hen-house", "chambers", "broiler-run")
FEW_FILES = 8

_HEADING = f"""\
# Correct each line marked {GUESS}, then delete its mark. Every key is in docs/configuration.md.
# Relative paths start from this file's folder.
"""
_YOURS = {
    "id": "names topics and files: letters, digits, _ . and -",
    "latitude": "degrees north",
    "longitude": "degrees east",
    "altitude_m": "above the sea",
    "canopy_height_m": "of the plants",
    "utc_offset_hours": "standard time, never summer time",
    "ustar_threshold_m_s": "`fluxstation budget` finds it from a year of data",
    "model": "see docs/instruments.md",
    "port": "see `fluxstation probe`",
    "height_m": "above the ground",
    "north_offset_deg": "where the sonic points, clockwise from true north",
    "offset_m": "from the sonic",
    "tube": "measure it",
    "lag_s": "where to look for the lag",
}


def from_template(name: str) -> str:
    if name not in TEMPLATES:
        raise InputError(f"--template: there is none called {name!r}; {suggestion(name, TEMPLATES)}")

    def marked(line: re.Match[str]) -> str:
        return f"{line[0]}  # {GUESS}: {_YOURS[line[1]]}" if line[1] in _YOURS else line[0]

    body = re.sub(r"^(\w+)[\w.]* = [^#\n]*$", marked, example_text(name), flags=re.M)
    return (
        f"# From the template {name}: delete the instruments and columns that you lack.\n{_HEADING}#\n{body}"
    )


def _tried(draft: "Draft", out: Path) -> "Draft":
    """Open the first files as a replay will. If they hold no whole period of the clock, shift the periods."""
    from fluxstation.station.files.index import index_files

    assert draft.wind is not None
    config = parse_config(draft.text, out)
    config = config.changed(files=config.files[:1])
    try:
        [pieces] = index_files(config, [draft.wind.path, *draft.wind.paths[1:FEW_FILES]]).tables
    except InputError as error:
        log.warning("as it stands, a replay will stop at this: %s", error)
        return draft
    first_ns, last_ns = pieces[0].spans[0][0], max(piece.spans[-1][1] for piece in pieces)
    lead_minutes = round((first_ns - config.period_start(first_ns)) / MINUTE_NS)
    whole_end_ns = config.period_start(first_ns) + 2 * config.period_ns
    # A period can spare a tenth of its samples.
    if (
        3 <= lead_minutes < 30
        and len(draft.wind.paths) <= FEW_FILES
        and last_ns < whole_end_ns - 180 * NS_PER_S
    ):
        note = "these files fill no half hour of the clock; delete this line for a longer record"
        return draft.with_setting(guess("period_offset_minutes", lead_minutes, note))
    return draft


def from_files(inputs: Sequence[Path], out: Path) -> tuple[str, bool]:
    """The text, and whether it describes data files."""
    from fluxstation.station.setup.draft import draft

    found = draft(inputs)
    if found.wind:
        found = _tried(found, out)
    origin = comment(f"Made from {(found.wind.path if found.wind else inputs[0]).name}.")
    return f"{origin}\n{_HEADING}\n{found.text}", found.wind is not None


def _command(*words: object) -> str:
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return "    " + join(["fluxstation", *map(str, words)])


def init(inputs: Sequence[Path], template: str | None, out: Path) -> None:
    if inputs and template:
        raise InputError("give either files or --template")
    if out.is_dir() or not out.suffix:
        out /= "station.toml"
    if os.path.lexists(out):
        raise InputError(f"{out}: it exists, and is left as it is; delete it, or give another --out")
    text, replayable = from_files(inputs, out) if inputs else (from_template(template or TEMPLATES[0]), False)
    parse_config(text, out)
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("x", encoding="utf-8") as file:
        file.write(text)

    guesses = [line for line in text.split("\n") if f"  # {GUESS}: " in line]
    print(f"Wrote {out}. Lines marked {GUESS}, for you to confirm or correct: {len(guesses)}.")
    data = [path for path in inputs if path.suffix.lower() != ".metadata"]
    if replayable:
        print(*(f"    {line}" for line in guesses), "Next:", sep="\n")
        print(_command("replay", "--config", out, "--out", "results", *data))
        return
    if inputs:
        print(
            "To map the columns for a replay too, run init again with a data file or folder after this one."
        )
    print("Next, give each instrument its model and port, and then:")
    print(_command("check", "--config", out))
