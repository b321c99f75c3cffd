"""Tables of lifetimes, whose other columns say when each was first seen and whether it ended."""

import re

from ..errors import Doubt, Kind, quote
from .candidates import Content
from .cells import folded
from .table import FLAGS, Table

_ENTRY = re.compile(r"(?<![a-z])(entry|entered|truncat|enrol)")
#: Under these headings, 1 usually marks a wait that ended.
_ENDED = re.compile(r"event|status|fail(ed|ure)?|observed|ended|dead|death|died")


def register_doubts(source: Table, shortest: str, censored: str) -> list[Doubt]:
    """Word of columns that a fit of laws overlooks, or takes the wrong way round. The settings are as typed."""
    found, names = [], {position: folded(name) for position, name in enumerate(source.names, 1)}
    entries = [n for n in source.numeric if _ENTRY.search(names[n]) and source.contents[n - 1] is not Content.COUNTER]
    if entries and not shortest.strip():
        words = f"If column {quote(source.names[entries[0] - 1])} holds the ages at entry, set ‹shortest› to it."
        found.append(Doubt(f"{words} Without them, the waits seem longer than they are.", Kind.DATA, "shortest"))
    for position, name in names.items():
        ended, heading = bool(_ENDED.fullmatch(name)), source.names[position - 1]
        if not (ended or "censor" in name) or folded(censored) not in ("", name if ended else ""):
            continue
        levels = source.levels(position)
        if len(levels) == 2 and (no := [level for level in levels if FLAGS.get(level.lower()) is False]):
            words = f"If column {quote(heading)} marks the waits that {'ended' if ended else 'were cut short'}"
            value = quote(f"{heading}={no[0]}" if ended else heading)
            found.append(Doubt(f"{words}, set ‹censored› to {value}.", Kind.DATA, "censored"))
    return found
