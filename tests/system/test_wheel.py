import os
import subprocess
import sys
import zipfile

from tests.conftest import ROOT


def test_the_demo_runs_from_a_built_wheel_outside_the_checkout(tmp_path, fluxstation):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    [wheel] = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as content:
        content.extractall(tmp_path / "site")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = fluxstation("demo", "--periods", 1, cwd=tmp_path, env=environment)
    assert "1 period delivered" in done.stdout
    assert list((tmp_path / "site").rglob("*.nbi")), "the checkout ran, not the wheel"
