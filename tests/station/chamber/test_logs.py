"""Analysers' logs, written here from a chamber of known flux."""

from datetime import UTC, datetime, timedelta

import pytest

from fluxstation.drivers.errors import InputError

NOON = datetime(2024, 6, 5, 12, tzinfo=UTC)
SETTINGS = "volume_l = 22.414\narea_m2 = 1\ntemperature_degc = 0\npressure_kpa = 101.325\ndelay_s = 10\n"


def air():
    """Time, valve and dry CO2. Valves 1 and 2 give 1 and 2 µmol m-2 s-1 in turn, through a 10 s tube."""
    for second in range(500):
        valve = (0, 1, 2, 0, 1)[second // 100]
        yield NOON + timedelta(seconds=second), valve, 400 + valve * max(second % 100 - 10, 0) / 0.98


def picarro():
    rows = [
        f"{time:%Y-%m-%d  %H:%M:%S.000}  {time.timestamp() - 7200}  0.0  {valve}.0  {co2 * 0.98}  0.0  2.0"
        for time, valve, co2 in air()
    ]
    return "\n".join(["DATE  TIME  EPOCH_TIME  MPVPosition  solenoid_valves  CO2  CO2_dry  H2O", *rows, ""])


def los_gatos():
    rows = [f"  {time:%m/%d/%Y %H:%M:%S.000}, 1.0, 0.1, {co2}, 2e4, {valve}" for time, valve, co2 in air()]
    header = "Time, [CO2]_ppm, [CO2]_ppm_sd, [CO2]d_ppm, [H2O]_ppm, MIU_VALVE"
    return "\n".join(["VC:1 BD:Jan 16 2014 SN:0", header, *rows, ""])


def plain():
    rows = [f"{time:%Y-%m-%d %H:%M:%S},{co2 * 0.98},20,{valve}" for time, valve, co2 in air()]
    return "\n".join(["timestamp,co2_ppm,h2o_mmol_mol,valve", *rows, ""])


@pytest.mark.parametrize("log", [picarro, los_gatos, plain])
def test_a_schedule_and_a_valve_column_give_the_same_fluxes(run, log):
    settings = SETTINGS + "date_order = 'mdy'\n"
    schedule = "ID,date,start,end\na,2024-06-05,12:01:40,12:03:00\nb,2024-06-05,12:03:20,12:04:40\n"
    scheduled = run(log(), schedule, settings=settings).fluxes
    assert [row["FLUX"] for row in scheduled] == pytest.approx([1, 2], rel=1e-4)
    switched = run(log(), settings=settings + "chambers = { a.point = 1, b.point = 2 }").fluxes
    assert [row["FLUX"] for row in switched] == pytest.approx([1, 2, 1], rel=1e-4)
    assert switched[1]["ID"] == "b 2024-06-05T12:03:20"


def test_a_schedule_may_describe_each_chamber_and_have_bad_rows(run):
    schedule = "ID,start,closure_s,area_m2\na,2024-06-05 12:01:40,60,0.5\nb,2024-06-05 15:00,60,\nc,,60,\n"
    good, late, undated = run(picarro(), schedule, settings=SETTINGS).fluxes
    assert (good["FLUX"], good["SAMPLES"]) == (pytest.approx(2, rel=1e-4), 61)
    assert "runs from 2024-06-05T12:00:00 to 2024-06-05T12:08:19" in late["NOTE"]
    assert "no start" in undated["NOTE"]


def test_the_analysers_own_dry_values_are_preferred(run):
    log = picarro().replace("CO2  CO2_dry", "CO2_dry  CO2")
    (flux,) = run(log, settings=SETTINGS + "chambers.b.point = 2").fluxes
    assert flux["FLUX"] == pytest.approx(2 * 0.98, rel=1e-4)


def test_overlapping_files_are_read_once(run):
    fluxes = run(plain(), plain(), settings=SETTINGS + "chambers.b.point = 2").fluxes
    assert [(row["FLUX"], row["SAMPLES"]) for row in fluxes] == [(pytest.approx(2, rel=1e-4), 90)]


@pytest.mark.parametrize(
    ("inputs", "settings", "cause"),
    [
        ([picarro()], "", "Name a schedule"),
        (["ID,start\na,2024-06-05 12:00\n"], "", "name the analyser's log"),
        ([picarro()], "chambers.a.point = 7", "no valve column"),
        ([los_gatos()], "chambers.a.point = 1", "date_order"),
        ([picarro(), plain()], "chambers.a.point = 1", "different analysers"),
    ],
    ids=range(5),
)
def test_what_is_lacking_is_named(run, inputs, settings, cause):
    with pytest.raises(InputError, match=cause):
        run(*inputs, settings=SETTINGS + settings)
