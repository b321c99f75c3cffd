"""What a sheet shows that its values alone do not: merged cells, and hidden rows and columns."""

from dataclasses import replace
from typing import IO

import numpy as np

from .table import Table


def as_shown(table: Table, sheet: IO[bytes]) -> Table:
    """`sheet` is the XML that the table came from. A cell that is merged downward gives its text to each row."""
    from defusedxml.ElementTree import iterparse
    from openpyxl.utils import range_boundaries

    cells, merged, lines = table.cells.copy(), np.zeros(table.cells.shape, bool), table.lines
    hidden_rows, hidden_columns, row = [], set[int](), 0
    for _, element in iterparse(sheet):
        tag, hidden = element.tag.rpartition("}")[2], element.get("hidden") in ("1", "true")
        if tag == "row":
            row = int(float(element.get("r", row + 1)))
            hidden_rows += [row] * hidden
        elif tag == "col" and hidden:
            hidden_columns.update(range(max(int(element.get("min")), 1), min(int(element.get("max")), table.width) + 1))
        elif tag == "mergeCell":
            column, top, _, bottom = range_boundaries(element.get("ref"))
            first, end = np.searchsorted(lines, [top, bottom + 1])
            if first < end and lines[first] == top and column <= table.width:
                if merged[first + 1 : end, column - 1].any():
                    raise ValueError("merged cells overlap")
                cells[first + 1 : end, column - 1], merged[first + 1 : end, column - 1] = cells[first, column - 1], True
        element.clear()
    return replace(
        table,
        cells=cells,
        merged=merged,
        hidden_rows=np.isin(lines, hidden_rows),
        hidden_columns=frozenset(hidden_columns),
    )
