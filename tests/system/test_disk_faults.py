"""A full, read-only, slow or damaged disk under a running station."""

import asyncio
import os
import subprocess
import sys
import threading

import pytest

from fluxstation.station.archive import files
from fluxstation.station.archive.blocks import Position, scan
from fluxstation.station.daemon import bookkeeper, core
from fluxstation.station.delivery import outbox
from fluxstation.station.simulation.rig import play_in_step
from fluxstation.station.store.core import Store
from fluxstation.station.store.file import StoreError, StoreFile
from tests.conftest import ROOT
from tests.services import wait_until
from tests.system.delivery_rig import subscriber
from tests.system.stations import (
    MINUTE,
    NOON,
    SECOND,
    SLOW_TOWER,
    assert_replays_alike,
    eventually,
    minutes,
    replayed,
    run,
    simulated,
    station_config,
    stored,
)

OWN_MOUNTS = ["unshare", "--map-root-user", "--mount"]


def can_mount(folder):
    try:
        tried = subprocess.run([*OWN_MOUNTS, "mount", "-t", "tmpfs", "trial", folder], capture_output=True)
    except FileNotFoundError:
        return False
    return tried.returncode == 0


def publishing(folder, broker):
    return station_config(folder, f'{SLOW_TOWER}[mqtt]\nurl = "{broker.url}"\nconfirm = false\n')


@pytest.mark.parametrize("fault", ["fills", "full", "read-only"])
def test_a_station_publishes_without_its_disk_and_saves_all_when_it_returns(tmp_path, mosquitto, fault):
    publishing(tmp_path, mosquitto)
    wrapper, means = (OWN_MOUNTS, "tmpfs") if can_mount(tmp_path) else ([], "limit")
    command = [*wrapper, sys.executable, "-m", "tests.system.failing_disk", means, fault, tmp_path]
    with subscriber(mosquitto.url) as heard:
        done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
        assert done.returncode == 0, done.stderr
        wait_until(lambda: len(heard.bodies("flux")) >= 2)
    assert "Traceback" not in done.stderr
    assert "damaged" not in done.stderr, "a failed write leaves nothing in the archive"
    assert ["FC" in body["fields"] for body in heard.bodies("flux")] == [True, True]
    assert not any(body.get("revised") for body in heard.bodies("flux"))


def test_a_disk_that_hangs_holds_up_neither_ports_nor_publishing(tmp_path, mosquitto, monkeypatch):
    config, answering = publishing(tmp_path, mosquitto), threading.Event()

    def hanging(real):
        return lambda *given: answering.wait() and real(*given)

    async def scenario():
        async with simulated(config) as station:
            await station.play(10)
            monkeypatch.setattr(os, "fsync", hanging(os.fsync))
            monkeypatch.setattr(StoreFile, "_surviving_damage", hanging(StoreFile._surviving_damage))
            links = station.daemon.acquisition.links
            try:
                await play_in_step(station.cables, links, station.clock, NOON + 305 * SECOND, 2)
                await eventually(lambda: heard.bodies("flux"), "the flux")
            finally:
                answering.set()

    with subscriber(mosquitto.url) as heard:
        asyncio.run(scenario())
    [flux] = stored(config)
    assert heard.bodies("flux")[0]["fields"] == flux.fields
    assert flux.fields["RECORDS"] > 1470
    assert_replays_alike(config)


def test_a_disk_that_hangs_at_the_start_does_not_put_the_archive_out_of_order(tmp_path, monkeypatch):
    config, answering = station_config(tmp_path, SLOW_TOWER), threading.Event()
    run(config, 10)
    run(config, 10, NOON + 20 * SECOND)
    with monkeypatch.context() as patch:
        patch.setattr(core, "DISK_WAIT_S", 0.05)
        patch.setattr(core, "_claim", lambda *_: answering.wait())
        run(config, 10, NOON + 40 * SECOND)
    answering.set()
    run(config, 10, NOON + 60 * SECOND)
    found = files.index(files.paths_in(config.storage.archive_folder))
    assert [(file.head.time_ns - NOON) // SECOND for file in found] == [0, 20, 40, 60]


def test_a_damaged_block_costs_its_three_seconds(tmp_path):
    config = station_config(tmp_path, SLOW_TOWER)
    run(config, 200)
    [path] = files.paths_in(config.storage.archive_folder)
    whole, data = replayed(config, "health"), bytearray(path.read_bytes())
    data[list(scan(data))[30].start + 100] ^= 1
    path.write_bytes(data)
    lost = [
        a.fields["RECORDS"] - b.fields["RECORDS"]
        for a, b in zip(whole, replayed(config, "health"), strict=True)
    ]
    assert all(0 < count <= 4 * 5 for count in lost)
    run(config, 105, NOON + 200 * SECOND)
    assert "FC" in stored(config)[0].fields
    assert_replays_alike(config)


def overwrite(path):
    for each in path.parent.glob(f"{path.name}*"):
        if not each.name.endswith("-shm"):
            # In a process apart, since closing a file would drop SQLite's locks on it.
            subprocess.run(["shred", "--iterations=1", "--exact", each], check=True)


def remove(path):
    for each in path.parent.glob(f"{path.name}*"):
        each.unlink()


@pytest.mark.parametrize("mishap", [overwrite, remove])
def test_a_store_that_is_lost_while_the_station_runs_is_rebuilt(tmp_path, mishap):
    config = station_config(tmp_path, SLOW_TOWER)

    async def scenario():
        async with simulated(config) as station:
            await station.play(305, burst_s=2)
            mishap(config.storage.store_path)
            await station.play(300, burst_s=2)
            await eventually(lambda: minutes(station.results("flux")) == [5, 10], "the rebuilding")

    asyncio.run(scenario())
    assert_replays_alike(config)


def test_a_store_that_is_replaced_just_before_the_note_is_not_taken_for_complete(tmp_path, monkeypatch):
    config, real = station_config(tmp_path, SLOW_TOWER), Store.swap_note

    def swap_note(store, *given):
        if store.latest("flux"):
            monkeypatch.setattr(Store, "swap_note", real)
            remove(store.path)
        return real(store, *given)

    monkeypatch.setattr(Store, "swap_note", swap_note)
    run(config, 305)
    run(config, 5, NOON + 310 * SECOND)
    assert Store.swap_note is real
    assert minutes(stored(config)) == [5]


def test_results_that_left_memory_before_the_disk_returned_are_computed_again(tmp_path, monkeypatch):
    config = station_config(tmp_path, SLOW_TOWER)

    def refuse(*_):
        raise StoreError("the disk is full")

    async def scenario():
        async with simulated(config) as station:
            with monkeypatch.context() as patch:
                patch.setattr(outbox, "MAX_UNSAVED", 4)
                patch.setattr(Store, "commit", refuse)
                await station.play(605, burst_s=2)
                assert station.daemon.services.publisher.state().dropped
            await eventually(lambda: len(station.results("health")) == 4, "the first period")

    asyncio.run(scenario())
    assert_replays_alike(config)


def test_a_garbled_note_counts_as_none_and_many_runs_share_one_job(tmp_path, monkeypatch):
    config, jobs = station_config(tmp_path, SLOW_TOWER), []
    for start in range(3):
        run(config, 10, NOON + start * 3 * MINUTE)
    with Store(config.storage.store_path) as store:
        store.set_note(bookkeeper.NOTE, "4 \ufffd")

    async def run_here(function, *arguments):
        jobs.append(arguments[1])
        return await asyncio.to_thread(function, *arguments)

    monkeypatch.setattr(bookkeeper, "run_job", run_here)
    run(config, 5, NOON + 7 * MINUTE)
    [piece] = jobs
    assert (piece.since, [file.head.run for file in piece.own]) == (Position(0, 0), [1, 2, 3])
    assert_replays_alike(config)
