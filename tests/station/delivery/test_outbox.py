import threading

import pytest

from fluxstation.station.delivery import outbox as outbox_module
from fluxstation.station.delivery.outbox import MAX_FRESH, Outbox
from fluxstation.station.results import Result
from fluxstation.station.store.core import Row, Store, StoreError
from tests.services import wait_until
from tests.system.delivery_rig import flux, station, wait_drained


class WatchedStore(Store):
    failing = False
    commits = 0

    def commit(self, rows, outcomes):
        self.thread = threading.current_thread().name
        if self.failing:
            raise StoreError("the disk is away")
        self.commits += 1
        return super().commit(rows, outcomes)


@pytest.fixture
def store(tmp_path):
    with WatchedStore(tmp_path / "store.sqlite") as store:
        yield store


def opened(store):
    outbox = Outbox(store, lambda: None)
    wait_until(lambda: outbox.at_rest)
    return outbox


def add(outbox, *results):
    outbox.add([Row.of(result) for result in results], wait=False)
    wait_until(lambda: outbox.at_rest, poll_s=0.001)


def results_of(rows):
    return [row.result() for row in rows]


def test_fresh_results_go_first_and_pass_a_full_window(store):
    store.put(map(flux, range(10, 20)))
    outbox = opened(store)
    add(outbox, flux(1))
    taken = outbox.take(3, ())
    assert results_of(taken) == [flux(1), flux(19), flux(18)]
    add(outbox, flux(2))
    assert results_of(outbox.take(0, [row.id for row in taken])) == [flux(2)]
    assert outbox.backlog() == 12


def test_a_burst_becomes_backlog(store):
    outbox = opened(store)
    add(outbox, *map(flux, range(500)))
    assert len(outbox.take(0, ())) == MAX_FRESH
    assert outbox.backlog() == 500


def test_receipts_cost_no_commit_of_their_own(store, monkeypatch):
    monkeypatch.setattr(outbox_module, "GRACE_S", 60)
    outbox = opened(store)
    for number in range(20):
        add(outbox, flux(number))
        (row,) = outbox.take(5, ())
        outbox.settle({row.id: None}, ())
    wait_until(lambda: not outbox.backlog())
    assert (store.commits, store.thread) == (20, "outbox")
    outbox.flush(60)
    assert store.pending(1) == ([], 0)


def test_receipts_for_others_results_are_ignored(store):
    assert opened(store).settle({"unknown": None}, ()) == {}


def test_an_earlier_revision_is_not_sent_after_one_that_waits_for_the_disk(store):
    store.put([flux(1, FC=1.0)])
    outbox = opened(store)
    store.failing = True
    add(outbox, flux(1, FC=2.0), Result("summary", 1, {"A": 1}))
    (row,) = outbox.take(10, ())
    assert (row.result(), row.revised) == (flux(1, FC=2.0), False)
    outbox.settle({row.id: None}, ())
    assert outbox.take(10, ()) == []
    store.failing = False
    outbox.flush(60)
    # Only now is it known to replace another, and may wipe the old point's fields.
    (row,) = outbox.take(10, ())
    assert (row.result(), row.revised) == (flux(1, FC=2.0), True)
    outbox.settle({row.id: None}, ())
    outbox.flush(60)
    assert (outbox.take(10, ()), outbox.backlog(), outbox.unsaved) == ([], 0, 0)
    assert store.revisions("flux", flux(1).time_ns) == [flux(1, FC=1.0)]


def test_memory_is_bounded_and_losses_are_counted(store, monkeypatch):
    monkeypatch.setattr(outbox_module, "MAX_UNSAVED", 5)
    outbox = opened(store)
    store.failing = True
    add(outbox, *map(flux, range(8)))
    assert (outbox.unsaved, outbox.dropped) == (5, 3)
    store.failing = False
    outbox.flush(60)
    assert store.between("flux") == [flux(n) for n in range(3, 8)]


def test_without_a_broker_results_are_stored_for_a_later_one(tmp_path):
    with station(tmp_path, None) as publisher:
        publisher.submit(map(flux, range(1200)))
        publisher.offer(Result("live", 1, {"FC": 1.0}))
        wait_drained(publisher)
        assert publisher.store.pending(0) == ([], 1200)
        assert (publisher.state().backlog, publisher.state().problem) == (0, None)
