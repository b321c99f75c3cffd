"""Read one column of numbers from a text file, as instruments and spreadsheets save it."""

import csv
import math
import re
import unicodedata
from collections import Counter
from functools import lru_cache
from os import PathLike
from pathlib import Path

import numpy as np

from . import limits
from .arrays import Array
from .decoding import check_size, decode, read_bytes
from .errors import ModelError, quote, suggest

#: A file of this many bytes takes a hundredth of a second or more to read.
LARGE = 10_000
Row = tuple[int, list[str]]
_NUMERIC = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}
#: A reading gone wrong, which must not pass for a title or a heading.
_SPOILT = re.compile(
    r"[<>~]?[+-]?[.,]?\d[\d.,]*\s*\S{0,3}|[+-]?(nan|inf|infinity)|#\S+[!?A]|n/?a|[a-z.]{1,8} \d+[.,]\d+", re.I
)


def read_values(path: str | PathLike[str], column: str | int | None = None) -> Array:
    """The numbers in one column of a CSV or text file.

    `column` is a heading, or a position counted from 1. It may be left out when just one column
    holds numbers. Anything ambiguous raises a `ModelError` that names the line.
    """
    return read_column(read_bytes(Path(path), limits.DATA_BYTES, "data file"), column)


def read_column(data: bytes, column: object = None) -> Array:
    """As `read_values`, from the file's bytes."""
    check_size(len(data), limits.DATA_BYTES, "data file")
    if isinstance(column, bool) or not isinstance(column, str | int | None):
        raise ModelError(f"`column` must be a heading or a position from 1, not {quote(column)}.")
    return (_read_small if len(data) < LARGE else _read_large)(data, column).copy()


def _read_column(data: bytes, column: str | int | None) -> Array:
    text = unicodedata.normalize("NFKC", decode(data)[0]).replace("−", "-").replace("’", "'")
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;|"') and (not line.startswith(("#", "%", "//")) or _SPOILT.fullmatch(line))
    ]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0][1].strip(" "))):
        delimiter, lines = declared[1], lines[1:]
    else:
        delimiter = _delimiter([line for _, line in lines[:200]], column)
    heading, rows = _body([(number, _split(line, delimiter, number)) for number, line in lines], delimiter)
    index = _choose(heading, rows, column)
    return _numbers([(number, cells[index]) for number, cells in rows if cells[index]], delimiter)


#: A model reads its files again at each change of a parameter. Small ones must not push large ones out.
_read_small = lru_cache(maxsize=128)(_read_column)
_read_large = lru_cache(maxsize=8)(_read_column)


def _split(line: str, delimiter: str, number: int = 0) -> list[str]:
    if delimiter == " " and '"' not in line:
        return line.split()
    try:
        reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
        return [cell.strip() for cell in (next(reader) if '"' in line else line.split(delimiter))]
    except csv.Error as error:
        raise ModelError(f"line {number} cannot be read: {error}.") from None


def _delimiter(lines: list[str], column: object) -> str:
    """Judge by the lines that hold numbers. A file of one column gets a tab, which splits nothing."""
    bare = [re.sub(r'"[^"]*"', "q0", line).strip(" ") for line in lines]
    body = [line for line in bare[len(bare) // 2 :] if re.search(r"\d", line)]
    for delimiter in ";\t|":
        if sum(delimiter in line for line in body) > len(body) / 2:
            return delimiter
    if not body:
        return "\t"
    if all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", line) for line in body):
        return _comma_or_decimal(bare, column)
    if all(_GROUPED[","].fullmatch(line) or re.fullmatch(r"\d+(,\d+)*", line) for line in body):
        return "\t"
    commas = sum("," in line for line in body) > len(body) / 2
    if all(" " in line for line in body):
        # In "open 0,5" the comma is a decimal mark, unless the heading has commas too.
        decimal = all(math.isfinite(_read(word, ",")) for line in body for word in line.split() if "," in word)
        if not commas or (decimal and not any("," in line and not re.search(r"\d", line) for line in bare)):
            return " "
    return "," if commas else "\t"


def _comma_or_decimal(lines: list[str], column: object) -> str:
    """Is `1,25` one number or two? The heading tells, or else a form that only a decimal has."""
    first = next(i for i, line in enumerate(lines) if _NUMERIC.fullmatch(line))
    pairs = [line for line in lines[first:] if "," in line]
    if not pairs:
        return "\t"
    uneven = len(pairs) < len(lines) - first
    if first:
        return "," if "," in lines[first - 1] and not uneven else "\t"
    if uneven or any(re.search(r",0\d|[eE]", line) for line in pairs):
        return "\t"
    if column == 2:
        return ","
    if sum(line.lstrip("+-").startswith("0,") for line in pairs) > 1:
        return "\t"
    raise ModelError(
        f"{quote(pairs[0])} could be one number with a decimal comma, or two columns. "
        "Add a first line that names the column or columns."
    )


def _body(rows: list[Row], delimiter: str) -> tuple[list[str], list[Row]]:
    """Separate the data from the titles above it, and find the heading."""

    def shape(cells: list[str]) -> tuple[bool, ...]:
        return tuple(bool(_NUMERIC.fullmatch(cell)) for cell in cells)

    shapes = [shape(cells) for _, cells in rows[:1000]]
    usual = Counter(found for found in shapes if any(found)).most_common(1)
    if not usual:
        example = f" Line {rows[-1][0]} reads {quote(delimiter.join(rows[-1][1]))}." if rows else ""
        raise ModelError(f"the file holds no column of plain numbers.{example}")
    pattern, width = usual[0][0], len(usual[0][0])
    start = shapes.index(pattern)

    def is_data(cells: list[str]) -> bool:
        expected = [cell for cell, numeric in zip(cells, pattern, strict=False) if numeric and cell]
        if len(cells) == width and expected and _NUMERIC.fullmatch(cells[0]):
            return True
        return bool(expected) and all(_NUMERIC.fullmatch(c) or _SPOILT.fullmatch(c) for c in expected)

    while start and is_data(rows[start - 1][1]):
        start -= 1
    headings = [cells for _, cells in rows[:start] if width == 1 or sum(map(bool, cells)) >= sum(pattern) - 1]
    heading = next((cells for cells in reversed(headings) if not re.fullmatch(r"[-=\s]*", "".join(cells))), [])
    if delimiter == " ":
        heading = [word for word in heading if not re.fullmatch(r"\(.*\)|\[.*\]", word)]  # Units, as in "time (s)".
    width = max(width, len(heading) if delimiter != " " else 0)
    for number, cells in rows[start:]:
        if any(cells[width:]):
            raise ModelError(
                f"line {number} has {len(cells)} fields where the others have {width}. "
                "If a number has a decimal comma, quote it or separate the columns with semicolons."
            )
        if pattern[0] and sum(pattern) > 1 and re.match(r"[^\W\d]", cells[0]) and not _SPOILT.fullmatch(cells[0]):
            raise ModelError(f"line {number} starts with {quote(cells[0])}, and is not like the others. Delete it.")
        cells.extend([""] * (width - len(cells)))
    return heading, rows[start:]


def _choose(heading: list[str], rows: list[Row], column: str | int | None) -> int:
    width = len(rows[0][1])
    filled = max(i for _, cells in rows[:1000] for i, cell in enumerate(cells, 1) if cell)
    # R gives its first column no heading, and between spaces a heading of two words looks like two headings.
    if heading and not filled <= len(heading) <= width:
        if isinstance(column, str):
            raise ModelError(
                f"the heading has {len(heading)} names for {filled} columns, so {quote(column)} could be any of them. "
                "Give `column` as a position from 1."
            )
        heading = []
    if isinstance(column, str):
        wanted = unicodedata.normalize("NFKC", column).casefold().split()
        matches = [i for i, name in enumerate(heading) if name.casefold().split() == wanted]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise ModelError(f"several columns are called {quote(column)}. Give `column` as a position from 1.")
        hint = (
            f"{suggest(column, heading)} Its position, from 1, also works."
            if heading
            else ("The file has no heading, so give `column` as a position from 1, or leave it out.")
        )
        raise ModelError(f"there is no column {quote(column)}. {hint}")
    if column is not None:
        if not 1 <= column <= width:
            raise ModelError(f"`column` must be a heading or a position from 1 to {width}, not {quote(column)}.")
        return column - 1
    numeric = [i for i in range(width) if any(_NUMERIC.fullmatch(cells[i]) for _, cells in rows[:1000])]
    if len(numeric) > 1:
        names = [repr(heading[i]) if i < len(heading) and heading[i] else str(i + 1) for i in numeric[:20]]
        raise ModelError(f"several columns hold numbers. Set `column` to one of {', '.join(names)}.")
    return numeric[0]


def _numbers(cells: list[tuple[int, str]], delimiter: str) -> Array:
    """Read every cell with one decimal mark, which must be the only one that fits them all."""
    if not cells:
        raise ModelError("the column is empty.")
    marks = ".," if any("," in cell for _, cell in cells) else "."
    readings = {mark: np.array([_read(cell, mark) for _, cell in cells]) for mark in marks}
    fitting = [values for values in readings.values() if np.isfinite(values).all()]
    if len(fitting) == 2:
        if delimiter == ";" and not any("." in cell for _, cell in cells):
            return readings[","]
        number, cell = next(item for item in cells if "," in item[1])
        raise ModelError(
            f"line {number}: the comma in {quote(cell)} could mark decimals or thousands. "
            "Save the numbers with a decimal point and no thousands separator."
        )
    if not fitting:
        best = max(readings.values(), key=lambda values: int(np.isfinite(values).sum()))
        number, cell = cells[int(np.isfinite(best).argmin())]
        raise ModelError(f"line {number}: {quote(cell)} is not a number like the others. Correct or delete it.")
    return fitting[0]


def _read(cell: str, mark: str) -> float:
    if mark == "." and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^\d+\-{mark}]", "", cell)
    elif not re.fullmatch(r"[+-]?(\d+,?\d*|,\d+)([eE][+-]?\d+)?", cell) or mark == ".":
        return math.nan
    return float(cell.replace(",", "."))
