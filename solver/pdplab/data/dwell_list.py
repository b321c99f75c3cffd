"""QuB's `.dwt` lists: a line that starts each segment, and then a class and a time in milliseconds to a line."""

import re

import numpy as np

from ..errors import Doubt, Kind, ModelError, quote
from .cells import as_cells
from .table import Table

_SEGMENT = re.compile(r"\s*Segment:\s*(\d{1,9})\s+Dwells:\s*(\d{1,9})", re.I)
_HEADINGS = [["class", "dwell (ms)", "segment"], ["state", "dwell", ""], ["level", "duration", ""]]


def is_dwell_list(text: str) -> bool:
    return bool(_SEGMENT.match(text))


def read_dwell_list(text: str) -> Table:
    lines, cells, segment, promised = [], [], "", 0
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if start := _SEGMENT.match(line):
            segment, promised = start[1], promised + int(start[2])
        elif len(words) == 2 and re.fullmatch(r"-?\d{1,9}", words[0]):
            lines.append(number)
            cells += [*words, segment]
        elif words:
            raise ModelError(f"line {number}: {quote(line)} is not a class and a time. Correct or delete it.")
    if not lines:
        raise ModelError("the list holds no dwells.")
    notes: tuple[Doubt, ...] = ()
    if promised != len(lines):
        words_of_doubt = (
            f"The segments announce {promised:,} dwells, but hold {len(lines):,}. The file may be cut short."
        )
        notes = (Doubt(words_of_doubt, Kind.DATA),)
    return Table(as_cells(cells).reshape(-1, 3), np.array(lines), _HEADINGS, time_column=2, state_column=1, notes=notes)
