"""A table of text, and the choice of its columns and rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import Doubt, Kind, ModelError, quote, suggest
from ..numerics import Array, Flags, frozen
from .cells import MISSING, NUMERIC, Cells, folded, read_number, read_numbers

Column = str | int
Where = Mapping[Any, Any]


class EmptyColumn(ModelError):
    """The rows that were chosen hold no value."""


@dataclass(frozen=True, eq=False)
class Measurements:
    """The numbers in a column, the table's row for each, and what the user should know of how they were read."""

    values: Array
    rows: Any
    notes: tuple[Doubt, ...]


@dataclass(frozen=True, eq=False)
class Table:
    """The data of a file, without its titles and comments."""

    #: The text of the cells (rows × columns), and each row's line in the file.
    cells: Cells = field(repr=False)
    lines: Any = field(repr=False)
    #: The rows of names above the data, the nearest first. That one may hold only units.
    headings: list[list[str]]
    #: Whether a comma is likely to be a decimal mark.
    decimal_comma: bool = False
    #: The code page, if it had to be guessed.
    guess: str = ""
    #: A workbook's sheets, and the one that this is.
    sheets: tuple[str, ...] = ()
    sheet: str = ""
    #: The positions, from 1, of the times and of their states, in a format that fixes them.
    time_column: int | None = None
    state_column: int | None = None
    notes: tuple[Doubt, ...] = ()

    @property
    def width(self) -> int:
        return int(self.cells.shape[1])

    @property
    def names(self) -> list[str]:
        """Each column's heading, or "" if it has none that can be trusted."""
        heading = self.headings[0] if self.headings and self._fits(self.headings[0]) else []
        return heading + [""] * (self.width - len(heading))

    @property
    def numeric(self) -> list[int]:
        """The positions, from 1, of the columns that hold numbers."""
        head = self.cells[:1000].T.tolist()
        return [position for position, cells in enumerate(head, 1) if any(map(NUMERIC.fullmatch, cells))]

    @property
    def _filled(self) -> int:
        return int(np.flatnonzero((self.cells[:1000] != "").any(axis=0))[-1]) + 1

    def _fits(self, heading: list[str]) -> bool:
        """R gives its first column no heading, and between spaces a heading of two words looks like two."""
        return self._filled <= len(heading) <= self.width

    def levels(self, column: Column) -> list[str]:
        """The different values in a column, in their order of appearance."""
        found = dict.fromkeys(self.cells[:, self.index(column)].tolist())
        return [cell for cell in found if cell and cell not in MISSING]

    def index(self, column: Column, setting: str = "`column`") -> int:
        """From a heading, or a position from 1."""
        if not isinstance(column, str):
            if not 1 <= column <= self.width:
                raise ModelError(f"{setting} must be a heading or a position from 1 to {self.width}, not {column}.")
            return column - 1
        if self.headings and not self._fits(self.headings[0]):
            raise ModelError(
                f"the heading has {len(self.headings[0])} names for {self._filled} columns, so {quote(column)} could "
                f"be any of them. Give {setting} as a position from 1."
            )
        for heading in filter(self._fits, self.headings):
            matches = [index for index, name in enumerate(heading) if folded(name) == folded(column)]
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise ModelError(f"several columns are called {quote(column)}. Give {setting} as a position from 1.")
        hint = f"The file has no heading, so give {setting} as a position from 1."
        if self.headings:
            hint = f"{suggest(column, self.headings[0][:30])} Its position, from 1, also works."
        raise ModelError(f"there is no column {quote(column)}. {hint}{self._encoding_hint}")

    @property
    def _encoding_hint(self) -> str:
        if not self.guess:
            return ""
        return (
            f" The file is not UTF-8, and was read as {self.guess}. If that is wrong, set `encoding`: cp1250 for "
            "Central European, cp1251 for Cyrillic, cp1253 for Greek, cp1254 for Turkish or gb18030 for Chinese."
        )

    def measurements(self, column: Column | None = None, where: Where | None = None) -> Measurements:
        """The numbers in `column`, from the rows in which the columns of `where` have its values."""
        index, kept = self._values_index(column, where or {}), np.ones(len(self.cells), bool)
        for key, wanted in (where or {}).items():
            kept &= self.matching(key, wanted)
        self._refuse_pooling(where or {})
        cells = self.cells[:, index]
        missing = kept & np.isin(cells, MISSING)
        rows = np.flatnonzero(kept & ~missing & (cells != ""))
        if not len(rows):
            raise EmptyColumn(
                "the column is empty in the rows that `where` keeps." if where else "the column is empty."
            )
        line, notes = "row" if self.sheet else "line", self.notes
        if count := int(missing.sum()):
            first = int(missing.argmax())
            place = f"{cells[first]} on {line} {self.lines[first]}"
            words = f"{count:,} missing values were skipped, the first being {place}."
            notes += (Doubt(words if count > 1 else f"1 missing value was skipped: {place}.", Kind.NOTE),)
        for key in where or {}:
            if unknown := int((np.isin(self.cells[:, self._key_index(key)], MISSING) & (cells != "")).sum()):
                notes += (Doubt(f"{unknown:,} row(s) were skipped, since {quote(key)} is missing there.", Kind.NOTE),)
        values = read_numbers(cells[rows].tolist(), self.lines[rows], line, self.decimal_comma)
        return Measurements(frozen(values), rows, notes)

    def flags(self, column: Column, rows: Any) -> Flags:
        """A column of 0 and 1, false and true, or no and yes, in some rows. An empty cell is a no."""
        meaning = dict.fromkeys(["", "0", "0.0", "false", "no"], False) | dict.fromkeys(
            ["1", "1.0", "true", "yes"], True
        )
        cells = [cell.lower() for cell in self.cells[rows, self.index(column, "the flags' column")].tolist()]
        for row, cell in zip(rows, cells, strict=True):
            if cell not in meaning:
                raise ModelError(f"line {self.lines[row]}: the flag {quote(cell)} must be 0 or 1, or false or true.")
        return np.array([meaning[cell] for cell in cells])

    def _values_index(self, column: Column | None, where: Where) -> int:
        # Read as plain text, a dwell list has its times in the third place, after a tab and the class.
        if self.time_column and column in (None, 3):
            return self.time_column - 1
        if column is not None:
            return self.index(column)
        choosing = {self._key_index(key) + 1 for key in where}
        numeric = [position for position in self.numeric if position not in choosing] or self.numeric
        if len(numeric) > 1:
            names = ", ".join(quote(self.names[position - 1] or position) for position in numeric[:20])
            raise ModelError(f"several columns hold numbers. Set `column` to one of {names}.{self._encoding_hint}")
        return numeric[0] - 1

    def _key_index(self, key: Column) -> int:
        """The keys of a model file's table are always text, even for a position."""
        if isinstance(key, str) and key.isdecimal() and len(key) < 6 and key not in self.names:
            key = int(key)
        return self.index(key, "a key of `where`")

    def matching(self, column: Column, wanted: object) -> Flags:
        """The rows that have a value in a column. Numbers are compared as numbers, and text whatever its case."""
        index = self._key_index(column)
        choices = {_meaning(str(value)) for value in (wanted if isinstance(wanted, list | tuple) else [wanted])}
        levels = self.levels(index + 1)
        matches = {level for level in levels if _meaning(level) in choices}
        if not matches:
            shown = ", ".join(quote(level, 20) for level in levels[:8]) + (", …" if len(levels) > 8 else "")
            raise ModelError(
                f"no row has {quote(wanted)} in column {quote(self.names[index] or index + 1)}, which holds "
                f"{shown or 'nothing'}. Change `where`.{self._encoding_hint}"
            )
        return np.array([cell in matches for cell in self.cells[:, index].tolist()])

    def _refuse_pooling(self, where: Where) -> None:
        if not self.state_column or self.state_column - 1 in map(self._key_index, where):
            return
        if len(levels := sorted(self.levels(self.state_column))) > 1:
            raise ModelError(
                f"the list holds the dwells of classes {', '.join(levels[:20])}. Choose one with `where`, as in "
                f"class = {levels[0]}."
            )


def _meaning(cell: str) -> float | str:
    text = folded(cell)
    return next((value for mark in ".," if np.isfinite(value := read_number(text, mark))), text)
