"""Measurements: from the bytes of a file to a table, and from that to numbers."""

from .beside import read_beside, read_number_or_column
from .columns import (
    LARGE,
    DataWarning,
    read_censoring,
    read_column,
    read_measurements,
    read_place,
    read_table,
    read_values,
)
from .decoding import check_size, decode, read_bytes, with_plain_line_ends
from .table import EmptyColumn, Measurements, Table
from .workbook import SeveralSheets, is_workbook

__all__ = [
    "LARGE",
    "DataWarning",
    "EmptyColumn",
    "Measurements",
    "SeveralSheets",
    "Table",
    "check_size",
    "decode",
    "is_workbook",
    "read_beside",
    "read_bytes",
    "read_censoring",
    "read_column",
    "read_measurements",
    "read_number_or_column",
    "read_place",
    "read_table",
    "read_values",
    "with_plain_line_ends",
]
