"""The steps that set-up dialogues are made of, and the checks made before one is tried."""

import re
from collections.abc import Callable, Collection, Generator, Iterable, Sequence

from fluxstation.drivers.instruments.framing import StreamDecoder
from fluxstation.drivers.protocol import Dialogue, DialogueError, Send, SetBaud, Setup, Wait

# Short enough to try every speed before the station gives a silent connection up.
_HAIL_S = 1.3
_FIRST_RECORD_S = 9.0

Attempt = Generator[Send | Wait | SetBaud, bool, bool]
"""Part of a dialogue that tells whether it succeeded."""


def request(command: bytes, done: Callable[[], bool], timeout_s: float) -> Attempt:
    """Send a command and wait for its effect."""
    yield Send(command)
    return (yield Wait(timeout_s, done))


def ask(decoder: StreamDecoder, command: bytes, answer: bytes, timeout_s: float = 1.0) -> Attempt:
    """Send a command and wait for the regular expression `answer`."""
    return (yield from request(command, lambda: re.search(answer, decoder.reply) is not None, timeout_s))


def ask_any(decoder: StreamDecoder, commands: Sequence[bytes], answer: bytes) -> Attempt:
    """Hail a device with commands in turn, until one is answered."""
    for command in commands:
        if (yield from ask(decoder, command, answer, _HAIL_S / len(commands))):
            return True
    return False


def demand(decoder: StreamDecoder, command: bytes, answer: bytes) -> Dialogue:
    """As `ask`, for a command without which the set-up has failed."""
    if not (yield from ask(decoder, command, answer, 2.0)):
        raise DialogueError(f"the device did not accept {command!r}; it replied {decoder.reply[-60:]!r}")


def find_device(
    setup: Setup, bauds: Iterable[int], hail: Callable[[], Attempt]
) -> Generator[Send | Wait | SetBaud, bool, int]:
    """Hail the device at the configured speed, then at its others. Gives the speed at which it answers."""
    tried = list(dict.fromkeys((setup.line.baud, *bauds)))
    for baud in tried:
        yield SetBaud(baud)
        if (yield from hail()):
            return baud
    speeds = ", ".join(map(str, tried))
    raise DialogueError(f"no answer at {speeds} baud; check the device's power and cable")


def records_come(decoder: StreamDecoder, timeout_s: float) -> Attempt:
    """Wait for the next record."""
    before = decoder.record_count
    return (yield Wait(timeout_s, lambda: decoder.record_count > before))


def expect_records(decoder: StreamDecoder) -> Dialogue:
    """The last step of a set-up: see that it worked."""
    if not (yield from records_come(decoder, _FIRST_RECORD_S)):
        raise DialogueError(f"the device was set up, but sent no readable record in {_FIRST_RECORD_S:g} s")


def check_choice(key: str, value: float, choices: Collection[float]) -> None:
    """Raise ValueError unless the device offers this value of a key."""
    if value not in choices:
        offered = ", ".join(f"{choice:g}" for choice in sorted(choices))
        raise ValueError(f"{key} = {value:g} is not one that this model offers; use one of {offered}")


def _baud_needed(setup: Setup, record_bytes: int) -> int:
    return round(setup.line.baud * setup.line.seconds(record_bytes) * setup.rate_hz)


def check_capacity(setup: Setup, record_bytes: int) -> None:
    """Raise ValueError if the line is too slow for the records."""
    needed = _baud_needed(setup, record_bytes)
    if needed > setup.line.baud:
        raise ValueError(
            f"records of {record_bytes} bytes at {setup.rate_hz:g} Hz need {needed} baud, but the line "
            f"runs at {setup.line.baud}; raise baud or lower rate_hz"
        )


def fast_enough(setup: Setup, bauds: Iterable[int], record_bytes: int) -> list[int]:
    """Those of a device's speeds that can carry its records."""
    return [baud for baud in bauds if baud >= _baud_needed(setup, record_bytes)]
