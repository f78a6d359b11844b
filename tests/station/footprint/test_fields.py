"""Fields, cattle and collars, from the user's files to the published values."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import shapely

from fluxstation.drivers.errors import InputError
from fluxstation.station.config.station import parse_config
from fluxstation.station.flux.final import flux_result
from fluxstation.station.footprint.climatology import climatology
from fluxstation.station.footprint.collars import read_collars, with_stocking
from fluxstation.station.footprint.shares import footprint_of
from fluxstation.station.output.flux_csv import station_columns
from fluxstation.station.results import Result
from tests.station.flux.station import period, station
from tests.station.footprint.land import collection, degrees, square

# The synthetic wind blows along +u, which for this sonic is from the north.
PLAIN = station(("co2", "ch4"))
HALVES = {
    "Pré nord-ouest": square(-5000, 0, 5000),
    "north east": square(0, 0, 5000),
    "south": square(-50, -100, 100),
}


def configured(folder, keys="", drawn=None):
    if drawn is not None:
        text = drawn if isinstance(drawn, str) else json.dumps(drawn)
        (folder / "fields.geojson").write_text(text, encoding="utf-8")
        keys += '\nfields = "fields.geojson"'
    return parse_config(f"{PLAIN.text}\n[footprint]\n{keys}", folder / "station.toml")


def fields(config, **changes):
    return flux_result(config, period(config, **changes)).fields


def test_each_field_gets_its_share_and_the_filter_follows_the_targets(tmp_path):
    config = configured(tmp_path, drawn=collection(HALVES))
    found = fields(config)
    shares = [found[f"FOOTPRINT_{name}"] for name in ("PRE_NORD_OUEST", "NORTH_EAST", "SOUTH")]
    assert (shares, found["FETCH_FILTER"]) == (pytest.approx([0.5, 0.5, 0], abs=0.01), 1)
    assert set(found) <= set(station_columns(config))
    assert fields(config, u=np.negative)["FOOTPRINT_SOUTH"] > 0.6
    assert fields(configured(tmp_path, 'targets = ["North East"]', collection(HALVES)))["FETCH_FILTER"] == 0


def test_overlapping_targets_count_once(tmp_path):
    twice = collection({"a": square(0, 0, 5000), "b": square(0, 0, 5000)[::-1]})
    found = fields(configured(tmp_path, drawn=twice))
    assert (found["FOOTPRINT_B"], found["FETCH_FILTER"]) == (pytest.approx(found["FOOTPRINT_A"]), 0)


def test_a_hole_is_not_part_of_its_field(tmp_path):
    outer, inner = square(-200, -200, 400), square(-20, 10, 40)
    drawn = collection({"outer": outer, "inner": inner, "ring": outer})
    drawn["features"][2]["geometry"]["coordinates"].append(inner)
    found = fields(configured(tmp_path, drawn=drawn))
    assert found["FOOTPRINT_RING"] == pytest.approx(
        found["FOOTPRINT_OUTER"] - found["FOOTPRINT_INNER"], abs=1e-3
    )
    assert found["FOOTPRINT_INNER"] > 0.2


def test_kljun_is_used_within_its_range(tmp_path):
    config = configured(tmp_path, 'model = "kljun"')
    found = fields(config)
    peak_m = 0.87 * 2.799 / (1 - 2.799 / 1000) * 0.4 * found["WS"] / found["USTAR"]
    assert (found["FETCH_MODEL"], found["FETCH_MAX"]) == ("kljun", pytest.approx(peak_m, rel=1e-3))
    assert fields(config, w=lambda w: w / 20)["FETCH_MODEL"] == "kormann_meixner"


def test_the_digest_follows_the_fields_and_not_their_place(tmp_path):
    (tmp_path / "moved").mkdir()
    first, moved = (configured(each, drawn=collection(HALVES)) for each in (tmp_path, tmp_path / "moved"))
    redrawn = configured(tmp_path, drawn=collection(HALVES | {"south": square(-50, -100, 99)}))
    assert PLAIN.digest != first.digest == moved.digest != redrawn.digest


@pytest.mark.parametrize(
    ("drawn", "message"),
    [
        ("<kml>", "line 1: this is not GeoJSON"),
        ([1], "not laid out as GeoJSON"),
        ({"type": "LineString", "coordinates": square(0, 0, 9)}, "draw each field as a polygon"),
        (collection({"a": [each[::-1] for each in square(0, 0, 9)]}), "longitude must come first"),
        (collection({"a": [[6e5, 5e6], [6e5, 6e6], [7e5, 5e6]]}), "EPSG:4326"),
        (collection({"a": [degrees(*x) for x in ((0, 0), (9, 9), (9, 0), (0, 9))]}), "self-intersection"),
        (collection({"a": [[5, 50], [5], [5, 50.1]]}), r"feature 1 \('a'\): its coordinates are not rings"),
        (collection({"a b": square(0, 0, 9), "A-B": square(9, 0, 9)}), "both give the column FOOTPRINT_A_B"),
    ],
)
def test_faulty_fields_are_refused_with_the_cause(tmp_path, drawn, message):
    with pytest.raises(InputError, match=f"fields.geojson.*{message}"):
        configured(tmp_path, drawn=drawn)


def test_an_unknown_target_is_refused(tmp_path):
    with pytest.raises(InputError, match="no field is named 'sooth'; did you mean 'south'"):
        configured(tmp_path, 'targets = ["sooth"]', collection(HALVES))


def test_cattle_are_flagged_only_where_that_is_asked_for(tmp_path):
    config = configured(tmp_path, "cattle_fch4_nmol_m2_s = 25")
    assert fields(config)["CATTLE"] == 1
    assert fields(config, ch4=lambda x: 2e-6 + (x - 2e-6) / 10)["CATTLE"] == 0
    assert "CATTLE" not in {*fields(PLAIN), *station_columns(PLAIN), *fields(config, ch4=None)}


def test_a_contour_holds_its_share_of_the_mean_footprint(tmp_path):
    config, flow = configured(tmp_path, drawn=collection(HALVES)), fields(PLAIN)
    results = [Result("flux", 0, {**flow, "WD": each}) for each in (80, 100, 300)] + [Result("flux", 0, {})]
    local, geographic = (climatology(config, results, local=each)["features"] for each in (True, False))
    assert [each["properties"].get("percent") for each in local[:5]] == [90, 80, 70, 50, 30]
    for contour in local[:5]:
        rings = [np.array(ring) for polygon in contour["geometry"]["coordinates"] for ring in polygon]
        share = np.mean([footprint_of(config, each.fields).share(rings) for each in results[:3]])
        assert 100 * share == pytest.approx(contour["properties"]["percent"], abs=1)
    assert all(shapely.geometry.shape(each["geometry"]).is_valid for each in geographic)
    corner, placed = (each[0]["geometry"]["coordinates"][0][0][5] for each in (local, geographic))
    assert placed == pytest.approx(degrees(*corner), abs=1e-6)
    assert [each["properties"]["kind"] for each in climatology(PLAIN, [])["features"]] == ["mast"]


def densities(folder, lines, keys=""):
    """The period runs from 07:00 to 07:30 on the site's clock, which is UTC + 1."""
    (folder / "collars.csv").write_text("\n".join(lines) + "\n")
    config = configured(folder, f'collars = "collars.csv"\n{keys}')
    result = flux_result(config, period(config))
    results = [result, replace(result, time_ns=result.time_ns + config.period_ns)]
    found = with_stocking(config, read_collars(folder / "collars.csv", config.site), results)
    return [each.fields.get("STOCKING_DENSITY") for each in found]


def test_an_evenly_spread_herd_gives_its_density_times_the_share_of_its_field(tmp_path):
    cells = [degrees(east + 1, north + 1) for east in range(-50, 50, 2) for north in range(0, 100, 2)]
    lines = ["time,animal,lon,lat"] + [
        f"2024-06-10 07:10,{at % 5},{x},{y}" for at, (x, y) in enumerate(cells)
    ]
    share = fields(configured(tmp_path, drawn=collection({"a": square(-50, 0, 100)})))["FOOTPRINT_A"]
    assert densities(tmp_path, lines, "herd_lu = 20") == [pytest.approx(20 / 1e4 * share, rel=0.01), None]


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("timestamp", "2024-06-10 07:10"),
        ("timestamp", "2024-06-10T06:10:00Z"),
        ("time_utc", "2024-06-10 06:10"),
        ("Date,Time", "2024-06-10,07:10:00"),
    ],
)
def test_an_animal_counts_once_by_its_livestock_units(tmp_path, header, stamp):
    near, behind = ("{1},{0}".format(*degrees(0, north)) for north in (20, -20))
    fixes = [f"cow,{near},1"] * 3 + [f"calf,{behind},0.4", f"calf,{near},0.4", "calf,0,0,0.4", "calf,,,0.4"]
    lines = [f"{header},Collar,Latitude,Longitude,LU"] + [f"{stamp},{each}" for each in fixes]
    weight = footprint_of(PLAIN, fields(PLAIN)).weight(np.array([[0.0, 20.0]]))[0]
    assert densities(tmp_path, lines)[0] == pytest.approx(1.2 * weight, rel=1e-3)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,5.0,50.0,1", "no fix is within 20 km"),
        ("a,5000.1,500.2,1", "line 2: the position is not in decimal degrees"),
        (",50.0,5.0,1", "line 2: the animal is not named"),
        ("a,50.0,5.0,600", "line 2: an animal's lu must be"),
    ],
)
def test_faulty_collars_are_refused_with_the_cause(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        densities(tmp_path, ["time,animal,lat,lon,lu", f"2024-06-10 07:10,{row}"])


def test_a_movebank_export_is_in_utc(tmp_path):
    header = "timestamp,location-long,location-lat,individual-local-identifier"
    assert densities(tmp_path, [header, "2024-06-10 06:10:00.000,5.0,50.0002,Bella"])[0] > 0


def test_the_daemon_loads_no_library_for_fields_or_reports_that_it_lacks():
    code = "import sys, fluxstation.station.daemon.services; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "fluxstation.station.footprint.shares" in loaded.split()
    assert not {"shapely", "matplotlib", "contourpy", "scipy.special"} & set(loaded.split())
