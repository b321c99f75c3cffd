"""A setting that is typed as one number, or as the heading of a column with a number for each value."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ..errors import Doubt, Kind, ModelError, quote, within
from ..numerics import Array
from .cells import plain, read_number, read_numbers
from .clocks import DURATION
from .table import Column, Table


def read_beside(source: Table, column: Column, rows: Any, setting: str) -> Array:
    """The numbers of another column in the `rows` that the values came from."""
    with within(setting):
        cells = source.filled_cells(source.index(column, "it"), rows)
        return read_numbers(cells, source.lines[rows], source.line, source.decimal_comma)


def beside_doubts(source: Table, columns: Iterable[Column], rows: Any) -> list[Doubt]:
    """Word of those `columns` in which `read_beside` finds durations. Any that is no column is passed over."""
    found = []
    for column in columns:
        with suppress(ModelError):
            index = source.index(column)
            if column and (cell := next(filter(DURATION.fullmatch, source.cells[rows[:1000], index].tolist()), "")):
                name = quote(source.names[index] or index + 1)
                found.append(Doubt(f"In column {name}, times such as {quote(cell)} were read in seconds.", Kind.NOTE))
    return found


def read_number_or_column(text: str, source: Table, rows: Any, setting: str) -> float | Array | None:
    if not text.strip():
        return None
    number = read_number(plain(text).strip(), "," if "," in text else ".")
    return read_beside(source, text.strip(), rows, setting) if math.isnan(number) else number
