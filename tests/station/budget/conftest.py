import json

import pytest

from fluxstation.station.budget import outputs
from fluxstation.station.budget.command import run_budget


@pytest.fixture
def budget(tmp_path, monkeypatch):
    """The command's work in this process, without drawing the report. Returns the summary."""
    monkeypatch.setattr(outputs, "report_blocks", lambda study, summary: [])

    def run(*inputs, management=None, compare=None, config=None, **flags):
        path = None
        if management is not None:
            path = tmp_path / "farm.toml"
            path.write_text(management)
        place = {} if config else {"latitude": 50.0, "longitude": 0.0, "utc_offset_hours": 0.0}
        run_budget(inputs, tmp_path / "out", config, path, compare, **place | flags)
        return json.loads((tmp_path / "out" / "summary.json").read_text())

    return run
