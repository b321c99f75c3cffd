"""Tells whether the thread that serves every page is keeping up."""

import asyncio
import time

#: The loop is asked to beat this often, and is behind when a beat is this much late, in seconds.
_EVERY, _LATE = 0.05, 0.1


class Pulse:
    """NumPy lets go of the GIL and takes it back so often that a waiting thread never gets to demand it. One job
    can thus slow the server's loop thirtyfold, so work that nobody is waiting on asks here, and makes way."""

    def __init__(self) -> None:
        self._loop: asyncio.AbstractEventLoop | None = None
        self._last = 0.0

    def follow(self, loop: asyncio.AbstractEventLoop) -> None:
        """This may be called from any thread, and again."""
        if loop is not self._loop:
            self._loop, self._last = loop, time.monotonic()
            loop.call_soon_threadsafe(self._beat, loop)

    def _beat(self, loop: asyncio.AbstractEventLoop) -> None:
        self._last = time.monotonic()
        loop.call_later(_EVERY, self._beat, loop)

    def behind(self) -> bool:
        return self._loop is not None and self._loop.is_running() and time.monotonic() - self._last > _EVERY + _LATE
