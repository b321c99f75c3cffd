"""Settings of the whole server process, which keep it quick in a crowd and small over months."""

import ctypes
import gc
import sys
import threading
from functools import cache
from typing import Any

from bokeh.settings import settings
from threadpoolctl import threadpool_limits

from . import patches
from .pool import Pool, shared_pool

_M_ARENA_MAX = -8
_TIDY_SECONDS = 5.0


@cache
def _glibc() -> Any:
    try:
        return ctypes.CDLL("libc.so.6")
    except OSError:
        return None


@cache
def tune() -> None:
    threadpool_limits(1)  # Our matrices are small, and idle BLAS threads spin.
    settings.perform_document_validation.set_value(False)
    patches.install()
    gc.freeze()  # What has been imported need not be searched for garbage again and again.
    gc.set_threshold(20_000, 20, 20)
    if _glibc():  # Each job has a thread, and glibc would give many of them a heap of their own.
        _glibc().mallopt(_M_ARENA_MAX, 1)


class Housekeeper:
    """Hands the memory that visitors used back to the system, a little after they have left."""

    def __init__(self, pool: Pool) -> None:
        self._pool, self._pages, self._due = pool, 0, False
        self._lock = threading.Lock()  # Newer versions of Bokeh build pages on several threads.

    def opened(self) -> None:
        with self._lock:
            self._pages += 1

    def closed(self) -> None:
        with self._lock:
            self._pages -= 1
            if not self._due:
                self._due, timer = True, threading.Timer(_TIDY_SECONDS, self._tidy)
                timer.daemon = True
                timer.start()

    def _tidy(self) -> None:
        self._due = False
        # One small object keeps a megabyte of Python's heap from being freed, and these caches hold thousands.
        if not self._pages:
            self._pool.forget_cheap_results()
            (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
        gc.collect()
        if _glibc():
            _glibc().malloc_trim(0)


@cache
def housekeeper() -> Housekeeper:
    return Housekeeper(shared_pool())
