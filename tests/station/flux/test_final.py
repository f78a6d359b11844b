import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fluxstation import __version__
from fluxstation.drivers.errors import InputError
from fluxstation.drivers.units import GASES
from fluxstation.station.flux.final import failed_result, flux_result, with_storage
from fluxstation.station.flux.variables import VARIABLES, flux_columns
from fluxstation.station.period import Period
from tests.processing.eddy.synthetic import eddies
from tests.station.flux.station import START_NS, period, station

AIR = eddies()
COUNT = len(AIR.w)
CONFIG = station()
OPEN_PATH = station(model="li7500")


def fields(config=CONFIG, measure="dry", **changes):
    return flux_result(config, period(config, measure, **changes)).fields


def constant(value):
    return np.full(COUNT, float(value))


def without_first(share):
    return lambda values: np.where(np.arange(len(values)) < round(share * len(values)), np.nan, values)


def test_five_gases_come_out_in_their_published_units():
    config = station(GASES)
    result = flux_result(config, period(config, weather={"air_temperature": 290.0}))
    found = result.fields
    assert (result.kind, result.time_ns) == ("flux", START_NS + 1800 * 10**9)
    for name, gas, per_mol in zip(
        ("FC", "FH2O", "FCH4", "FN2O", "FNH3"), GASES, (1e6, 1e3, 1e9, 1e9, 1e9), strict=True
    ):
        assert found[name] / found[f"{name}_SCF"] == pytest.approx(AIR.flux(gas) * per_mol, rel=5e-3)
        assert found[f"{gas.upper()}_MIXING_RATIO"] == pytest.approx(AIR.dry[gas].mean() * per_mol, rel=1e-3)
    assert found["LE"] == pytest.approx(44.3 * found["FH2O"], rel=2e-3)
    assert "REASON" not in found
    assert "NOTES" not in found
    assert (found["SOFTWARE_VERSION"], found["CONFIG_HASH"]) == (__version__, config.digest)
    assert found["CALIBRATION_VERSION"] == "analytic"


def test_a_sonic_alone_gives_heat_and_momentum():
    found = fields(station(()))
    assert found["H"] == pytest.approx(found["H_SCF"] * found["H_UNCORRECTED"])
    assert found["TAU"] > 0
    assert "REASON" not in found
    assert "no water flux" in found["NOTES"]
    assert "RH" not in found


@pytest.mark.parametrize(("rate", "minutes", "extra"), [(5, 5, -3), (50, 5, 4), (12.5, 10, 0), (20, 60, 9)])
def test_any_rate_and_period_with_a_drifting_sonic(rate, minutes, extra):
    config = station(processing=f"rate_hz = {rate}\nperiod_minutes = {minutes}")
    found = fields(config, extra_samples=extra)
    count = round(rate * minutes * 60) + extra
    assert found["RECORDS"] == count
    assert found["FC_UNCORRECTED"] == pytest.approx(1e6 * eddies(count).flux("co2"), rel=0.02)


@pytest.mark.parametrize(
    ("changes", "reason", "lost", "kept"),
    [
        ({"co2": None}, "co2: no valid samples", "FC", "LE"),
        ({"h2o": None}, "h2o: no valid samples", "LE", "FC"),
        ({"co2": without_first(0.2)}, "co2: 20.0 % of samples are missing", "FC", "LE"),
        ({"co2": constant(0.4)}, "outside 200 to 900 umol/mol, typically 400000 umol/mol", "FC", "LE"),
        ({"h2o": lambda x: 1000 * x}, "h2o: 100 % of samples are outside 0 to 40 mmol/mol", "LE", "FC"),
        ({"co2": constant(4e-4)}, "co2: stuck at 400 umol/mol", "FC", "LE"),
        ({"irga_diagnostic": constant(0)}, "diagnostic word condemns 18000", "FC", "H"),
        ({"sonic_temperature": constant(570)}, "typically 570 K (check the unit", "H", "WS"),
        ({"sonic_temperature": constant(290.1)}, "sonic_temperature: stuck at 290.1 K", "H", "WS"),
        ({"sonic_temperature": None, "weather": {"air_temperature": 290.0}}, "no valid", "H", "FC"),
        ({"sonic_diagnostic": constant(4096)}, "wind: no valid samples (the diagnostic", "WS", "CO2_MISSING"),
        ({"u": lambda x: 100 * x}, "horizontal speeds are outside 0 to 30 m/s", "WS", "RECORDS"),
        ({"v": without_first(0.11)}, "wind: 11.0 % of samples are missing", "H", "W_MISSING"),
        (dict.fromkeys("uvw", constant(0)), "wind: w is stuck at 0 m/s", "H", "RECORDS"),
    ],
)
def test_the_reason_names_the_cause_and_the_rest_survives(changes, reason, lost, kept):
    found = fields(**changes)
    assert reason in found["REASON"]
    assert lost not in found
    assert kept in found


@pytest.mark.parametrize(
    ("changes", "reason", "flux"),
    [
        ({"h2o": lambda x: x / 1000}, "h2o: 0.012 mmol/mol", "LE"),
        ({"n2o": lambda x: x * 1000}, "n2o: 326.1 umol/mol is not credible", "FN2O"),
        (dict.fromkeys("uvw", lambda x: x / 100), "wind: a fastest sample of 0.05", "H"),
        ({"u": constant(3)}, "wind: u is stuck at 3 m/s", "FC"),
    ],
)
def test_a_doubtful_flux_is_explained_and_graded_for_discarding(changes, reason, flux):
    config = station(GASES)
    assert fields(config)[f"{flux}_SSITC_TEST"] < 2
    found = fields(config, **changes)
    assert reason in found["REASON"]
    assert found[f"{flux}_SSITC_TEST"] == 2


def test_exactly_the_allowed_share_may_be_missing():
    assert fields(station(processing="despike = false"), co2=without_first(0.1))["CO2_MISSING"] == 10
    assert "FC" in fields(co2=without_first(0.1))
    assert "FC" in fields(station(processing="max_missing_percent = 25"), co2=without_first(0.2))


@pytest.mark.parametrize(("config", "measure"), [(CONFIG, "wet"), (OPEN_PATH, "density")])
def test_losing_water_keeps_a_gas_that_needs_it_but_says_so(config, measure):
    assert fields(config, measure)["FC_SSITC_TEST"] < 2
    found = fields(config, measure, h2o=without_first(0.5))
    assert found["FC"] < 0
    assert found["CO2_MEASURE"] == measure
    assert "co2: no water flux" in found["NOTES"]
    assert found["FC_SSITC_TEST"] == 2


def test_a_gas_dried_with_stuck_water_is_graded_for_discarding():
    assert fields(measure="wet", h2o=constant(0.01))["FC_SSITC_TEST"] == 2
    assert fields(measure="dry", h2o=constant(0.01))["FC_SSITC_TEST"] < 2


def test_an_open_path_gas_needs_the_heat_flux():
    found = fields(OPEN_PATH, "density", sonic_temperature=None, weather={"air_temperature": 290.0})
    assert "co2: its density correction needs the heat flux" in found["REASON"]
    assert "FC" not in found


def test_an_open_paths_mole_fraction_gets_the_density_terms():
    weather, volume = {"air_temperature": 290.0}, 8.314 * 290 / 101300
    scaled = {gas: AIR.reported(gas, "density") * volume for gas in ("co2", "h2o")}
    found = fields(OPEN_PATH, "wet", weather=weather, **scaled)
    assert found["FC"] == pytest.approx(fields(OPEN_PATH, "density", weather=weather)["FC"], rel=1e-6)


def test_a_cell_density_needs_the_cells_state():
    assert "needs cell_temperature" in fields(measure="density")["REASON"]
    state = {"cell_temperature": AIR.temperature, "cell_pressure": constant(101.3)}
    assert "cell_pressure samples are outside" in fields(measure="density", **state)["REASON"]
    state["cell_pressure"] = constant(101300)
    assert fields(measure="density", **state)["FC"] == pytest.approx(fields()["FC"], rel=2e-3)


def test_an_unsupported_gas_is_skipped_with_the_reason():
    config = station(["ch4"], model="li7700")
    found = fields(config, "density")
    assert found["REASON"] == "ch4: " + config.instruments["irga"].spec.analyser.unsupported["ch4"]
    assert "FCH4" not in found


def test_diagnostics_drop_only_the_samples_that_they_condemn():
    words = np.where(np.arange(COUNT) % 50 == 0, 0x1FFF - 0x20, 0x1FFF).astype(float)
    words[1] = np.nan
    found = fields(irga_diagnostic=words, co2=lambda x: np.where(words < 0x1FFF, 880e-6, x))
    assert (found["CO2_MISSING"], found["W_MISSING"]) == (2, 0)
    assert found["CO2_MIXING_RATIO"] == pytest.approx(400, abs=0.1)


def test_speed_of_sound_stands_in_for_sonic_temperature():
    found = fields(sonic_temperature=None, speed_of_sound=np.sqrt(403 * AIR.sonic_temperature))
    assert found["H"] == pytest.approx(fields()["H"])


def test_axis_alignment_turns_the_direction_and_not_the_flux():
    spar, axis = (
        fields(station(sonic=f'model = "gill-r3-50"\nalignment = "{each}"', processing="despike = false"))
        for each in ("spar", "axis")
    )
    assert (spar["WD"], axis["WD"]) == pytest.approx((180, 150))
    assert axis["FC"] == pytest.approx(spar["FC"])


def test_a_slower_analyser_gets_a_larger_factor():
    fast = period(CONFIG)
    slow = replace(
        fast, series={**fast.series, ("irga", "co2"): replace(fast.series["irga", "co2"], sampled_hz=1)}
    )
    before, after = (flux_result(CONFIG, each).fields for each in (fast, slow))
    assert after["FC_SCF"] > 1.05 * before["FC_SCF"]
    assert after["LE_SCF"] == before["LE_SCF"]


def test_temperature_and_pressure_come_from_the_best_source():
    def source(found):
        return found["TA_SOURCE"], found["PA_SOURCE"], round(found["TA"], 1), round(found["PA"], 1)

    weather = {"air_temperature": 293.15, "air_pressure": 99e3}
    assert source(fields()) == ("sonic", "altitude", 16.9, 101.3)
    assert source(fields(weather=weather)) == ("slow", "slow", 20, 99)
    assert source(fields(weather=weather, air_pressure=constant(98e3))) == ("slow", "fast", 20, 98)
    wrong = fields(weather={"air_temperature": 20.0}, air_pressure=constant(980e3))
    assert source(wrong) == source(fields())
    assert "air_pressure: 980000 Pa is not credible" in wrong["REASON"]
    assert "air_temperature: 20 K is not credible" in wrong["REASON"]


def test_the_weather_is_published_even_without_any_samples():
    weather = {"shortwave_in": 500, "soil_temperature": 283.15, "net_radiation": math.nan}
    found = flux_result(CONFIG, Period(START_NS, START_NS + CONFIG.period_ns, {}, weather)).fields
    assert found["REASON"] == "wind: no valid samples"
    assert (found["SW_IN"], found["TS"], found["RECORDS"]) == pytest.approx((500, 10, 0))
    assert "NETRAD" not in found


def test_limits_can_be_changed_one_end_at_a_time():
    config = station(processing="limits.co2_umol_mol.max = 3000")
    assert "FC" in fields(config, co2=lambda x: 5 * x)
    assert "outside 200 to 3000" in fields(config, co2=lambda x: x / 5)["REASON"]
    assert config.digest != CONFIG.digest == station(processing="limits.co2_umol_mol.max = 900").digest
    with pytest.raises(InputError, match=r"co2_umol_mol: min \(200\) must be below max \(100\)"):
        station(processing="limits.co2_umol_mol.max = 100")


def test_weak_turbulence_is_flagged():
    assert fields()["USTAR_FLAG"] == 0
    assert fields(station(processing="ustar_threshold_m_s = 0.5"))["USTAR_FLAG"] == 1


DAMAGE = st.sampled_from(
    [
        None,
        np.zeros_like,
        np.negative,
        without_first(0.05),
        without_first(1),
        lambda x: x - x.mean(),
        lambda x: x * 1e-30,
        lambda x: x * 1e300,
        lambda x: np.full_like(x, x[0]),
        lambda x: np.where(x > x.mean(), np.inf, x),
        lambda x: np.where(np.arange(len(x)) == 700, x, x[0]),
        lambda x: np.resize([1.0, -1.0], len(x)),
    ]
)
SERIES = st.sampled_from(["u", "v", "w", "sonic_temperature", "co2", "h2o"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("model", "measure"), [("li7200", "dry"), ("li7200", "wet"), ("li7500", "density")])
@given(changes=st.dictionaries(SERIES, DAMAGE, max_size=3))
def test_damaged_data_give_finite_fields_of_the_declared_types(model, measure, changes):
    config = station(model=model, processing="period_minutes = 5")
    found = fields(config, measure, **changes)
    assert set(found) <= set(flux_columns(config.gases))
    for name, value in found.items():
        assert type(value) is VARIABLES[name].holds
        assert isinstance(value, str) or math.isfinite(value)
    assert "REASON" in found or {"FC", "LE", "H", "TAU"} <= set(found)


def following(config=CONFIG, measure="dry", periods=1, **changes):
    result = flux_result(config, period(config, measure, **changes))
    return replace(result, time_ns=result.time_ns + periods * config.period_ns)


def test_storage_is_the_change_below_the_sonic():
    warmer = following(co2=lambda x: x + 18e-6, sonic_temperature=lambda x: x + 1.8)
    found = with_storage(CONFIG, warmer, following(periods=0)).fields
    # 18 ppm and 1.8 K in 1800 s, in 3 m of air at 41 mol and 1220 J/K a cubic metre.
    assert (found["SC"], found["SH"]) == pytest.approx((0.01 * 3 * 41, 0.001 * 3 * 1220), rel=0.01)
    assert found["NEE"] == found["FC"] + found["SC"]
    assert found["SH2O"] == found["SLE"] == 0


def test_no_storage_without_the_period_just_before():
    result = following()
    failed = failed_result(CONFIG, START_NS, START_NS + CONFIG.period_ns, "power cut")
    assert failed.fields["REASON"] == "power cut"
    for previous in (None, failed, following(periods=-1)):
        assert with_storage(CONFIG, result, previous) == result
    assert with_storage(CONFIG, failed, following(periods=-1)) == failed


def test_losing_water_is_not_mistaken_for_storage():
    assert "SC" in with_storage(CONFIG, following(h2o=None), following(periods=0)).fields
    before = following(OPEN_PATH, "density", periods=0)
    assert "SC" in with_storage(OPEN_PATH, following(OPEN_PATH, "density"), before).fields
    assert not {"SC", "SH"} & set(
        with_storage(OPEN_PATH, following(OPEN_PATH, "density", h2o=None), before).fields
    )
