"""Find the data among the rows of a file: below its titles, and under its headings."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from ..errors import Kind, ModelError, quote
from .cells import NUMERIC, as_cells, folded, is_failed_reading
from .table import Table

Row = tuple[int, list[str]]
MOST_CELLS = 20_000_000
_QUANTITY = re.compile(r"[+-]?\d[\d.,]*+ ?([^\W\d_]{1,3}|°C|%)")
#: A quantity in one of these units is a condition of the experiment, even on its own.
_CONDITION = re.compile(r"[+-]?\d[\d.,]*+ ?([munpμ]M|mV|pN|°C)")


class NoNumbers(ModelError):
    """No row holds a number."""


def arrange(rows: Iterator[Row], delimiter: str, asked: Sequence[str] = (), comment: Sequence[str] = ()) -> Table:
    """`asked` are the names of the columns wanted, and `comment` is the last one above the data, as cells."""
    head = list(islice(rows, 1000))
    shapes = [tuple(bool(NUMERIC.fullmatch(cell)) for cell in cells) for _, cells in head]
    usual = Counter(shape for shape in shapes if any(shape)).most_common(1)
    if not usual:
        example = f" Line {head[-1][0]} reads {quote(delimiter.join(head[-1][1]))}." if head else ""
        raise NoNumbers(f"the file holds no column of plain numbers.{example}")
    pattern = usual[0][0]
    start = shapes.index(pattern)
    while start and _is_data(head[start - 1][1], pattern):
        start -= 1
    if start > 1 and _is_spoilt_row(shapes[start - 1], head[start - 2][1], pattern):
        start -= 1
    if _names_conditions(head[start][1], head[start - 1][1] if start else [], asked):
        start += 1
    headings = _headings([cells for _, cells in head[:start]], pattern, delimiter)
    if not headings and len(comment) == len(pattern) and not any(map(NUMERIC.fullmatch, comment)):
        headings = [list(comment)]
    width = len(pattern)
    if headings and delimiter != " ":
        width = max(width, len(headings[0]))
    lines, cells = _body(chain(head[start:], rows), pattern, width)
    table = Table(as_cells(cells).reshape(-1, width), np.array(lines), headings, decimal_comma=delimiter == ";")
    if not table.numeric:
        raise NoNumbers("the file holds a heading, but no numbers below it.")
    return table


def _is_data(cells: list[str], pattern: tuple[bool, ...]) -> bool:
    expected = [cell for cell, numeric in zip(cells, pattern, strict=False) if numeric and cell]
    if not expected:
        return False
    labelled = bool(cells[0]) and not pattern[0]
    if len(cells) == len(pattern) and NUMERIC.fullmatch(cells[0]):
        return True
    if len(cells) == len(pattern) and labelled and NUMERIC.fullmatch(expected[0]):
        return True
    return all(NUMERIC.fullmatch(cell) or is_failed_reading(cell) for cell in expected)


def _is_spoilt_row(shape: tuple[bool, ...], above: list[str], pattern: tuple[bool, ...]) -> bool:
    """Whether a row that is like the others but for one cell stands under a full heading, and so is not one itself."""
    if not len(shape) == len(above) == len(pattern) or not all(above) or any(map(NUMERIC.fullmatch, above)):
        return False
    return any(shape) and sum(own != usual for own, usual in zip(shape, pattern, strict=True)) == 1


def _names_conditions(cells: list[str], above: list[str], asked: Sequence[str]) -> bool:
    """Whether a first row such as `5 uM, 8 uM` is the heading, and not readings with their unit left on."""
    quantities, filled = [cell for cell in cells if _QUANTITY.fullmatch(cell)], sum(map(bool, cells))
    if not quantities:
        return False
    if {folded(name) for name in asked} & {folded(cell) for cell in quantities}:
        return True
    if sum(map(bool, above)) >= filled:
        return False
    return len(quantities) >= filled - 1 and (len(quantities) > 1 or bool(_CONDITION.fullmatch(quantities[0])))


def _headings(above: list[list[str]], pattern: tuple[bool, ...], delimiter: str) -> list[list[str]]:
    found = [
        cells
        for cells in reversed(above)
        if (len(pattern) == 1 or sum(map(bool, cells)) >= sum(pattern) - 1)
        and not re.fullmatch(r"[-=\s]*", "".join(cells))
    ]
    if delimiter == " ":  # Units, as in "time (s)", are no columns.
        found = [[word for word in cells if not re.fullmatch(r"\(.*\)|\[.*\]", word)] for cells in found]
    return [cells for cells in found[:3] if cells]


def _body(rows: Iterator[Row], pattern: tuple[bool, ...], width: int) -> tuple[list[int], list[str]]:
    """The rows' lines, and all their cells in one list."""
    lines: list[int] = []
    flat: list[str] = []
    numbered = pattern[0] and sum(pattern) > 1
    for number, cells in rows:
        if len(cells) != width:
            if any(cells[width:]):
                raise ModelError(
                    f"line {number} has {len(cells)} fields where the others have {width}. "
                    "If a number has a decimal comma, quote it or separate the columns with semicolons."
                )
            cells = cells[:width] + [""] * (width - len(cells))
        if numbered and cells[0][:1].isalpha() and not is_failed_reading(cells[0]):
            raise ModelError(f"line {number} starts with {quote(cells[0])}, and is not like the others. Delete it.")
        lines.append(number)
        flat += cells
        if len(flat) > MOST_CELLS:
            raise ModelError(f"the table has over {MOST_CELLS:,} cells. Keep only the columns needed.", kind=Kind.LIMIT)
    return lines, flat
