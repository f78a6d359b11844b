"""The driver pages are true: their examples work, and they leave no model or key out."""

import os
import re
import subprocess
import sys
import tomllib

import pytest

from fluxstation.drivers.catalogue import models
from fluxstation.station.config.instruments import Instrument
from tests.conftest import ROOT

GUIDE = (ROOT / "docs/adding-a-driver.md").read_text(encoding="utf-8")
PAGE = (ROOT / "docs/instruments.md").read_text(encoding="utf-8")


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.fixture
def installed(tmp_path):
    """An environment that has the guide's package, laid out as pip leaves it."""
    (tmp_path / "acme_thermometer.py").write_text(blocks(GUIDE, "python")[0])
    ((group, points),) = tomllib.loads(blocks(GUIDE, "toml")[0])["project"]["entry-points"].items()
    info = tmp_path / "acme-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[{group}]\nacme = {points['acme']}\n")
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}


def test_the_guides_driver_decodes_a_capture(installed, fluxstation, tmp_path):
    (tmp_path / "capture").write_bytes(b"1.40\rT=21.50\r")
    done = fluxstation("decode", "--model", "acme-t1", tmp_path / "capture", env=installed)
    assert done.stdout.splitlines() == ["AIR_TEMPERATURE,FAULTS", "21.5,"]


def test_the_guides_driver_sets_up_its_simulator(installed):
    script = (
        "from tests.drivers.harness import Link, bench_for\n"
        "print(len(Link(bench_for('acme-t1', interval_s=3), 'acme-t1').run(10).records))"
    )
    done = subprocess.run([sys.executable, "-c", script], env=installed, capture_output=True, text=True)
    assert done.stdout == "3\n", done.stderr


@pytest.mark.parametrize("example", blocks(PAGE, "toml"), ids=lambda text: text.split()[0])
def test_the_examples_of_instruments_load(example):
    (table,) = tomllib.loads(example)["instruments"].values()
    instrument = Instrument.model_validate(table)
    instrument.spec.driver.check(instrument.setup(10))


def test_every_model_and_key_is_documented():
    pages = PAGE + (ROOT / "docs/polled-instruments.md").read_text(encoding="utf-8")
    keys = {key for model in models().values() if model.driver for key in model.driver.settings.model_fields}
    assert [name for name in models() if f"`{name}`" not in PAGE] == []
    assert [key for key in keys if f"`{key}`" not in pages] == []
