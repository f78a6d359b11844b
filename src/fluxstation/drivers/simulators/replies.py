"""The output side of a device that speaks only when spoken to."""

from fluxstation.drivers.simulators.device import Emission

_REPLY_DELAY_S = 0.005


class Replier:
    def __init__(self) -> None:
        self._replies: list[Emission] = []

    def reply(self, data: bytes, now_s: float) -> None:
        self._replies.append(Emission(now_s + _REPLY_DELAY_S, data))

    def advance(self, until_s: float) -> list[Emission]:
        due = [reply for reply in self._replies if reply.time_s <= until_s]
        self._replies = [reply for reply in self._replies if reply.time_s > until_s]
        return due
