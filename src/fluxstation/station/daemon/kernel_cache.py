"""numba's cache of compiled kernels, made a convenience rather than a need.

Left alone, numba refuses to import a cached kernel on a read-only disk, fails its first call on a full
one, and fails every call for ever once a power cut has left a cache file empty.
"""

import logging
from contextlib import suppress
from typing import Any

from numba.core import caching, dispatcher

log = logging.getLogger(__name__)


class _ForgivingCache(caching.FunctionCache):  # type: ignore[misc]
    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception as error:  # Unpickling a damaged file can raise anything.
            log.warning("the cache in %s is damaged (%r); compiling again", self.cache_path, error)
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def _cache_for(function: Any) -> Any:
    try:
        return _ForgivingCache(function)
    except (RuntimeError, OSError):  # No folder can be written.
        return caching.NullCache()


def forgive_cache_faults() -> None:
    """Holds for the kernels that are imported after this call."""
    dispatcher.FunctionCache = _cache_for  # type: ignore[attr-defined]
