"""What is released must keep working: see docs/python-api.md."""

import importlib
import inspect
import re
from pathlib import Path

import pytest
import typer.main

from fluxstation import api
from fluxstation.station.cli import build_app
from tests.conftest import ROOT

MANUAL = (ROOT / "docs/python-api.md").read_text()
RELEASED = Path(__file__).with_name("released.txt")


def python_names():
    yield from ((api, name) for name in api.__all__ if name != "Config")
    for module, names in re.findall(r"^\| `(fluxstation\.[\w.]+)` \| (.*) \|$", MANUAL, re.MULTILINE):
        yield from ((importlib.import_module(module), name) for name in re.findall(r"`(\w+)`", names))


def surface():
    """One line for each public name, argument and option."""
    for module, name in python_names():
        yield (full := f"{module.__name__}.{name}")
        value = getattr(module, name)
        if inspect.isfunction(value) or (inspect.isclass(value) and not issubclass(value, Exception)):
            parameters = inspect.signature(value).parameters.values()
            yield from (f"{full}({each.name})" for each in parameters if each.kind < each.VAR_POSITIONAL)
    for name, command in typer.main.get_command(build_app()).commands.items():
        yield f"fluxstation {name}"
        options = (option for each in command.params for option in [*each.opts, *each.secondary_opts])
        yield from (f"fluxstation {name} {option}" for option in options if option.startswith("-"))


def test_the_public_surface_is_the_one_listed():
    """Add a new name to released.txt. Never take one out."""
    assert sorted(surface()) == RELEASED.read_text().splitlines()


def test_the_manuals_example_runs_on_real_data(reference, monkeypatch, capsys):
    monkeypatch.chdir(reference / "data/flux/peach-toa5")
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], {})
    _, flux, reason, sigma_w = capsys.readouterr().out.split()
    assert float(flux) == pytest.approx(-17.331, rel=1e-3)
    assert reason == "None"
    assert float(sigma_w) == pytest.approx(0.56, abs=0.03)
