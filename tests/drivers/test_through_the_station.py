"""Each family's units, bases and delays are right only if the station gets the air's flux from it."""

import asyncio

import pytest

from fluxstation.station.simulation.synthetic_air import SyntheticAir
from tests.system.stations import MINUTE, NOON, SECOND, SITE, simulated, station_config

TUBE = "tube = { length_m = 1.0, bore_mm = 5.0, flow_l_min = 15.0 }\n"
LAGS = "".join(f"lag_s.{gas} = {{ min = -1.0, max = 1.5, default = 0.1 }}\n" for gas in ("co2", "h2o"))


def table(name, model, keys):
    return f'[instruments.{name}]\nmodel = "{model}"\nport = "ports/{name}"\n{keys}\n'


def tower(sonic, analyser, keys=""):
    return table("sonic", sonic, "height_m = 3.0") + table("gas", analyser, LAGS + keys)


TOWERS = {
    "irgason": table("sonic", "irgason", "height_m = 3.0\n" + LAGS),
    "young and li7500": tower("young-81000", "li7500"),
    "r3 and li7200": tower("gill-r3-50", "li7200rs", TUBE),
    "csat3b and lgr": tower("csat3b", "lgr", TUBE),
    "windmaster and buffered picarro": tower(
        "gill-windmaster-pro", "picarro", TUBE + 'mode = "buffer"\nfields = ["CO2_dry", "H2O"]'
    ),
}


@pytest.mark.parametrize("name", TOWERS)
def test_the_flux_is_the_airs(tmp_path, name):
    config = station_config(tmp_path, SITE + TOWERS[name])

    async def play():
        async with simulated(config, NOON - 20 * SECOND) as station:
            await station.play(350)
            return station.results("flux")[-1]

    result = asyncio.run(play())
    true = SyntheticAir(config).true_fluxes(NOON, NOON + 5 * MINUTE)
    assert result.time_ns == NOON + 5 * MINUTE
    for flux in ("H", "LE", "FC"):
        assert result.fields[flux] == pytest.approx(true[flux], rel=0.05), flux
