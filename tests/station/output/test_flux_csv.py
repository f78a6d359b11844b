import csv

from fluxstation.station.flux.final import failed_result, flux_result
from fluxstation.station.output.flux_csv import write_fluxes
from tests.station.flux.station import START_NS, period, station


def test_rows_are_in_local_time_with_every_field_and_failed_periods_too(tmp_path):
    config = station()
    good = flux_result(config, period(config))
    midnight_ns = START_NS + 17 * 3600 * 10**9
    failed = failed_result(config, midnight_ns - config.period_ns, midnight_ns, "=lost, all")
    write_fluxes(tmp_path / "fluxes.csv", config, iter([good, failed]))

    with (tmp_path / "fluxes.csv").open(newline="") as file:
        first, second = csv.DictReader(file)
    assert list(first.items())[:2] == [("TIMESTAMP_START", "202406100700"), ("TIMESTAMP_END", "202406100730")]
    assert {name: type(value)(first[name]) for name, value in good.fields.items()} == good.fields
    assert (first["REASON"], first["SC"]) == ("", "-9999")
    assert "FCH4" not in first
    assert (second["TIMESTAMP_END"], second["FC"], second["REASON"]) == (
        "202406110000",
        "-9999",
        "'=lost, all",
    )
