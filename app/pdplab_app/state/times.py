"""When values of X were taken, as a user types it or a table lists it. "inf" is the equilibrium."""

from typing import Any

import numpy as np

from pdplab.data import Table, read_beside, read_number_or_column
from pdplab.errors import within
from pdplab.numerics import Array

_EQUILIBRIUM = ("inf", "infinity", "∞", "equilibrium")


def column_of_times(table: Table, column: str | int, rows: Any, setting: str) -> Array:
    """For the `rows` that the values came from."""
    with within(setting):
        cells = table.cells[rows, table.index(column, "it")].tolist()
    timed = np.array([cell.casefold() not in _EQUILIBRIUM for cell in cells])
    times = np.full(len(cells), np.inf)
    times[timed] = read_beside(table, column, rows[timed], setting)
    return times


def read_times(text: str, table: Table, rows: Any, setting: str) -> float | Array | None:
    """From one number, or the heading of a column."""
    typed = read_number_or_column(text, table, rows[:0], setting)
    return column_of_times(table, text.strip(), rows, setting) if isinstance(typed, np.ndarray) else typed
