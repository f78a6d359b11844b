import logging
import threading

import pytest

from fluxstation.station.daemon import logs
from tests.services import wait_until

log = logging.getLogger(__name__)


class Stalled(logging.Handler):
    def __init__(self):
        super().__init__()
        self.answering, self.lines = threading.Event(), []

    def emit(self, record):
        self.answering.wait()
        self.lines.append(record.getMessage())


@pytest.fixture
def handler():
    stalled = Stalled()
    logging.getLogger().addHandler(stalled)
    yield stalled
    stalled.answering.set()
    logging.getLogger().removeHandler(stalled)


def test_a_stalled_log_holds_nobody_up_and_a_flood_is_cut_short(handler):
    with logs.logging_aside():
        for number in range(10 * logs.MAX_WAITING):
            log.warning("flood %d", number)
        log.warning("news")
        assert handler.lines == []
        handler.answering.set()
        wait_until(lambda: "news" in handler.lines)
    assert len(handler.lines) == logs.MAX_ALIKE + 1
    assert "left out" in handler.lines[-2]


def test_a_message_is_heard_again_in_the_next_window(handler, monkeypatch):
    monkeypatch.setattr(logs, "WINDOW_S", -1)
    handler.answering.set()
    with logs.logging_aside():
        for _ in range(2 * logs.MAX_ALIKE):
            log.warning("again")
        wait_until(lambda: len(handler.lines) == 2 * logs.MAX_ALIKE)
