"""Let visitors in one at a time.

Building a page holds up the server for a quarter of a second. Left alone, it builds every page that has been
asked for before it answers anything else, so in a crowd the open pages freeze and no new one finishes loading.
"""

import asyncio
from functools import wraps
from typing import Any

from panel.io.server import DocHandler

#: Between two pages, the event loop goes round this often for those who are already in.
_ROUNDS, _PAUSE = 20, 0.001


def install() -> None:
    """Panel has no hook that could wait before a session's script runs, so this wraps its handler."""
    get, door = DocHandler.get, asyncio.Lock()

    @wraps(get)
    async def in_turn(*args: Any, **kwargs: Any) -> None:
        async with door:
            for _ in range(_ROUNDS):
                await asyncio.sleep(_PAUSE)
        await get(*args, **kwargs)

    DocHandler.get = in_turn
