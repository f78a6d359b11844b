import csv
import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from fluxstation.station.chamber.command import run_chambers


@pytest.fixture
def run(tmp_path):
    """Run the command's work on files, given as paths or as texts, and read back what it wrote."""

    def run(*inputs, settings=None, detection_limit=None):
        paths = [
            each if isinstance(each, Path) else tmp_path / f"input{n}.csv" for n, each in enumerate(inputs)
        ]
        for path, each in zip(paths, inputs, strict=True):
            if isinstance(each, str):
                path.write_text(each, encoding="utf-8")
        config, out = settings, tmp_path / "out"
        if isinstance(settings, str):
            config = tmp_path / "chamber.toml"
            config.write_text(f"[chamber]\n{settings}", encoding="utf-8")
        printed = "\n".join(run_chambers(paths, out, config, detection_limit))
        return SimpleNamespace(
            printed=printed,
            **{name: _rows(out / f"{name}.csv") for name in ("fluxes", "means", "maps")},
            summary=json.loads((out / "summary.json").read_text(encoding="utf-8")),
            report=(out / "report.html").read_text(encoding="utf-8"),
        )

    return run


def _rows(path):
    with path.open(encoding="utf-8") as file:
        return [{name: _value(name, cell) for name, cell in row.items()} for row in csv.DictReader(file)]


def _value(name, cell):
    try:
        return cell if name in ("ID", "CHAMBER") else None if cell == "-9999" else float(cell)
    except ValueError:
        return cell
