"""Settings of the whole server process, which keep it quick in a crowd and small over months."""

import asyncio
import ctypes
import gc
from functools import cache
from typing import Any

from bokeh.settings import settings
from threadpoolctl import threadpool_limits

from . import door

_M_ARENA_MAX = -8
_QUIET_SECONDS = 8.0
_tidying: list[asyncio.TimerHandle] = []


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
    door.install()
    gc.freeze()  # What has been imported need not be searched for garbage again and again.
    gc.set_threshold(20_000, 20, 20)
    if _glibc():  # Each job has a thread, and glibc would give many of them a heap of their own.
        _glibc().mallopt(_M_ARENA_MAX, 1)


def tidy_soon() -> None:
    """Once visitors have stopped leaving, hand the memory that they used back to the system."""

    def tidy() -> None:
        gc.collect()
        if _glibc():
            _glibc().malloc_trim(0)

    while _tidying:
        _tidying.pop().cancel()
    _tidying.append(asyncio.get_running_loop().call_later(_QUIET_SECONDS, tidy))
