"""Read one column of numbers from a file, as instruments and spreadsheets save it."""

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..errors import Doubt, Kind, ModelError, quote, table, within
from ..numerics import Array, Flags
from .cells import folded, plain, read_number
from .decoding import check_size, decode, read_bytes, with_plain_line_ends
from .delimited import read_delimited
from .dwell_list import is_dwell_list, read_dwell_list
from .table import FLAGS, Column, Measurements, Table, Where
from .workbook import is_workbook, read_workbook

#: A file of this many bytes takes a hundredth of a second or more to read.
LARGE = 10_000


class DataWarning(UserWarning):
    """Something that `read_values` skipped or doubts."""


def read_values(
    path: str | PathLike[str],
    column: str | int | None = None,
    *,
    where: Where | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    differences: bool = False,
) -> Array:
    """The numbers in one column of a CSV or text file, an .xlsx workbook or a QuB .dwt list.

    Anything ambiguous raises a `ModelError` that names the line. Durations such as `0:01:02` are read in seconds. A
    Python warning tells of any row that is left out: one with `NA`, a mean under the column, or a hidden one.

    Args:
        path: The file.
        column: A heading, or a position counted from 1. Not needed if just one column holds numbers.
        where: Keeps the rows in which these columns, by heading or position, have these values.
        sheet: A workbook's sheet, by name or position. Not needed if just one holds numbers.
        encoding: A text file's code page, such as "cp1251", if it is not found rightly.
        differences: The column holds time stamps, and the waits between them are wanted.

    Returns:
        The numbers, in the order of the file.

    Example:
        >>> np.savetxt("waits.csv", [[1, 0.5], [0, 1.25], [1, 2]], delimiter=";", header="level;wait", comments="")
        >>> pdplab.read_values("waits.csv", "wait", where={"level": 1}).tolist()
        [0.5, 2.0]
    """
    data = read_bytes(Path(path), limits.DATA_BYTES, "data file")
    found = read_measurements(data, column, where=where, sheet=sheet, encoding=encoding, differences=differences)
    for note in found.notes:
        warnings.warn(f"{Path(path).name}: {note}", DataWarning, stacklevel=2)
    return found.values.copy()


def read_column(data: bytes, column: object = None, **options: Any) -> Array:
    """Just the numbers of `read_measurements`."""
    return read_measurements(data, column, **options).values.copy()


def read_measurements(
    data: bytes,
    column: object = None,
    *,
    where: object = None,
    sheet: object = None,
    encoding: object = None,
    differences: bool = False,
) -> Measurements:
    """As `read_values`, from the file's bytes, and with its warnings as notes."""
    if not isinstance(encoding, str | None):
        raise ModelError(f'`encoding` must be a name such as "cp1251", not {quote(encoding)}.')
    read = _read_small if len(data) < LARGE else _read_large
    return read(
        data, _place(column, "`column`"), _conditions(where), _place(sheet, "`sheet`"), encoding, bool(differences)
    )


def read_table(
    data: bytes,
    column: Column | None = None,
    *,
    where: Where | None = None,
    sheet: Column | None = None,
    encoding: str | None = None,
    memory: float = math.inf,
) -> Table:
    """All of a file's table. The `column` and `where` to come only settle what the file leaves open. A workbook is
    refused if it could take over `memory` bytes."""
    check_size(len(data), limits.DATA_BYTES, "data file")
    asked = [name for name in (column, *(where or {})) if name is not None]
    if is_workbook(data):
        return read_workbook(data, sheet, _words(asked), memory)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ModelError("this is an old .xls workbook, or one with a password. Save it as .xlsx or CSV, without one.")
    if sheet is not None:
        raise ModelError("this is a text file, which has no sheets. Leave `sheet` out.")
    text, guess = decode(data, encoding, _words([*asked, *(where or {}).values()]))
    text = plain(with_plain_line_ends(text))
    return replace(read_dwell_list(text) if is_dwell_list(text) else read_delimited(text, asked), guess=guess)


def _read(
    data: bytes,
    column: Column | None,
    where: tuple[Any, ...],
    sheet: Column | None,
    encoding: str | None,
    differences: bool,
) -> Measurements:
    source = read_table(data, column, where=dict(where), sheet=sheet, encoding=encoding)
    return source.measurements(column, dict(where), differences=differences)


#: A model reads its files again at each change of a parameter. Small ones must not push large ones out.
_read_small = lru_cache(maxsize=128)(_read)
_read_large = lru_cache(maxsize=8)(_read)


def read_place(text: str) -> Column | None:
    """A column or a sheet as it is typed: a position if it is digits, and otherwise a name."""
    text = text.strip()
    return int(text) if re.fullmatch(r"[0-9]{1,4}", text) else text or None


def read_censoring(text: str, source: Table, rows: Any) -> float | Flags | None:
    """`censored` as it is typed: nothing, a time, the heading of a column whose flags are wanted for some rows, or a
    heading with the value that marks a cut, as in `event=0`."""
    if not text.strip():
        return None
    time = read_number(plain(text).strip(), "," if "," in text else ".")
    with within("censored"):
        if marked := _heading_and_mark(text, source):
            source.filled_cells(source.key_index(marked[0]), rows)
            return np.asarray(source.matching(*marked)[rows])
        return source.flags(text, rows) if math.isnan(time) else time


def censoring_doubts(text: str, source: Table, found: Measurements) -> list[Doubt]:
    """Word of rows that have no time, but are flagged as cut. The `text` is one that `read_censoring` took."""
    if not len(rows := found.absent) or not isinstance(read_censoring(text, source, found.rows), np.ndarray):
        return []
    if marked := _heading_and_mark(text, source):
        lines = source.lines[rows[source.matching(*marked)[rows]]]
    else:
        lines = source.lines[[row for row in rows if FLAGS.get(source.cells[row, source.index(text)].lower())]]
    words = f"{len(lines):,} row(s) with no time are marked as cut short ({source.places(lines)})."
    advice = "Without them, the times seem too short. Give each the time at which watching ended."
    return [Doubt(f"{words} {advice}", Kind.DATA, "censored")] if len(lines) else []


def _heading_and_mark(text: str, source: Table) -> tuple[str, str] | None:
    heading, _, mark = text.rpartition("=")
    return (heading.strip(), mark.strip()) if heading and folded(text) not in map(folded, source.names) else None


def _words(names: Sequence[object]) -> list[str]:
    return [name for name in names if isinstance(name, str)]


def _place(given: object, what: str) -> Column | None:
    if given is None or isinstance(given, str):
        return given
    if isinstance(given, bool) or not isinstance(given, Integral):
        raise ModelError(f"{what} must be a heading or a position from 1, not {quote(given)}.")
    return int(given)


def _conditions(where: object) -> tuple[Any, ...]:
    """`where`, checked, in a form that can be a cache's key."""
    found = []
    with within("where"):
        for key, wanted in table({} if where is None else where, "{ Level = 0 }").items():
            values = wanted if isinstance(wanted, list | tuple) else [wanted]
            if not values or not all(isinstance(value, str | Real | np.bool_) for value in values):
                raise ModelError(f"{quote(key)} needs a number, a text or a list of them, not {quote(wanted)}.")
            texts = tuple(map(str, values))
            found.append((_place(key, "each key") or 0, texts if len(texts) > 1 else texts[0]))
    return tuple(found)
