"""Measurements: from the bytes of a file to a table, and from that to numbers."""

from .beside import beside_doubts, read_beside, read_number_or_column
from .candidates import AnotherColumn, Content
from .columns import (
    LARGE,
    DataWarning,
    censoring_doubts,
    read_censoring,
    read_column,
    read_measurements,
    read_place,
    read_table,
    read_values,
)
from .decoding import check_size, decode, read_bytes, with_plain_line_ends
from .registers import entry_columns, register_doubts
from .stamps import centred_ranks, only_increase, stamp_doubts
from .table import EmptyColumn, LeadingDate, Measurements, Table
from .workbook import SeveralSheets, is_workbook

__all__ = [
    "LARGE",
    "AnotherColumn",
    "Content",
    "DataWarning",
    "EmptyColumn",
    "LeadingDate",
    "Measurements",
    "SeveralSheets",
    "Table",
    "beside_doubts",
    "censoring_doubts",
    "centred_ranks",
    "check_size",
    "decode",
    "entry_columns",
    "is_workbook",
    "only_increase",
    "read_beside",
    "read_bytes",
    "read_censoring",
    "read_column",
    "read_measurements",
    "read_number_or_column",
    "read_place",
    "read_table",
    "read_values",
    "register_doubts",
    "stamp_doubts",
    "with_plain_line_ends",
]
