"""The worker's input: every block in order, from the archive where it is past and from memory after that."""

from collections.abc import Iterator

from fluxstation.station.archive import files
from fluxstation.station.archive.blocks import Block, Position
from fluxstation.station.archive.recorder import Recorder

DISK_WAIT_S = 2.0


def before_this_run(recorder: Recorder, look_back_ns: int) -> Iterator[Block]:
    """The end of the earlier runs: enough to rebuild the period that they left open."""
    # An undated run is dated by this one's first dated block, which must be on the disk for that.
    recorder.make_durable(DISK_WAIT_S)
    start = Position(recorder.run, 0)
    return files.read(files.between(recorder.disk.folder, start, start, look_back_ns)[0])


def this_run(recorder: Recorder, position: Position) -> Iterator[Block]:
    """What has been recorded in this run from `position` on. Call only once the date is known."""
    assert recorder.first_offset_ns is not None
    held = recorder.take()
    if held and (first_held := held[0].head.position) > position:
        # We fell further behind than memory holds.
        recorder.make_durable(DISK_WAIT_S)
        for block in files.read(files.between(recorder.disk.folder, position, first_held, 0)[1]):
            missed = block.split(position)[1]
            if missed and (missed := missed.split(first_held)[0]):
                yield missed
    for block in held:
        yield block.dated_by(recorder.first_offset_ns)
