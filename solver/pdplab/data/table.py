"""A table of text, and the choice of its columns and rows."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np

from ..errors import Doubt, Kind, ModelError, quote, suggest
from ..numerics import Array, Flags, frozen
from .candidates import PLAIN, Content, content, sole_column
from .cells import A_DATE, MISSING, NUMERIC, Cells, any_number, folded, is_failed_reading, places, read_numbers
from .clocks import CLOCK, DATE, DURATION, read_dates, unit_size
from .omissions import sift
from .stamps import waits_between

Column = str | int
Where = Mapping[Any, Any]
FLAGS = dict.fromkeys(["", "0", "0.0", "false", "no"], False) | dict.fromkeys(["1", "1.0", "true", "yes"], True)
_UNIT = re.compile(r"\(.*\)|\[.*\]|\D{0,3}|\S+/\S+|(?i:\D*(sec(ond)?|minute|hour|day|week|year|frame|count|unit)s?)")
_NO_READING = re.compile(r"time(d )?-?out|lost|none|null|error|fail(ed)?|miss(ed|ing)?|invalid|\?+", re.I)


class EmptyColumn(ModelError):
    """The rows that were chosen hold no value."""


@dataclass(frozen=True, eq=False)
class Measurements:
    """The numbers in a column, the table's row for each, and what the user should know of how they were read."""

    values: Array
    rows: Any
    notes: tuple[Doubt, ...]
    #: The rows that were skipped for want of a value.
    absent: Any = ()


class LeadingDate(ModelError):
    """The first values are dates, clock times or words, which may be titles. The `rest` are numbers."""

    rest: Measurements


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
    #: Of a sheet: the cells that repeat a merged one above them, the rows that are hidden, and such columns, from 1.
    merged: Flags | None = field(default=None, repr=False)
    hidden_rows: Flags | None = field(default=None, repr=False)
    hidden_columns: frozenset[int] = frozenset()

    @property
    def line(self) -> str:
        """The word for one of the `lines`."""
        return "row" if self.sheet else "line"

    def places(self, lines: Any) -> str:
        return places(lines, self.line)

    @property
    def width(self) -> int:
        return int(self.cells.shape[1])

    @property
    def names(self) -> list[str]:
        """Each column's heading, or "" if it has none that can be trusted."""
        heading = self.headings[0] if self.headings and self._fits(self.headings[0]) else []
        return heading + [""] * (self.width - len(heading))

    @cached_property
    def contents(self) -> list[Content]:
        return [content(cells[cells != ""][:1000].tolist()) for cells in self.cells.T]

    @property
    def numeric(self) -> list[int]:
        """The positions, from 1, of the columns that hold numbers or durations."""
        return [position for position, kind in enumerate(self.contents, 1) if kind in (*PLAIN, Content.DURATIONS)]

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

    def sample(self, position: int) -> Array:
        """The first values of a column, by which to judge it. There are none if they cannot be read."""
        cells = self.cells[:, position - 1]
        cells = cells[(cells != "") & ~np.isin(cells, MISSING)][:1000].tolist()
        try:
            return self._read(cells, self.lines[: len(cells)], position - 1)
        except ModelError:
            return np.zeros(0)

    def _read(self, cells: list[str], lines: Any, index: int) -> Array:
        if self.contents[index] is Content.DATES:
            return read_dates(cells, lines, self.line)
        return read_numbers(cells, lines, self.line, self.decimal_comma)

    def index(self, column: Column, setting: str = "`column`") -> int:
        """From a heading, or a position from 1."""
        if not isinstance(column, str) and not 1 <= column <= self.width and str(column) in self.names:
            column = str(column)
        if not isinstance(column, str):
            if not 1 <= column <= self.width:
                raise ModelError(f"{setting} must be a heading or a position from 1 to {self.width}, not {column}.")
            return column - 1
        for heading in filter(self._fits, self.headings):
            matches = [index for index, name in enumerate(heading) if folded(name) == folded(column)]
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise ModelError(f"several columns are called {quote(column)}. Give {setting} as a position from 1.")
        if self.headings and not self._fits(self.headings[0]):
            raise ModelError(
                f"the heading has {len(self.headings[0])} names for {self._filled} columns, so {quote(column)} could "
                f"be any of them. Give {setting} as a position from 1."
            )
        hint = f"The file has no heading, so give {setting} as a position from 1."
        if self.headings:
            hint = f"{suggest(column, self.headings[0][:30])} Its position, from 1, also works."
        raise ModelError(f"there is no column {quote(column)}. {hint}{self.encoding_hint}")

    @property
    def encoding_hint(self) -> str:
        if not self.guess:
            return ""
        return (
            f" The file is not UTF-8, and was read as {self.guess}. If that is wrong, set `encoding`: cp1250 for "
            "Central European, cp1251 for Cyrillic, cp1253 for Greek, cp1254 for Turkish or gb18030 for Chinese."
        )

    def measurements(
        self, column: Column | None = None, where: Where | None = None, *, differences: bool = False
    ) -> Measurements:
        """The numbers in `column`, from the rows in which the columns of `where` have its values. With `differences`
        they are time stamps, and each wait between two belongs to the row at which it ends."""
        keys, chosen = [self.key_index(key) for key in where or {}], np.ones(len(self.cells), bool)
        index, notes = self._values_index(column, keys, differences)
        for key, wanted in (where or {}).items():
            chosen &= self.matching(key, wanted)
        self._refuse_pooling(keys)
        sifted = sift(self, index, chosen, keys)
        rows = np.flatnonzero(sifted.used)
        if not len(rows):
            raise EmptyColumn(
                "the column is empty in the rows that `where` keeps." if where else "the column is empty."
            )
        notes += [*self._doubts_of_column(column, index), *self._mixed_units(index, rows), *sifted.notes]
        cells, lines = self.cells[rows, index].tolist(), self.lines[rows]
        dated = self.contents[index] is Content.DATES
        if dated and not differences:
            raise ModelError(
                f"the column holds dates, such as {quote(cells[0])}. If they are time stamps, ask for their "
                "`differences`. If a spreadsheet made them out of numbers, import those again as text."
            )
        titles = len(list(takewhile(_may_be_a_title, cells)))
        if self.contents[index] in PLAIN and 0 < titles < len(cells) and not differences:
            raise self._leading_date(index, rows, titles, notes)
        values = self._read(cells, lines, index)
        if dated or DURATION.fullmatch(cells[0]):
            notes.append(Doubt(f"Times such as {quote(cells[0])} were read in seconds.", Kind.NOTE))
        if dated and not any(self.names) and index + 1 < self.width and self.cells[rows[0], index + 1].isdecimal():
            words = "The digits after each stamp were taken for another column. If they are parts of a second"
            notes.append(Doubt(f"{words}, write them after a point.", Kind.NOTE))
        if differences:
            values, rows, gaps = waits_between(self, values, rows, sifted.absent)
            notes += gaps
        return Measurements(frozen(values), rows, (*self.notes, *notes), np.flatnonzero(sifted.absent))

    def _leading_date(self, index: int, rows: Any, titles: int, notes: list[Doubt]) -> LeadingDate:
        cells, lines = self.cells[rows, index].tolist(), self.lines[rows]
        problem = A_DATE if DATE.fullmatch(cells[0]) else "is not a number like the others. Correct or delete it"
        error = LeadingDate(f"{self.line} {lines[0]}: {quote(cells[0])} {problem}.")
        words = f"{titles:,} value(s) above the numbers were left out ({self.places(lines[:titles])})"
        left_out = Doubt(f"{words}: {quote(cells[0])} {problem}.", Kind.DATA)
        values = frozen(self._read(cells[titles:], lines[titles:], index))
        error.rest = Measurements(values, rows[titles:], (*self.notes, *notes, left_out))
        return error

    def _mixed_units(self, index: int, rows: Any) -> list[Doubt]:
        units = sorted(set(self.cells[rows[:1000], index + 1].tolist())) if index + 1 < self.width else []
        if None in (sizes := set(map(unit_size, units))) or len(sizes) < 2:
            return []
        words = f"The next column holds several units ({', '.join(units)}), but the numbers were read as they stand."
        return [Doubt(words, Kind.DATA, "column")]

    def _spoilt_headings(self, column: Column | None, index: int) -> list[str]:
        """The cells between a column's heading and its numbers that are no units, and so may be spoilt values."""
        cells = [heading[index] if index < len(heading) else "" for heading in self.headings]
        if isinstance(column, str) and folded(column) in (names := list(map(folded, cells))):
            between = cells[: names.index(folded(column))]
            return [cell for cell in between if _NO_READING.fullmatch(cell) or not _UNIT.fullmatch(cell)]
        if not cells or isinstance(column, str):
            return []
        labelled = any(name and name in own for name, own in zip(self.names, self.cells[:1000].T.tolist(), strict=True))
        return cells[:1] if len(cells) > 1 and cells[0] and (labelled or _NO_READING.fullmatch(cells[0])) else []

    def _doubts_of_column(self, column: Column | None, index: int) -> list[Doubt]:
        name, found = self.names[index], []
        if index + 1 in self.hidden_columns:
            found.append(f"Column {index + 1}, which was read, is hidden in the sheet.")
        if not isinstance(column, str):
            if str(column) in self.names and name != str(column):
                other = self.names.index(str(column)) + 1
                found.append(f"Column {column} was read by its position. The one headed {column} is at {other}.")
            if re.match(r"[+-]?\.?\d", name) and not name.isdecimal():
                found.append(f"{quote(name)} was taken for the heading. If it is a value, correct it.")
        found += [
            f"{quote(cell)}, under the heading, was left out. If it is a value, correct it."
            for cell in self._spoilt_headings(column, index)
        ]
        return [Doubt(words, Kind.DATA, "column") for words in found]

    def filled_cells(self, index: int, rows: Any) -> list[str]:
        """Those of a column in some rows, where none may be missing."""
        cells = self.cells[rows, index]
        if (absent := np.isin(cells, MISSING) | (cells == "")).any():
            raise ModelError(
                f"{self.line} {self.lines[rows[absent.argmax()]]} has a value, but none under "
                f"{quote(self.names[index] or index + 1)}. Fill it in, or remove it."
            )
        return list(cells.tolist())

    def flags(self, column: Column, rows: Any) -> Flags:
        """A column of 0 and 1, false and true, or no and yes, in some rows. An empty cell is a no."""
        cells = [cell.lower() for cell in self.cells[rows, self.index(column, "the flags' column")].tolist()]
        for row, cell in zip(rows, cells, strict=True):
            if cell not in FLAGS:
                raise ModelError(
                    f"{self.line} {self.lines[row]}: the flag {quote(cell)} must be 0 or 1, or false or true."
                )
        return np.array([FLAGS[cell] for cell in cells])

    def _values_index(self, column: Column | None, keys: list[int], stamps: bool) -> tuple[int, list[Doubt]]:
        # Read as plain text, a dwell list has its times in the third place, after a tab and the class.
        if self.time_column and column in (None, 3):
            return self.time_column - 1, []
        return sole_column(self, keys, stamps) if column is None else (self.index(column), [])

    def key_index(self, key: Column) -> int:
        """The keys of a model file's table are always text, even for a position."""
        if isinstance(key, str) and key.isdecimal() and len(key) < 6 and key not in self.names:
            key = int(key)
        return self.index(key, "a key of `where`")

    def matching(self, column: Column, wanted: object) -> Flags:
        """The rows that have a value in a column. Numbers are compared as numbers, and text whatever its case."""
        index = self.key_index(column)
        choices = {_meaning(str(value)) for value in (wanted if isinstance(wanted, list | tuple) else [wanted])}
        levels = self.levels(index + 1)
        matches = {level for level in levels if _meaning(level) in choices}
        if not matches:
            shown = ", ".join(quote(level, 20) for level in levels[:8]) + (", …" if len(levels) > 8 else "")
            raise ModelError(
                f"no row has {quote(wanted)} in column {quote(self.names[index] or index + 1)}, which holds "
                f"{shown or 'nothing'}. Change `where`.{self.encoding_hint}"
            )
        return np.array([cell in matches for cell in self.cells[:, index].tolist()])

    def _refuse_pooling(self, keys: list[int]) -> None:
        if not self.state_column or self.state_column - 1 in keys:
            return
        if len(levels := sorted(self.levels(self.state_column))) > 1:
            raise ModelError(
                f"the list holds the dwells of classes {', '.join(levels[:20])}. Choose one with `where`, as in "
                f"class = {levels[0]}."
            )


def _may_be_a_title(cell: str) -> bool:
    if DATE.fullmatch(cell) or CLOCK.fullmatch(cell):
        return True
    return not (NUMERIC.fullmatch(cell) or is_failed_reading(cell) or cell.startswith("=")) and np.isnan(
        any_number(cell)
    )


def _meaning(cell: str) -> float | str:
    text = folded(cell)
    return value if np.isfinite(value := any_number(text)) else text
