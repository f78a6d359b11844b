"""Results from archive files, in pieces that can be computed apart."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fluxstation.station.archive import files
from fluxstation.station.archive.blocks import Position
from fluxstation.station.archive.files import ArchiveFile
from fluxstation.station.calibration.file import Calibration
from fluxstation.station.config.station import Config
from fluxstation.station.pipeline.core import Pipeline
from fluxstation.station.results import Result

FILES_A_PIECE = 48
_START, _END = Position(0, 0), Position(2**32, 0)


@dataclass(frozen=True, slots=True)
class Piece:
    """The results that arise in the files `own`, from position `since` up to `until`.

    `lead` only brings the pipeline into its state. The `last` piece also closes what is open at its end.
    """

    lead: Sequence[ArchiveFile]
    own: Sequence[ArchiveFile]
    last: bool = False
    since: Position = _START
    until: Position = _END


def pieces(config: Config, found: Sequence[ArchiveFile], count: int) -> list[Piece]:
    look_back_ns = Pipeline(config).look_back_ns
    return [
        Piece(files.lead_in(found, at, look_back_ns), found[at : at + count], at + count >= len(found))
        for at in range(0, len(found), count)
    ]


def piece_results(config: Config, piece: Piece, calibration: Calibration | None = None) -> Iterator[Result]:
    pipeline = Pipeline(config, calibration=calibration)
    for block in files.read(piece.lead):
        pipeline.feed(block)
    for block in files.read(piece.own):
        early, rest = block.split(piece.since)
        if early:
            pipeline.feed(early)
        if rest and (wanted := rest.split(piece.until)[0]):
            yield from pipeline.feed(wanted)
    if piece.last:
        yield from pipeline.finish()
