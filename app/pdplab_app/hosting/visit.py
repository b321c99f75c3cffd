"""The tie between background jobs and one browser page."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from panel.io.document import hold
from panel.io.state import set_curdoc

#: A page has this many seconds to connect before its first run is paused.
_ARRIVAL = 10.0


class Visit:
    """A `Visitor` for a Bokeh document."""

    def __init__(self, document: Any) -> None:
        self.document, self._arrived, self._awake = document, time.monotonic(), False
        self._connected = self._drawn = False
        self._loop: asyncio.AbstractEventLoop | None = None
        self.on_news: Callable[[], object] = lambda: None

    def present(self) -> bool:
        """`on_session_destroyed` comes half a minute after a tab closes; the connection goes at once."""
        context = self.document and self.document.session_context
        session = context and context.session
        if session and session.connection_count:
            self._connected = True
            return True
        return not self._connected and time.monotonic() - self._arrived < _ARRIVAL

    def wake(self) -> None:
        if self.document and self._drawn and not self._awake:
            self._awake = True
            # Added from a job's thread, a callback can be lost among the events that the page is holding.
            with suppress(RuntimeError):  # The server has stopped.
                if self._loop:
                    self._loop.call_soon_threadsafe(self._schedule)
                else:
                    self._schedule()

    def _schedule(self) -> None:
        with suppress(AttributeError, RuntimeError):  # The session was destroyed a moment ago.
            self.document.add_next_tick_callback(self._deliver)

    def _deliver(self) -> None:
        self._awake = False
        if self.document:
            with set_curdoc(self.document), hold(self.document):
                self.on_news()

    def drawn(self) -> None:
        """News waits for this: while the browser is drawing the page, Panel reorders updates or drops them."""
        with suppress(RuntimeError):
            self._loop = asyncio.get_running_loop()
        self._drawn = True
        self.wake()

    def end(self) -> None:
        self.document, self.on_news = None, lambda: None
