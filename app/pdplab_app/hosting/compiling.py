"""Tells time spent on compiling kernels, or on loading them, from time spent on solving."""

import threading
import time
from typing import Any

from numba.core import event

#: Loading a kernel from the cache is over sooner than this many seconds, and is not worth a mention.
_NOTICED = 0.3


class _Watch(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        #: By thread: how deep it is in the compiler, and when it went in by the wall's clock and by its own.
        self.inside: dict[int, tuple[int, float, float]] = {}
        self.own = threading.local()

    def on_start(self, _: Any) -> None:
        thread = threading.get_ident()
        depth, wall, clock = self.inside.get(thread) or (0, time.monotonic(), time.thread_time())
        self.inside[thread] = depth + 1, wall, clock

    def on_end(self, _: Any) -> None:
        thread = threading.get_ident()
        depth, wall, clock = self.inside.get(thread) or (1, 0, time.thread_time())
        if depth > 1:
            self.inside[thread] = depth - 1, wall, clock
        else:
            self.inside.pop(thread, None)
            self.own.seconds = seconds() + time.thread_time() - clock


_watch = _Watch()
event.register("numba:compiler_lock", _watch)


def seconds() -> float:
    """The processor time that this thread has spent in the compiler."""
    return getattr(_watch.own, "seconds", 0.0)


def under_way() -> bool:
    return any(time.monotonic() - wall > _NOTICED for _, wall, _ in list(_watch.inside.values()))
