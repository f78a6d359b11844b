"""The live end of the archive: entries are stamped, cut into blocks and handed to disk and pipeline."""

import json
import threading
from collections import deque
from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path

from fluxstation.processing.durations import HOUR_NS, NS_PER_S
from fluxstation.station.archive.blocks import TICK_NS, Block, Entry, Head, Kind, Position, pack
from fluxstation.station.archive.disk import Disk
from fluxstation.station.archive.files import file_name
from fluxstation.station.clock import Clock

BLOCK_NS = 3 * NS_PER_S
"""With a tick every second, this leaves a second of the promised five for the write itself."""
IDLE_BLOCK_NS = 300 * NS_PER_S
BLOCK_BYTES = 1_000_000
FILE_NS = HOUR_NS
FILE_BYTES = 64_000_000
MAX_UNREAD_BYTES = 32_000_000
_ENTRY_BYTES = 150
"""What an entry costs in memory beside its data."""


class Recorder:
    """Safe to use from any thread, and never waits for the disk except in `make_durable`."""

    def __init__(self, disk: Disk, clock: Clock, run: int, state: Mapping[str, str]) -> None:
        self.disk = disk
        self.run = run
        self.state = dict(state)
        self.offset_ns = clock.offset_ns()
        self.first_offset_ns: int | None = None
        """The offset at the moment when the date became known. It dates all that came before."""
        self._clock = clock
        self._lock = threading.RLock()
        self._serial = 0
        self._last_entry_ns = 0
        self._entries: list[Entry] = []
        self._bytes = 0
        self._due_ns = 0
        self._has_received = False
        self._state_before = dict(state)
        self._restate: set[str] = set()
        self._file: tuple[Path, Head] | None = None
        self._file_bytes = 0
        self._unread: deque[tuple[Block, int]] = deque()
        self._unread_bytes = 0
        self._taken = self.position

    @property
    def position(self) -> Position:
        """Where the next entry will stand."""
        with self._lock:
            return Position(self.run, self._serial + len(self._entries))

    def add(self, kind: Kind, source: str = "", data: bytes = b"") -> None:
        with self._lock:
            now_ns = self._clock.monotonic_ns() // TICK_NS * TICK_NS
            # A STATE entry stays with the bytes that caused it: one must not outlive the other.
            if kind != Kind.STATE and (now_ns >= self._due_ns or self._bytes > BLOCK_BYTES):
                self._seal()
            if not self._entries:
                self._due_ns = now_ns + IDLE_BLOCK_NS
            if kind != Kind.TICK:
                self._due_ns = min(self._due_ns, now_ns + BLOCK_NS)
            if kind == Kind.RECEIVED and not self._has_received:
                # The first bytes go out at once, so that a disk that cannot be written is noticed at once.
                self._has_received, self._due_ns = True, now_ns
            self._entries.append(Entry(kind.value, source, now_ns, data))
            self._bytes += len(data) + _ENTRY_BYTES
            self._last_entry_ns = now_ns

    def together(self) -> AbstractContextManager[object]:
        """While this is held, no other thread cuts a block."""
        return self._lock

    def set_state(self, changes: Mapping[str, str]) -> None:
        with self._lock:
            self.add(Kind.STATE, data=json.dumps(changes, separators=(",", ":")).encode())
            self.state.update(changes)

    def tick(self) -> None:
        """Call every second. Time must pass in the archive while all instruments are silent."""
        with self._lock:
            now_ns = self._clock.monotonic_ns()
            if now_ns >= self._due_ns:
                self._seal()
            if now_ns - self._last_entry_ns >= NS_PER_S // 2:
                self.add(Kind.TICK)

    def set_offset(self, offset_ns: int) -> None:
        """From now on UTC is monotonic time plus this."""
        with self._lock:
            self._seal()
            self.offset_ns = offset_ns
            if self.first_offset_ns is None:
                self.first_offset_ns = offset_ns

    def take(self) -> list[Block]:
        """What has come since the last call. If that was long ago, its start is only on the disk."""
        with self._lock:
            blocks = [block for block, _ in self._unread]
            self._unread.clear()
            self._unread_bytes = 0
            if self._entries:
                blocks.append(Block(self._head(), self._entries.copy()))
            taken, self._taken = self._taken, self.position
        parts = (block.split(taken)[1] for block in blocks)
        return [part for part in parts if part]

    def make_durable(self, timeout_s: float, until: Position | None = None) -> bool:
        """Wait for all before a position, or all there is, to reach the disk. Tells whether it has."""
        with self._lock:
            serial = (until or self.position).serial
            if serial > self._serial:
                self._seal()
        return self.disk.wait_durable(serial, timeout_s)

    def close(self) -> None:
        with self._lock:
            self._seal()
        self.disk.close()

    def _head(self) -> Head:
        dated = self.first_offset_ns is not None
        first_ns = self._entries[0].monotonic_ns
        return Head(self.run, self._clock.boot, self._serial, first_ns, self.offset_ns, dated)

    def _file_for(self, head: Head) -> tuple[Path, bool]:
        """The file that a block belongs in, and whether it is the first there."""
        if self._file and self._file_bytes < FILE_BYTES:
            name, first = self._file
            if (first.dated, first.time_ns // FILE_NS) == (head.dated, head.time_ns // FILE_NS):
                return name, False
        self._file, self._file_bytes = (file_name(head), head), 0
        return self._file[0], True

    def _seal(self) -> None:
        if not self._entries:
            return
        head = self._head()
        name, starts_file = self._file_for(head)
        before = self._state_before
        restated = before if starts_file else {key: before[key] for key in sorted(self._restate)}
        block = Block(head, self._entries, restated)
        data = pack(block)
        self._file_bytes += len(data)
        kept = self.disk.put(name, data, block.end.serial)
        # All that this block states is stated again in the next, so that losing one block loses no state.
        self._state_before = dict(self.state)
        self._restate = {k for k, v in self.state.items() if starts_file or not kept or before.get(k) != v}
        self._hold(block)
        self._serial, self._entries, self._bytes = block.end.serial, [], 0

    def _hold(self, block: Block) -> None:
        self._unread.append((block, self._bytes))
        self._unread_bytes += self._bytes
        while self._unread_bytes > MAX_UNREAD_BYTES:
            self._unread_bytes -= self._unread.popleft()[1]
