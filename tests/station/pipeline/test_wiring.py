import pytest

from fluxstation.drivers.records import Channel, Layout
from fluxstation.station.pipeline.wiring import Tap, taps
from tests.system.stations import LOGGER, TOWER, station_config

TEMPERATURE = Tap(1, "air_temperature", "air_temperature", "degC", None, "")


@pytest.fixture
def config(tmp_path):
    return station_config(tmp_path, TOWER + LOGGER)


def table(name, *columns):
    return Layout(tuple(Channel(column, "furlongs") for column in columns), fast=False, table=name)


def test_a_drivers_own_channels_need_no_configuration(config):
    layout = Layout((Channel("diagnostic"), Channel("co2", "umol/mol", "wet")))
    assert taps(config, "irga", layout) == (Tap(1, "co2", "co2", "umol/mol", "wet", "irga"),)


def test_a_gas_that_a_sonic_happens_to_send_feeds_no_flux(config):
    [tap] = taps(config, "sonic", Layout((Channel("co2", "umol/mol", "dry"),)))
    assert tap.owner is None


def test_a_mapped_column_is_found_in_any_case_in_its_own_table_only(config, caplog):
    assert taps(config, "logger", table("MET", "Batt", "airtc")) == (TEMPERATURE,)
    assert taps(config, "logger", table("Soil", "Batt", "AirTC")) == ()
    assert caplog.text == ""


def test_a_misspelt_column_is_named_with_the_likely_one(config, caplog):
    assert taps(config, "logger", table("Met", "AirTC_Avg")) == ()
    assert "columns.air_temperature is not used" in caplog.text
    assert "AirTC_Avg" in caplog.text


def test_a_field_with_a_quantitys_name_and_an_unknown_unit_is_not_taken_for_it(config):
    assert taps(config, "logger", table("Met", "w", "AirTC")) == (TEMPERATURE,)
