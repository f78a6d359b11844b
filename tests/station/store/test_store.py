import random
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from fluxstation.drivers.errors import InputError
from fluxstation.station.results import Result
from fluxstation.station.store.core import Row, Store, StoreError


def flux(time_ns, **fields):
    return Result("flux", time_ns, fields or {"FC": time_ns + 0.1})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a folder #1?" / "store.sqlite"


@pytest.fixture
def store(path):
    with Store(path) as store:
        yield store


def fill(path, count=300):
    results = [flux(n, FC=n + 0.125, NOTE="x" * 200) for n in range(count)]
    with Store(path) as store:
        store.put(results)
    return results


def test_results_come_back_exactly_after_reopening(path):
    result = Result("barn", 2**62, {"A": 0.1 + 0.2, "N": 3, "T": "'\"; DROP\n é"}, {"b": "2", "a": "1"})
    with Store(path) as store:
        store.put([result])
    with Store(path) as store:
        assert store.get("barn", 2**62, {"a": "1", "b": "2"}) == result
        assert store.get("barn", 2**62) is None
        assert store.set_aside is None


def test_numpy_values_are_kept_and_missing_ones_left_out(store):
    store.put([flux(np.int64(5), A=np.float32(0.5), B=np.int8(2), C=np.nan, D=np.inf, E=None)])
    assert store.latest("flux") == flux(5, A=0.5, B=2)


def test_between_gives_the_periods_within_a_span(store):
    store.put([flux(30), flux(10), flux(20, FC=1.0, H=2.0), Result("met", 20, {"TA": 1.0})])
    assert [each.time_ns for each in store.between("flux", 10, 30)] == [20, 30]
    assert [each.fields for each in store.between("flux", fields=["H"])] == [{}, {"H": 2.0}, {}]
    assert store.latest("flux") == flux(30)
    assert store.latest("barn") is None


def test_the_same_result_again_changes_nothing(store, path):
    (row,) = store.commit([Row.of(flux(1, FC=1.5, H=2.0))], {})
    store.commit([], {row.id: None})
    written = path.with_name("store.sqlite-wal").read_bytes()
    assert store.put([flux(1, H=2.0, FC=1.5)]) == 0
    assert store.pending(10) == ([], 0)
    assert store.revisions("flux", 1) == []
    assert path.with_name("store.sqlite-wal").read_bytes() == written


def test_a_different_result_keeps_the_earlier_and_is_not_settled_by_its_receipt(store):
    (first,) = store.commit([Row.of(flux(1, FC=1.0))], {})
    store.put([flux(1, FC=2.0), flux(1, FC=1.0)])
    store.commit([], {first.id: None})
    assert store.revisions("flux", 1) == [flux(1, FC=1.0), flux(1, FC=2.0)]
    (row,), count = store.pending(10)
    assert (row.result(), row.revised, count) == (flux(1, FC=1.0), True, 1)


def test_pending_is_newest_first_without_local_delivered_or_refused_rows(store):
    rows = store.commit([Row.of(flux(n)) for n in range(6)] + [Row.of(Result("summary", 9, {"A": 1}))], {})
    store.commit([], {rows[5].id: None, rows[4].id: "too odd"})
    assert store.pending(2, without=[rows[3].id, rows[5].id]) == ([rows[2], rows[1]], 3)
    assert store.refused() == [(flux(4), "too odd")]
    assert store.latest("summary").fields == {"A": 1}


def test_notes(store):
    assert store.get_note("last") is None
    store.set_note("last", "1")
    store.set_note("last", "2")
    assert store.get_note("last") == "2"


def test_threads_share_a_store(store):
    def put_and_get(number):
        store.put([flux(number)])
        return store.get("flux", number)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(put_and_get, range(40))) == [flux(n) for n in range(40)]


def test_commits_are_durable(store):
    def settings(connection):
        return connection.execute("SELECT * FROM pragma_journal_mode, pragma_synchronous").fetchone()

    assert store._file.write(settings) == ("wal", 2)


def test_a_reader_follows_the_writer_and_cannot_write(store, path):
    with Store(path, read_only=True) as reader:
        store.put([flux(1)])
        assert reader.latest("flux") == flux(1)
        with pytest.raises(StoreError, match="not open for writing"):
            reader.put([flux(2)])


def test_a_reader_makes_and_mends_nothing(tmp_path):
    path = tmp_path / "store.sqlite"
    with pytest.raises(InputError, match="no store here"):
        Store(path, read_only=True)
    path.write_bytes(b"rubbish" * 1000)
    with pytest.raises(InputError, match="damaged"):
        Store(path, read_only=True)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("read_only", [False, True])
@pytest.mark.parametrize(
    ("pragma", "message"),
    [("user_version = 2", "upgrade"), ("application_id = 7", "not a fluxstation store")],
)
def test_a_newer_or_foreign_file_is_refused_and_left_alone(path, pragma, message, read_only):
    fill(path, 1)
    with closing(sqlite3.connect(path)) as connection:
        connection.execute(f"PRAGMA {pragma}")
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        Store(path, read_only=read_only)
    assert path.read_bytes() == before
    assert not list(path.parent.glob("*corrupt*"))


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"rubbish" * 1000,
        lambda data: data[: len(data) // 2],
        lambda data: data[:40_960] + bytes(8192) + data[49_152:],
        lambda data: data.replace(b"CREATE TABLE notes", b"CREATE TA\xffLE notes"),
    ],
    ids=["overwritten", "cut short", "zeroed pages", "schema"],
)
def test_a_damaged_store_is_set_aside(path, damage):
    fill(path)
    damaged = damage(path.read_bytes())
    path.write_bytes(damaged)
    with Store(path) as store:
        assert store.set_aside.read_bytes() == damaged
        store.put([flux(1)])
    with Store(path) as store:
        assert (store.set_aside, store.between("flux")) == (None, [flux(1)])


def test_a_changed_digit_is_found_when_it_is_read(path):
    fill(path)
    path.write_bytes(path.read_bytes().replace(b"77.125", b"78.125"))
    with Store(path) as store:
        assert store.set_aside is None
        assert store.get("flux", 77) is None
        assert store.set_aside.exists()
        assert store.put([flux(77)]) == 1


def test_random_damage_never_gives_a_wrong_result(tmp_path):
    results = fill(tmp_path / "whole.sqlite", 20)
    whole, chance, found = (tmp_path / "whole.sqlite").read_bytes(), random.Random(0), 0
    used = [place for place, byte in enumerate(whole) if byte and place >= 100]
    for trial in range(60):
        data = bytearray(whole)
        data[chance.choice(used)] ^= 1 << chance.randrange(8)
        (tmp_path / f"{trial}.sqlite").write_bytes(data)
        with Store(tmp_path / f"{trial}.sqlite") as store:
            kept = store.between("flux")
            assert kept == ([] if store.set_aside else results)
            assert store.put([flux(1000)]) == 1
            assert store.pending(1)[0][0].result() == flux(1000)
            found += bool(store.set_aside)
    assert found > 30


def test_a_store_opens_late_when_its_disk_does(path):
    path.parent.write_text("a file where the folder should be")
    with Store(path) as store:
        with pytest.raises(StoreError):
            store.put([flux(1)])
        assert store.latest("flux") is None
        path.parent.unlink()
        assert store.put([flux(1)]) == 1


def test_what_was_committed_survives_a_kill(path):
    script = (
        "import itertools, sys\n"
        "from fluxstation.station.results import Result\n"
        "from fluxstation.station.store.core import Store\n"
        "store = Store(sys.argv[1])\n"
        "for n in itertools.count():\n"
        "    store.put([Result('flux', n, {'FC': n + 0.1})])\n"
        "    print(n, flush=True)\n"
    )
    with subprocess.Popen([sys.executable, "-c", script, path], stdout=subprocess.PIPE) as writer:
        for _ in range(50):
            writer.stdout.readline()
        writer.kill()
    with Store(path) as store:
        assert store.between("flux")[:50] == [flux(n) for n in range(50)]
        assert store.set_aside is None
