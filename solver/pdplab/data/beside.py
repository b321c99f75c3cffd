"""A setting that is typed as one number, or as the heading of a column with a number for each value."""

import math
from typing import Any

import numpy as np

from ..errors import ModelError, quote, within
from ..numerics import Array
from .cells import MISSING, plain, read_number, read_numbers
from .table import Column, Table


def read_beside(source: Table, column: Column, rows: Any, setting: str) -> Array:
    """The numbers of another column in the `rows` that the values came from."""
    with within(setting):
        cells, line = source.cells[rows, source.index(column, "it")], source.line
        if (absent := np.isin(cells, MISSING) | (cells == "")).any():
            place = source.lines[rows[absent.argmax()]]
            raise ModelError(f"{line} {place} has a value, but none under {quote(column)}. Fill it in, or remove it.")
        return read_numbers(cells.tolist(), source.lines[rows], line, source.decimal_comma)


def read_number_or_column(text: str, source: Table, rows: Any, setting: str) -> float | Array | None:
    if not text.strip():
        return None
    number = read_number(plain(text).strip(), "," if "," in text else ".")
    return read_beside(source, text.strip(), rows, setting) if math.isnan(number) else number
