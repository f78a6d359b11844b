"""Real raw files through the file readers and the chain, against every column that EddyPro 6.2.1 gave."""

import csv
import re

import pytest

from fluxstation.station.config.station import load_config
from fluxstation.station.files.index import index_files
from fluxstation.station.files.periods import periods_from_files
from fluxstation.station.flux.final import flux_result
from fluxstation.station.flux.running import RunningFlux
from tests.station.flux.eddypro_columns import eddypro_columns
from tests.station.flux.station import assert_same, chunk

SITES = ["peach-toa5", "dehoh-li7200", "lgr-n2o", "finse-ghg", "finse-day"]

# EddyPro holds samples in 32 bits, which moves a covariance near zero by a few parts in 1e5.
TOLERANCE = 5e-5
EXACT = re.compile(r"qc_|ss_|itc_|^x_(?!peak)|_spikes|_records|_def_timelag")
ZERO_BY_CONSTRUCTION = {"v_rot", "w_rot"}


def read(reference, site):
    folder = reference / "data" / "flux" / site
    config = load_config(folder / "station.toml")
    return folder, config, periods_from_files(config, index_files(config, [folder / "raw"]))


@pytest.mark.parametrize("site", SITES)
def test_every_column_agrees_in_every_period(reference, site):
    folder, config, periods = read(reference, site)
    ours = {config.site.stamp(each.end_ns): flux_result(config, each).fields for each in periods}
    with (folder / "expected.csv").open(newline="") as file:
        theirs = {re.sub(r"\D", "", row.pop("period_end")): row for row in csv.DictReader(file)}
    assert list(ours) == list(theirs)
    for end, row in theirs.items():
        assert not {"REASON", "NOTES"} & set(ours[end])
        expected = {
            column: float(text) if EXACT.search(column) else pytest.approx(float(text), rel=TOLERANCE, abs=0)
            for column, text in row.items()
            if text and column not in ZERO_BY_CONSTRUCTION
        }
        assert eddypro_columns(ours[end]) == expected, end


@pytest.mark.parametrize("site", SITES)
def test_the_running_flux_ends_at_the_final_one(reference, site):
    _, config, periods = read(reference, site)
    config = config.model_copy(update={"processing": config.processing.model_copy(update={"despike": False})})
    whole = next(periods)
    running = RunningFlux(config, whole.start_ns)
    count = len(whole.series[config.sonic, "w"].values)
    for first in range(0, count, 997):
        running.add(chunk(whole, first, min(first + 997, count), config.processing.rate_hz))
    assert_same(config, whole, running)
