"""What each column holds, and which of them is meant when none is named."""

import re
from collections.abc import Collection
from enum import Enum, auto
from typing import TYPE_CHECKING

from ..errors import Doubt, Kind, ModelError, quote
from .cells import MISSING, NUMERIC, any_number
from .clocks import DATE, DURATION

if TYPE_CHECKING:
    from .table import Table

#: A number with a sign of doubt or a unit, a clock of another kind, or a formula with no result.
_NEARLY = re.compile(r"[<>~≈≤≥]=? ?[+-]?[\d.,]+.*|[+-]?\d[\d.,]*+( ?[%±].*| \S{1,12}|[^\W\d]{2,4}|(:[\d.;]+)+)|=.+")


class Content(Enum):
    #: Whole numbers that go up by one.
    COUNTER = auto()
    NUMBERS = auto()
    DURATIONS = auto()
    DATES = auto()
    #: Measurements, perhaps, in a form that cannot be read.
    UNREADABLE = auto()
    TEXT = auto()


PLAIN = (Content.COUNTER, Content.NUMBERS)


class AnotherColumn(ModelError):
    """Only the column at `position` holds plain numbers, but the `others` might be meant."""

    position = 0
    others = ""


def content(cells: list[str]) -> Content:
    """From a column's first cells that are not empty."""
    cells = [cell for cell in cells if cell not in MISSING]
    for kind, form in ((Content.DURATIONS, DURATION), (Content.DATES, DATE)):
        if _mostly(form, cells):
            return kind
    if numbers := list(filter(NUMERIC.fullmatch, cells)):
        return Content.COUNTER if is_counter(numbers) else Content.NUMBERS
    return Content.UNREADABLE if _mostly(_NEARLY, cells) else Content.TEXT


def _mostly(form: re.Pattern[str], cells: list[str]) -> bool:
    return 2 * sum(map(bool, map(form.fullmatch, cells))) > len(cells)


def is_counter(cells: list[str]) -> bool:
    first = any_number(cells[0])
    return len(cells) > 1 and first.is_integer() and all(any_number(cell) == first + n for n, cell in enumerate(cells))


def sole_column(table: "Table", keys: Collection[int], stamps: bool) -> tuple[int, list[Doubt]]:
    """The index of the one column that can be meant, if it is not among the `keys` of `where`. Dates can be meant only
    as `stamps`, or if they are numbers that a spreadsheet has spoilt."""
    held = {index: kind for index, kind in enumerate(table.contents) if kind is not Content.TEXT}
    held = {index: kind for index, kind in held.items() if index not in keys} or held
    unnamed = table.headings and re.fullmatch(r"(Unnamed: 0)?", table.names[0]) and any(table.names[1:])
    if unnamed and held.get(0) is Content.COUNTER and len(held) > 1:  # The index that pandas and R save.
        del held[0]
    plain = [index for index, kind in held.items() if kind in PLAIN]
    others = [index for index in held if index not in plain]
    counts = [held[index] for index in plain] == [Content.COUNTER]
    if plain and not counts:
        others = [n for n in others if not _is_label(table, n) and (stamps or held[n] is not Content.DATES)]
    if counts and not others and table.width > len(keys) + 1:
        words = f"Column {_listed(table, plain)} was read, which only counts the rows. No other holds numbers."
        return plain[0], [Doubt(words, Kind.DATA, "column")]
    if len(plain + others) == 1:
        return (plain + others)[0], []
    readable = (Content.DURATIONS, Content.DATES) if stamps else (Content.DURATIONS,)
    if counts and len(others) == 1 and held[others[0]] in readable and len(table.sample(others[0] + 1)):
        words = f"Column {_listed(table, others)} was read, since column {_listed(table, plain)} only counts the rows."
        return others[0], [Doubt(words, Kind.NOTE, "column")]
    question = f"Set `column` to one of {_listed(table, sorted(plain + others))}.{table.encoding_hint}"
    if len(plain) != 1:
        raise ModelError(f"several columns hold numbers. {question}")
    error = AnotherColumn(f"several columns could hold the values. {question}")
    error.position, error.others = plain[0] + 1, _listed(table, others)
    raise error


def _is_label(table: "Table", index: int) -> bool:
    """Whether its values come back, as those of a condition such as `10 min` do."""
    return 2 * len(table.levels(index + 1)) <= (table.cells[:, index] != "").sum()


def _listed(table: "Table", indices: list[int]) -> str:
    """By position where the heading is none, or would be taken for one."""
    names = table.names
    return ", ".join(quote(n + 1 if not names[n] or names[n].isdecimal() else names[n]) for n in indices[:20])
