"""By which side each trial ended, as a user names it in a table."""

from itertools import compress
from statistics import mode
from typing import Any

import numpy as np

from pdplab import ModelError
from pdplab.data import Table
from pdplab.errors import quote, within
from pdplab.numerics import Array, Flags

_WORDS = {"0": 0, "left": 0, "lower": 0, "false": 0, "1": 1, "right": 1, "upper": 1, "true": 1}


def read_sides(text: str, table: Table, rows: Any, censored: float | Flags | None, times: Array) -> Array | None:
    """From nothing, a heading, or a heading with the value that marks the right exit, as in `choice=yes`. The `times`
    came from the `rows`. One that is censored needs no side."""
    if not (text := text.strip()):
        return None
    ended = ~censored if isinstance(censored, np.ndarray) else times < (np.inf if censored is None else censored)
    heading, _, mark = (text, "", "") if text in table.names or "=" not in text else text.rpartition("=")
    sides, rows = np.zeros(len(rows)), rows[ended]
    with within("sides"):
        column = table.cells[rows, table.index(heading.strip(), "it")].tolist()
        cells = [cell.casefold().removesuffix(".0") for cell in column]
        words, advice = _WORDS, f"0 or 1, or left or right. Name the value for the right, as in {heading}=yes"
        if mark := mark.strip():
            right = set(compress(cells, table.matching(heading.strip(), mark)[rows]))
            left = mode([cell for cell in cells if cell and cell not in right] or ["left"])
            words = {left: 0} | dict.fromkeys(right, 1)
            advice = f"{quote(mark)} or {quote(left)}, since there are two sides. Remove it, or mark it as censored"
        for row, cell in zip(rows, cells, strict=True):
            if cell not in words:
                raise ModelError(f"{table.line} {table.lines[row]}: the side {quote(cell)} must be {advice}.")
    sides[ended] = [words[cell] for cell in cells]
    return sides
