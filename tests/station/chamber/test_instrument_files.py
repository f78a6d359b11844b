"""EGM and LI-8100 files, written here in the makers' layouts from a chamber of known flux."""

import pytest

from fluxstation.drivers.errors import InputError

SRC_MOL_M2 = 1.171e-3 / 0.0078 * 100_000 / (8.314463 * 293.15)


def egm5(slopes=(1, 2), water_hpa=0):
    lines = [
        "Tag(M3),Date,Time,Plot_No,Rec_No,CO2,Pressure,Flow,H2O,Tsen,O2,Error,Aux_V,PAR,Tsoil,Tair,Msoil"
    ]
    for minute, slope in enumerate(slopes):
        rows = [
            f"M5,03/06/24,09:0{minute}:{s:02},  6, 1, {400 + slope * s}, 1000.0, 300, {water_hpa},"
            f" 0.0, 0.0, 0, 0.0, 0,15.0,20.0,30.0, 25, 0, {s + 1}, 0.0, 0.0"
            for s in range(20)
        ]
        lines += ["Start", *rows, rows[-1].replace("M5", "R5"), "End"]
    return "\n".join(lines)


def egm4(probe="08"):
    rows = [
        f"07\t0001\t03\t06\t11\t4{n}\t{400 + slope * s:05}\t00.0\t+20.0\t0000\t000.0\t000.0\t0000\t{s:04}"
        f"\t+00.00\t00\t00\t1000\t{probe}"
        for n, slope in enumerate((1, 2))
        for s in range(0, 50, 5)
    ]
    return "\n".join([";EGM-4 Data", ";SoftwareVersion=1.05", *rows, ";Received 20 record(s)"])


def li8100(number, slope, seconds=range(-5, 30)):
    rows = [
        f"1\t{s}\t2024-06-03 1{number}:00:{s + 5:02}\t0\t101.325\t20\t{400 + slope * s if s >= 10 else 399}\t"
        for s in seconds
    ]
    head = f"LI-8100:\t1\nObs#:\t{number}\nPort#:\t{number}\nLabel:\t\nArea:\t10000\nVtotal:\t22414\n"
    names = "Type\tEtime\tDate\tTcham\tPressure\tH2O\tCdry\tAnnotation"
    return head + "\n".join([names, *rows, "3\t15\t2024-06-03 10:00:35\t0\t1\t1\t1", "Dead Band:\t00:10", ""])


@pytest.mark.parametrize(
    "text",
    [
        egm5(),
        egm5().replace(",", ";").replace(".", ","),
        egm5().replace("M5,03/06/24,09:00:07", "M5,03/0"),
        egm4(),
    ],
    ids=["egm5", "resaved", "damaged", "egm4"],
)
def test_egm(run, text):
    fluxes = run(text, settings="year = 2024").fluxes
    assert [row["FLUX"] for row in fluxes] == pytest.approx([SRC_MOL_M2, 2 * SRC_MOL_M2])
    assert fluxes[0]["START"].startswith("2024-06-03")
    assert fluxes[0]["NOTE"] == "no water correction; chamber of 1.171 L and 0.0078 m2 assumed"


def test_settings_replace_the_assumed_chamber(run):
    (flux,) = run(egm5([1], water_hpa=20), settings="area_m2 = 0.0078\nchambers.6.volume_l = 2.342").fluxes
    assert (flux["FLUX"], flux["NOTE"]) == (pytest.approx(2 * SRC_MOL_M2), "ok")


def test_an_egm4_has_no_date_without_a_year(run):
    first, _ = run(egm4()).fluxes
    assert (first["ID"], first["START"]) == ("7 06-03T11:40", "")


def test_li8100_keeps_its_dead_band_and_survives_repeated_times_and_an_aborted_closure(run):
    text = li8100(1, 1) + li8100(2, 9, range(-5, 0)) + li8100(3, 3, [*range(21), 20, *range(25, 30)])
    first, aborted, last = run(text).fluxes
    assert (first["FLUX"], last["FLUX"]) == pytest.approx((0.98, 3 * 0.98), rel=1e-4)
    assert (first["ID"], first["SAMPLES"]) == ("1 2024-06-03T11:00:05", 20)
    assert "after the chamber had closed" in aborted["NOTE"]
    assert "repeated time" in last["NOTE"]
    assert run(text, settings="dead_band_s = 20").fluxes[0]["SAMPLES"] == 10


@pytest.mark.parametrize(
    ("text", "cause"),
    [(egm5([]), "no samples"), (egm4("11"), "not a closed chamber"), (li8100(1, 1, []), "no raw records")],
    ids=range(3),
)
def test_a_file_without_closures_is_refused(run, text, cause):
    with pytest.raises(InputError, match=cause):
        run(text)


@pytest.mark.parametrize(("volume_l", "warned"), [(1.171, True), (2.8, False)])
def test_an_egm4s_own_flux_betrays_another_volume(run, volume_l, warned):
    own_g_m2_h = 2.4 * SRC_MOL_M2 * 44.01e-6 * 3600
    text = egm4().replace("+00.00", f"{own_g_m2_h:+06.2f}")
    note = run(text, settings=f"volume_l = {volume_l}").fluxes[0]["NOTE"]
    assert ("own flux is 2.4 times" in note, "own flux" in note) == (warned, warned)
