"""The short forms of `make soak`."""

import sys

import pytest

from tests.system import soaks


def test_kills_power_cuts_and_outages_lose_and_double_nothing(tmp_path):
    tally = soaks.kills(tmp_path, 8, seed=34, outage_chance=0.25)
    assert tally["of the kills, power cuts"] >= 3
    assert all(tally[f"outages: {name}"] for name in ("broker", "bridge", "database"))
    assert tally["periods with a CO2 flux"] >= 1


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_and_descriptors_stay_flat_and_the_backlog_is_delivered(tmp_path):
    usages, backlog, _, fluxes = soaks.long_run(tmp_path, looks=9, minutes_apart=30, period_minutes=5)
    soaks.assert_flat(usages)
    assert backlog >= 54 * 3, "a flux and two lines of health a period, and any alerts"
    assert all("FC" in each.fields for each in fluxes)
