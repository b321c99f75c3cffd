"""Find the data among the rows of a file: below its titles, and under its headings."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, compress, islice

import numpy as np

from ..errors import Doubt, Kind, ModelError, quote
from .candidates import Content, is_counter
from .cells import NUMERIC, as_cells, folded, is_failed_reading, places
from .clocks import CLOCK, DATE, is_time
from .table import Table

Row = tuple[int, list[str]]
MOST_CELLS = 20_000_000
_QUANTITY = re.compile(r"[+-]?\d[\d.,]*+ ?([^\W\d_]{1,3}|°C|%)")
#: A quantity in one of these units is a condition of the experiment, even on its own.
_CONDITION = re.compile(r"[+-]?\d[\d.,]*+ ?([munpμ]M|mV|pN|°C)")


class NoNumbers(ModelError):
    """No row holds a number."""


def arrange(rows: Iterator[Row], delimiter: str, asked: Sequence[str] = (), comments: Sequence[Row] = ()) -> Table:
    """`asked` are the names of the columns wanted. `comments` are split into cells, without their marks."""
    head = list(islice(rows, 1000))
    shapes = [tuple(bool(NUMERIC.fullmatch(cell)) for cell in cells) for _, cells in head]
    timed = [tuple(map(is_value, cells)) for _, cells in head]
    only_times = sum(map(any, timed)) > 2 * sum(map(any, shapes))
    shapes = timed if only_times else shapes
    usual = Counter(shape for shape in shapes if any(shape)).most_common(1)
    if not usual:
        example = f" Line {head[-1][0]} reads {quote(delimiter.join(head[-1][1]))}." if head else ""
        raise NoNumbers(f"the file holds no column of plain numbers.{example}")
    pattern = usual[0][0]
    start = shapes.index(pattern)
    while start and (_is_data(head[start - 1][1], pattern) or _share_a_clock(head[start - 1 :], asked)):
        start -= 1
    if start > 1 and _is_spoilt_row(shapes[start - 1], head[start - 2][1], pattern):
        start -= 1
    first, above = head[start][1], head[start - 1][1] if start else []
    framed, corner = (False, []) if only_times else _heads_a_frame(head[start:], above, asked)
    if framed or (not only_times and _names_conditions(first, above, pattern, asked)):
        start += 1
    headings = _headings([cells for _, cells in head[:start]], pattern, delimiter)
    comment = dict(comments).get(head[0][0] - 1, [])
    if not headings and len(comment) == len(pattern) and not any(map(is_value, comment)):
        headings = [comment]
    width = len(pattern)
    if headings and delimiter != " ":
        width = max(width, len(headings[0]))
    lines, cells = _body(chain(head[start:], rows), pattern, width)
    strays = [row for row in comments if row[0] > (head[start - 1][0] if start else 0)] + head[: max(start - 1, 0)]
    notes = (
        *_passed_over(strays, pattern),
        *(corner or ([] if headings else _numbered_columns(head[start:], pattern))),
    )
    grid = as_cells(cells).reshape(-1, width)
    table = Table(grid, np.array(lines), headings, decimal_comma=delimiter == ";", notes=notes)
    if set(table.contents) <= {Content.TEXT, Content.UNREADABLE}:
        raise NoNumbers("the file holds a heading, but no numbers below it.")
    return table


def is_value(cell: str) -> bool:
    return bool(NUMERIC.fullmatch(cell)) or is_time(cell)


def _passed_over(rows: Sequence[Row], pattern: tuple[bool, ...]) -> list[Doubt]:
    """Word of the comments and titles that have the form of a row of data."""
    lines = sorted(
        number
        for number, cells in rows
        if len(cells) >= len(pattern) and not any(cells[len(pattern) :])
        if all(is_value(cell) and not DATE.fullmatch(cell) for cell in compress(cells, pattern))
    )
    words = f"{len(lines):,} line(s) look like data, but are comments or stand above the heading, and were left out"
    return [Doubt(f"{words} ({places(lines, 'line')}).", Kind.NOTE)] if lines else []


def _counts_columns(cells: Sequence[str]) -> bool:
    """Whether these are the names 0, 1, 2, … that pandas gives to columns that have none."""
    return bool(cells) and list(cells) == [str(n) for n in range(len(cells))]


def _heads_a_frame(rows: Sequence[Row], above: list[str], asked: Sequence[str]) -> tuple[bool, list[Doubt]]:
    """Whether a first row of numbers is the heading of a table with an index, whose own corner is empty, and word of
    it where that is a guess."""
    first, index = rows[0][1], [cells[0] for _, cells in rows[1:]]
    if first[0] not in ("", "Unnamed: 0") or not index or not all(index) or sum(map(bool, above)) >= len(first):
        return False, []
    names = list(filter(None, first[1:]))
    if _counts_columns(names) or (is_counter(index) and index[0] in ("0", "1")) or set(names) & set(asked):
        return True, []
    decimals = sum(any(re.search(r"[.,]\d", cell) for cell in cells[1:]) for _, cells in rows[1:])
    words = f"The first row, {', '.join(names[:4])}, has an empty corner, and was"
    if all(name.isdecimal() for name in names) and 2 * decimals > len(index):
        return True, [Doubt(f"{words} taken for the heading. If it holds values, fill the corner in.", Kind.NOTE)]
    return False, [Doubt(f"{words} read as data. If it is the heading, put a word in each of its cells.", Kind.DATA)]


def _numbered_columns(rows: Sequence[Row], pattern: tuple[bool, ...]) -> list[Doubt]:
    """With no such corner, only the lack of decimals marks the heading, or a label and numbers that never recur."""
    first, *others = (list(filter(None, compress(cells, pattern))) for _, cells in rows)
    if not _counts_columns(first) or not others:
        return []
    decimals = sum(all(re.search("[.,eE]", cell) for cell in cells) for cells in others)
    named = not pattern[0] and first not in others and all(cells[0] != rows[0][1][0] for _, cells in rows[1:])
    words = f"The first row, {', '.join(first[:4])}, was read as data. If it only numbers the columns, delete it."
    return [Doubt(words, Kind.DATA)] if named or decimals >= (len(others) if len(first) == 1 else 1) else []


def _is_data(cells: list[str], pattern: tuple[bool, ...]) -> bool:
    expected = list(filter(None, compress(cells, pattern)))
    if not expected:
        return False
    labelled = bool(cells[0]) and not pattern[0]
    if len(cells) == len(pattern) and NUMERIC.fullmatch(cells[0]):
        return True
    if len(cells) == len(pattern) and labelled and NUMERIC.fullmatch(expected[0]):
        return True
    return all(NUMERIC.fullmatch(cell) or is_failed_reading(cell) for cell in expected)


def _share_a_clock(rows: Sequence[Row], asked: Sequence[str]) -> bool:
    """Whether the first two do, unless the first names a column that is `asked` for."""
    cells, below = rows[0][1], rows[1][1]
    if set(map(folded, asked)) & set(map(folded, cells)):
        return False
    return any(CLOCK.fullmatch(own) and CLOCK.fullmatch(other) for own, other in zip(cells, below, strict=False))


def _is_spoilt_row(shape: tuple[bool, ...], above: list[str], pattern: tuple[bool, ...]) -> bool:
    """Whether a row that is like the others but for one cell stands under a full heading, and so is not one itself."""
    if not len(shape) == len(above) == len(pattern) or not all(above) or any(map(NUMERIC.fullmatch, above)):
        return False
    return any(shape) and sum(own != usual for own, usual in zip(shape, pattern, strict=True)) == 1


def _names_conditions(cells: list[str], above: list[str], pattern: tuple[bool, ...], asked: Sequence[str]) -> bool:
    """Whether a first row of dates, or such as `5 uM, 8 uM`, is the heading, and not readings that are spoilt."""
    values, filled = compress(cells, pattern), sum(map(bool, cells))
    quantities = [cell for cell in values if any(form.fullmatch(cell) for form in (_QUANTITY, DATE, CLOCK))]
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
        if numbered and cells[0][:1].isalpha() and not (is_failed_reading(cells[0]) or is_time(cells[0])):
            raise ModelError(f"line {number} starts with {quote(cells[0])}, and is not like the others. Delete it.")
        lines.append(number)
        flat += cells
        if len(flat) > MOST_CELLS:
            raise ModelError(f"the table has over {MOST_CELLS:,} cells. Keep only the columns needed.", kind=Kind.LIMIT)
    return lines, flat
