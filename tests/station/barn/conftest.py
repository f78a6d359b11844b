import pytest


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes most of a run's time, and other tests see to it."""
    monkeypatch.setattr("fluxstation.station.barn.command.write_barn_report", lambda out, study: None)
