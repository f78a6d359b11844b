"""One daemon to a folder."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from fluxstation.drivers.errors import InputError

log = logging.getLogger(__name__)

if sys.platform == "win32":
    import msvcrt

    def _open(folder: Path) -> int:
        return os.open(folder / "daemon.lock", os.O_RDWR | os.O_CREAT)

    def _try_to_lock(descriptor: int) -> bool:
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
        return True

else:
    import fcntl

    def _open(folder: Path) -> int:
        # Unlike a lock file, the folder itself can be locked on a full or read-only disk.
        return os.open(folder, os.O_RDONLY)

    def _try_to_lock(descriptor: int) -> bool:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True


@contextmanager
def sole_use_of(folder: Path) -> Iterator[None]:
    """Hold a lock that dies with the process. Taking it may wait for the disk."""
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            descriptor = _open(folder)
            stack.callback(os.close, descriptor)
            if not _try_to_lock(descriptor):
                raise InputError(f"{folder}: another fluxstation is running on this folder")
        except OSError as error:
            # Fluxes can be published without a disk, so this is no reason to stop.
            log.error("cannot use %s: %s", folder, error.strerror)
        yield
