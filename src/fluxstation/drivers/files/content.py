"""A file's bytes, whatever they are packed in, and its text, whatever it is encoded in."""

import codecs
import logging
import re
import unicodedata
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from fluxstation.drivers.errors import InputError

log = logging.getLogger(__name__)

MAX_UNPACKED_BYTES = 1_000_000_000
"""The most that is held in memory at once: five days of 20 Hz text."""

_BLOCK_BYTES = 1 << 20
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError, KeyError)
_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"BZh9": "packed with bzip2; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
    b"PAR1": "a Parquet file; save the table as CSV",
}


@dataclass(frozen=True, slots=True)
class Content:
    """Where a file's unpacked bytes are. For gzip, `size` is only what the file's trailer claims.

    With an `encoding`, the bytes are given as UTF-8 with LF line ends, and `size` is not theirs.
    """

    path: Path
    size: int
    packing: Literal["plain", "gzip", "zip"] = "plain"
    member: str = ""
    encoding: str | None = None

    @property
    def seekable(self) -> bool:
        return self.packing == "plain" and self.encoding is None

    def read(self, start: int = 0, stop: int | None = None, *, salvage: bool = True) -> bytes:
        """Unpacked bytes. With `salvage`, a gzip file that is cut short gives what it holds."""
        if self.encoding is None:
            return self._unpacked(start, stop, salvage)
        # One byte of the result stands for up to six: CR CR LF in UTF-16.
        data = self._unpacked(0, None if stop is None else 6 * stop + 8, salvage)
        return to_text(data, self.encoding).encode()[start:stop]

    def _unpacked(self, start: int, stop: int | None, salvage: bool) -> bytes:
        limit = MAX_UNPACKED_BYTES + 1
        if self.packing == "plain":
            count = max(0, min(self.size, self.size if stop is None else stop) - start)
            self._refuse_beyond_limit(count)
            with self.path.open("rb", buffering=0) as file:
                file.seek(start)
                return file.read(count)
        if stop is None:
            self._refuse_beyond_limit(self.size if self.packing == "zip" else 0)
        wanted = limit if stop is None else min(stop, limit)
        data = self._gunzip(wanted, salvage) if self.packing == "gzip" else self._unzip(wanted)
        return data[start:]

    def _refuse_beyond_limit(self, count: int) -> None:
        if count > MAX_UNPACKED_BYTES:
            raise InputError(f"{self.path}: more than the {MAX_UNPACKED_BYTES:,} bytes allowed; split it")

    def _gunzip(self, wanted: int, salvage: bool) -> bytes:
        pieces, count = [], 0
        stream = zlib.decompressobj(wbits=31)
        with self.path.open("rb") as file:
            while count < wanted:
                # Members may follow one another, and zeros may pad the last.
                packed = stream.unused_data.lstrip(b"\0") if stream.eof else stream.unconsumed_tail
                packed = packed or file.read(min(wanted, _BLOCK_BYTES))
                if stream.eof:
                    if not packed.strip(b"\0"):
                        break
                    stream = zlib.decompressobj(wbits=31)
                try:
                    pieces.append(stream.decompress(packed, wanted - count))
                except zlib.error as error:
                    raise InputError(f"{self.path}: the gzip file is damaged ({error})") from None
                if not packed and not pieces[-1]:
                    if not salvage:
                        raise InputError(f"{self.path}: the gzip file is cut short")
                    if wanted > MAX_UNPACKED_BYTES:  # Not for each look at the file's head.
                        log.warning("%s: the gzip file is cut short; what it holds is used", self.path)
                    break
                count += len(pieces[-1])
        self._refuse_beyond_limit(count)
        return b"".join(pieces)

    def _unzip(self, wanted: int) -> bytes:
        try:
            with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as file:
                return file.read(wanted)
        except _ZIP_ERRORS as error:
            raise InputError(f"{self.path}: the zip archive is damaged ({error})") from None


def open_content(path: Path, member: str = ".*") -> Content:
    """Tell the packing from the first bytes. In a zip archive, one name must match the pattern `member`."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is {'a folder' if path.is_dir() else 'not an ordinary file'}")
        with path.open("rb", buffering=0) as file:
            magic, size = file.read(8), file.seek(0, 2)
            if magic.startswith(b"\x1f\x8b"):
                file.seek(max(0, size - 4))
                return Content(path, int.from_bytes(file.read(4), "little"), "gzip")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if not size:
        raise InputError(f"{path}: the file is empty")
    for mark, kind in _OTHER_KINDS.items():
        if magic.startswith(mark):
            raise InputError(f"{path}: this is {kind}")
    return _zip_member(path, member) if magic.startswith(b"PK\x03\x04") else Content(path, size)


def _zip_member(path: Path, pattern: str) -> Content:
    try:
        with zipfile.ZipFile(path) as archive:
            sizes = {each.filename: each.file_size for each in archive.infolist()}
    except _ZIP_ERRORS as error:
        raise InputError(f"{path}: the zip archive is damaged ({error})") from None
    if "[Content_Types].xml" in sizes or "mimetype" in sizes:
        raise InputError(f"{path}: this is a workbook; save the sheet as CSV")
    names = [n for n in sizes if re.fullmatch(pattern, n) and not n.endswith("/") and "__MACOSX" not in n]
    if len(names) != 1:
        raise InputError(f"{path}: the zip archive should hold one data file, and holds {len(names)}")
    return Content(path, sizes[names[0]], "zip", names[0])


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("fluxstation-cp1252", _as_western)


def wide_encoding(data: bytes) -> str | None:
    """The kind of UTF-16 that a file starts in, with or without a byte-order mark."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for zeros, letters, name in ((data[1:16:2], data[:16:2], "le"), (data[:16:2], data[1:16:2], "be")):
        if zeros == bytes(8) and all(letters):
            return f"utf-16-{name}"
    return None


def to_text(data: bytes, encoding: str = "utf-8") -> str:
    """Text with LF line ends. A byte that is not UTF-8 is taken as Windows-1252, which covers Latin-1."""
    text = data.decode(encoding, "fluxstation-cp1252" if encoding == "utf-8" else "replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\ufeff", ""))


def read_text(path: Path) -> str:
    """A whole text file, plain or packed, as any program saves it."""
    data = open_content(path).read(salvage=False)
    encoding = wide_encoding(data)
    text = to_text(data, encoding or "utf-8")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    if not encoding and not data.isascii():
        # Western text has an accent here and there; other scripts have runs of high bytes.
        for run in re.finditer(rb"[\x80-\xff]{3,}", data):
            if "\ufffd" in run[0].decode("utf-8", "replace"):
                line = data.count(b"\n", 0, run.start()) + 1
                log.warning("%s, line %d: this is not UTF-8 and may be garbled; save it as UTF-8", path, line)
                break
    return text
