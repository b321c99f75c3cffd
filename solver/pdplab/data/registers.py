"""Tables of lifetimes, whose other columns say when each was first seen and whether it ended."""

import re

from ..errors import Doubt, Kind, quote
from ..numerics import Indices
from .candidates import Content
from .cells import folded
from .table import FLAGS, Table

_ENTRY = re.compile(r"(?<![a-z])(entry|entered|truncat|enrol)")
#: Under these headings, 1 usually marks a wait that ended.
_ENDED = re.compile(r"event|status|fail(ed|ure)?|observed|ended|dead|death|died")


def entry_columns(source: Table) -> list[int]:
    """Those whose heading speaks of entry, if another column could hold the ages."""
    measured = [position for position in source.numeric if source.contents[position - 1] is not Content.COUNTER]
    entries = [position for position in measured if _ENTRY.search(folded(source.names[position - 1]))]
    return entries if entries != measured else []


def register_doubts(source: Table, rows: Indices, shortest: str, censored: str) -> list[Doubt]:
    """Word of columns that a fit to some `rows` overlooks, or takes the wrong way round. The settings are as typed."""
    found, entries = [], entry_columns(source)
    if entries and not shortest.strip():
        words = f"If column {quote(source.names[entries[0] - 1])} holds the ages at entry, set ‹shortest› to it."
        found.append(Doubt(f"{words} Without them, the waits seem longer than they are.", Kind.DATA, "shortest"))
    for heading, cells in zip(source.names, source.cells.T, strict=True):
        name = folded(heading)
        ended = bool(_ENDED.fullmatch(name))
        if not (ended or "censor" in name) or folded(censored) not in ("", name if ended else ""):
            continue
        levels = set(cells[rows].tolist())
        if len(levels) == 2 and (no := [level for level in levels if level and FLAGS.get(level.lower()) is False]):
            words = f"If column {quote(heading)} marks the waits that {'ended' if ended else 'were cut short'}"
            value = quote(f"{heading}={no[0]}" if ended else heading)
            found.append(Doubt(f"{words}, set ‹censored› to {value}.", Kind.DATA, "censored"))
    return found
