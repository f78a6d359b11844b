"""Naming, finding and reading archive files."""

import logging
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from fluxstation.drivers.errors import InputError
from fluxstation.station.archive.blocks import VERSION, Block, Head, Packed, Position, scan, unpack
from fluxstation.station.archive.state import state_set_by
from fluxstation.station.dates import moment

log = logging.getLogger(__name__)

SUFFIX = ".fsa"
UNDATED = "undated"
MAX_FILE_BYTES = 256_000_000
_FIRST_READ_BYTES = 65_536
_NAME = re.compile(r"run(\d+)-(\d+)")


def file_name(head: Head) -> Path:
    """The place, within the archive's folder, of the file that starts with this block."""
    name = f"run{head.run:06d}-{head.serial:012d}{SUFFIX}"
    if not head.dated:
        return Path(UNDATED, name)
    start = moment(head.time_ns)
    return Path(f"{start:%Y-%m-%d}", f"{start:%H%M%S}Z-{name}")


def named_position(path: Path) -> Position:
    match = _NAME.search(path.name)
    return Position(int(match[1]), int(match[2])) if match else Position(0, 0)


def paths_in(folder: Path) -> list[Path]:
    """A station's archive files in the order in which they were written, which no clock step upsets."""
    return sorted(folder.glob(f"*/*{SUFFIX}"), key=named_position)


@dataclass(frozen=True, slots=True)
class ArchiveFile:
    """`head` is that of the first sound block, dated by a later one if need be."""

    path: Path
    head: Head


def _scan(path: Path, limit: int = MAX_FILE_BYTES) -> Iterator[Packed]:
    with path.open("rb") as file:
        if file.seek(0, 2) > MAX_FILE_BYTES:
            raise InputError(f"{path}: larger than the {MAX_FILE_BYTES:,} bytes of any archive file")
        size = min(limit, file.tell())
        file.seek(0)
        data = file.read(size)
    for packed in scan(data):
        if packed.version > VERSION:
            raise InputError(f"{path}: archive format {packed.version} needs a newer fluxstation")
        yield packed


def first_head(path: Path) -> Head | None:
    """None for a file with no sound block, such as one that a power cut left empty."""
    packed = next(_scan(path, _FIRST_READ_BYTES), None) or next(_scan(path), None)
    return packed.head if packed else None


def index(paths: Iterable[Path]) -> list[ArchiveFile]:
    """The files that can be read and dated, in order. The rest are named in warnings."""
    found = []
    for path in paths:
        try:
            head = first_head(path)
        except OSError as error:
            log.warning("%s: %s; skipped", path, error.strerror)
            continue
        if head is None:
            log.warning("%s: holds no sound block; skipped", path)
        else:
            found.append(ArchiveFile(path, head))
    found.sort(key=lambda file: (file.head.run, file.head.boot, file.head.serial))
    offsets_ns: dict[int, int] = {}
    dated = []
    for file in reversed(found):
        if file.head.dated:
            offsets_ns[file.head.boot] = file.head.offset_ns
        elif file.head.boot not in offsets_ns:
            log.warning("%s: the clock was never set before the next boot, so it has no date", file.path)
            continue
        dated.append(replace(file, head=file.head._replace(offset_ns=offsets_ns[file.head.boot], dated=True)))
    return dated[::-1]


def blocks_in(path: Path) -> Iterator[Block]:
    """A file's sound blocks. Damage between them is reported; a torn end is what a power cut leaves."""
    sound_until = 0
    for packed in _scan(path):
        if packed.start > sound_until:
            log.warning("%s: bytes %d to %d are damaged; skipped", path, sound_until, packed.start)
        sound_until = packed.stop
        try:
            yield unpack(packed)
        except ValueError as error:
            log.warning("%s: the block at byte %d is skipped: %s", path, packed.start, error)


def read(files: Iterable[ArchiveFile]) -> Iterator[Block]:
    """Dated blocks in order, each once, even if it was written or given twice."""
    boot, reached = None, Position(0, 0)
    for file in files:
        try:
            for block in blocks_in(file.path):
                if block.head.boot != boot or block.end > reached:
                    boot, reached = block.head.boot, block.end
                    yield block.dated_by(file.head.offset_ns)
        except OSError as error:
            log.warning("%s: %s; skipped", file.path, error.strerror)


def lead_in(files: Sequence[ArchiveFile], at: int, look_back_ns: int) -> Sequence[ArchiveFile]:
    """The files to read before `files[at]` so that a pipeline is in the state it had when it got there.

    The span is counted back from the start of the file before, because after an outage the period
    that is still open lies there, however long ago that is.
    """
    first = max(at - 1, 0)
    since_ns = files[first].head.time_ns - look_back_ns
    while first > 0 and files[first].head.time_ns > since_ns:
        first -= 1
    return files[first:at]


def between(
    folder: Path, since: Position, until: Position, look_back_ns: int
) -> tuple[Sequence[ArchiveFile], Sequence[ArchiveFile]]:
    """The lead-in to a span of positions, and the files that hold the span. Few others are opened."""
    paths = paths_in(folder)
    at = bisect_right(paths, since, key=named_position)
    reach = 8
    while True:
        # Later files are indexed too, since they may be what dates these.
        found = [file for file in index(paths[max(at - reach, 0) :]) if file.head.position < until]
        first = bisect_right(found, since, key=lambda file: file.head.position)
        if first and since < until and found[first - 1].head.run == since.run:
            first -= 1
        lead = lead_in(found, first, look_back_ns) if found else []
        if len(lead) < first or reach >= at:
            return lead, found[first:]
        reach *= 8


@dataclass(frozen=True, slots=True)
class Tail:
    """Where the archive ends, as far as a new run needs to know."""

    run: int = 0
    time_ns: int = 0
    state: dict[str, str] = field(default_factory=dict)


def read_tail(folder: Path) -> Tail:
    paths = paths_in(folder)
    run = named_position(paths[-1]).run if paths else 0
    for path in reversed(paths):
        state: dict[str, str] = {}
        time_ns = 0
        try:
            for block in blocks_in(path):
                state |= state_set_by(block)
                time_ns = block.head.time_ns if block.head.dated else 0
        except OSError as error:
            log.warning("%s: %s; skipped", path, error.strerror)
        if state:
            return Tail(run, time_ns, state)
    return Tail(run)
