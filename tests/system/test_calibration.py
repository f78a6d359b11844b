"""The daemon learns at night, and its archive still replays to what it stored."""

import asyncio
import json
from dataclasses import replace

from fluxstation.station.archive import files, state
from fluxstation.station.calibration.file import hardware_digest
from fluxstation.station.calibration.in_force import changes_at_start
from fluxstation.station.flux.final import flux_and_summary
from fluxstation.station.replay.archive import piece_results, pieces
from fluxstation.station.store.core import Store
from tests.station.calibration.test_commands import RELEASED
from tests.station.calibration.trials import disguised, synthetic
from tests.station.footprint.land import collection, square
from tests.system.stations import (
    MINUTE,
    NOON,
    SECOND,
    TOWER,
    assert_replays_alike,
    eventually,
    replayed,
    run,
    simulated,
    station_config,
    stored,
)

NIGHT = NOON + (14 * 60 + 10) * MINUTE  # 01:10 on the site's clock


def fill_store(config):
    """With a day and a half of a damped gas, up to an hour before the night's work."""
    found = [flux_and_summary(config, disguised(each, 0.4, delay=5))[1] for each in synthetic(config, 48)]
    config.storage.folder.mkdir()
    with Store(config.storage.store_path) as store:
        store.put(replace(found[at % 48], time_ns=NIGHT - (12 + at) * 5 * MINUTE) for at in range(432))


def through_the_night(config):
    async def scenario():
        async with simulated(config, NIGHT - 305 * SECOND) as station:
            store = station.daemon.services.store
            await station.play(300)
            await eventually(lambda: store.get_note("last_night"))
            await station.play(20)
            await eventually(lambda: station.results("calibration"), "the calibration", 240)
            await station.play(295)

    asyncio.run(scenario())
    (published,) = stored(config, "calibration")
    assert published.tags == {"gas": "co2", "humidity": "all"}
    assert 0.36 < published.fields["CUTOFF"] < 0.44
    assert (config.storage.folder / "calibration" / "report.html").exists()
    return published.fields


def methods(config):
    return [each.fields["FC_SCF_METHOD"] for each in stored(config) if "FC" in each.fields]


def test_without_leave_the_station_learns_but_does_not_adopt(tmp_path):
    config = station_config(tmp_path)
    fill_store(config)
    published = through_the_night(config)
    assert (published["PASSED"], published["ADOPTED"], methods(config)) == (1, 0, ["analytic"] * 2)


def test_an_adopted_calibration_outlives_a_restart_and_the_loss_of_the_store(tmp_path):
    text = f'{TOWER}[calibration]\nadopt = true\n[footprint]\nfields = "fields.json"'
    text = text.replace("latitude = 50.3", "latitude = 50")
    (tmp_path / "fields.json").write_text(json.dumps(collection({"home": square(-50, -50, 100)})))
    config = station_config(tmp_path, text)
    fill_store(config)
    published = through_the_night(config)
    run(config, 310, NIGHT + 120 * MINUTE - 5 * SECOND)
    before = stored(config)
    assert methods(config) == ["analytic", "local", "local"]
    assert before[-1].fields["CALIBRATION_VERSION"] == published["CALIBRATION_VERSION"]
    assert_replays_alike(config)
    found = files.index(files.paths_in(config.storage.archive_folder))
    assert [x for piece in pieces(config, found, 1) for x in piece_results(config, piece)] == replayed(config)

    config.storage.store_path.unlink()
    (tmp_path / "fields.json").write_text(json.dumps(collection({"home": square(-9, -9, 18)})))
    changed = station_config(tmp_path, text.replace("true", "false"))
    run(changed, 300, NIGHT + 125 * MINUTE + 8 * SECOND)
    assert stored(changed)[:-1] == before
    assert methods(changed)[-1] == "analytic"
    assert stored(changed)[-1].fields["FOOTPRINT_HOME"] < before[-1].fields["FOOTPRINT_HOME"]


def test_a_newly_named_file_or_new_hardware_ends_an_adopted_calibration(tmp_path):
    text = f"{TOWER}[calibration]\nadopt = true\n"
    config = station_config(tmp_path, text)
    adopted = {
        state.CALIBRATION: json.dumps(
            json.loads(RELEASED.read_text()) | {"hardware": hardware_digest(config)}
        )
    }
    assert changes_at_start(config, adopted) == changes_at_start(config, {}) == {}
    new_tube = station_config(tmp_path, text.replace("length_m = 4.0", "length_m = 9.0"))
    assert changes_at_start(new_tube, adopted) == {state.CALIBRATION: ""}
    naming = station_config(tmp_path, f"{text}file = '{RELEASED}'")
    changes = changes_at_start(naming, adopted)
    assert changes[state.CALIBRATION] == RELEASED.read_text()
    assert changes_at_start(naming, changes | adopted) == {}
