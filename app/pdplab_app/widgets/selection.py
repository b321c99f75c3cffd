"""What the import step takes from a table, and how it suggests what to take. It needs no browser."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from pdplab import ModelError
from pdplab.data import Content, EmptyColumn, Measurements, Table, entry_columns, only_increase
from pdplab.errors import Doubt, Kind, quote
from pdplab.numerics import Array

#: The ways to split that are not a column's position, and the choices of a state that are not one's name.
WHOLE, BY_TURNS = "whole", "turns"
EVERY_STATE, NO_STATE = "\tall", "\tnone"
MOST_COLUMNS, _MOST_GROUPS = 60, 8
_ACTIVE, _RESTING = {"1", "on", "open", "up", "bound", "active"}, {"0", "off", "shut", "closed", "down", "free"}


@dataclass(frozen=True)
class Choice:
    """As the pickers hold it. An empty text leaves the choice to the file."""

    sheet: str = ""
    encoding: str = ""
    column: str = ""
    split: str = ""
    scale: float = 1.0
    differences: bool = False


@dataclass(frozen=True, eq=False)
class Group:
    """The values of one state, scaled, and the measured law that reads them. `level` is "" for a whole column."""

    label: str
    level: str
    values: Array
    rows: Any
    wait: dict[str, Any]
    notes: tuple[Doubt, ...]


@dataclass(frozen=True, eq=False)
class Imported:
    """A file, and what was taken from it. `states` gives each group's states, and `waits` each state's measured law."""

    name: str
    data: bytes
    table: Table
    choice: Choice
    groups: list[Group]
    states: list[list[str]] = field(default_factory=list)

    @property
    def waits(self) -> dict[str, dict[str, Any]]:
        return {
            name: dict(group.wait) for group, names in zip(self.groups, self.states, strict=False) for name in names
        }


def title(table: Table, position: int) -> str:
    return table.names[position - 1][:40] or f"column {position}"


def value_columns(table: Table) -> list[int]:
    held = [position for position, kind in enumerate(table.contents, 1) if kind is not Content.TEXT]
    return [table.time_column] if table.time_column else held[:MOST_COLUMNS]


def state_columns(table: Table) -> list[int]:
    """Those with a few values, each of which comes back."""
    if table.state_column:
        return [table.state_column]
    head = replace(table, cells=table.cells[:1000])
    most = min(_MOST_GROUPS, len(table.cells) - 1)
    likely = [n for n in range(1, min(table.width, MOST_COLUMNS) + 1) if len(head.levels(n)) <= most]
    return [position for position in likely if 1 < len(table.levels(position)) <= most]


def stamp_columns(table: Table) -> list[int]:
    """Those that only ever increase, and do not just count the rows."""
    columns = [position for position in value_columns(table) if table.contents[position - 1] is not Content.COUNTER]
    return [position for position in columns if only_increase(table.sample(position))]


def _is_named_as_waits(table: Table, position: int) -> bool:
    return bool(re.search("dwell|duration|wait|lifetime|interval", table.names[position - 1], re.I))


def _suggested_column(table: Table, states: Sequence[int], differences: bool) -> str:
    """By the headings, or else the values that vary most. It is "" if the best are stamps, counts or states."""

    def promise(position: int) -> tuple[int, ...]:
        values, kind = table.sample(position), table.contents[position - 1]
        named, falls = _is_named_as_waits(table, position), bool((np.diff(values) < 0).any())
        return position not in unlikely, named, kind is not Content.COUNTER, falls, len(set(values))

    stamps, unlikely = stamp_columns(table), {*table.hidden_columns, *entry_columns(table)}
    if differences and stamps:
        return str(stamps[0])
    best = max(value_columns(table), key=promise)
    values = table.sample(best)
    doubtful = table.contents[best - 1] is Content.DATES or only_increase(values)
    labels = stamps and best in states and 2 * len(set(values)) <= len(values) and not _is_named_as_waits(table, best)
    return "" if (doubtful or labels) and not (differences or table.time_column) else str(best)


def stamp_hints(table: Table, choice: Choice) -> list[Doubt]:
    """Word of a column of time stamps that was passed over, unless the one that is read is named as waits."""
    stamps = [] if choice.differences else stamp_columns(table)
    chosen = int(choice.column or 0)
    if not stamps or chosen in stamps or (chosen and _is_named_as_waits(table, chosen)):
        return []
    words = f"The values of {quote(title(table, stamps[0]))} only ever increase, as time stamps do."
    if chosen:
        return [Doubt(f"{words} For the waits between them, choose that column and tick ‹differences›.", Kind.NOTE)]
    return [Doubt(f"{words} For the waits between them, tick ‹differences›. Or else choose the column.", Kind.DATA)]


def completed(choice: Choice, table: Table, states: Sequence[int]) -> Choice:
    """With a suggestion for each picker that is empty. The column stays so if the visitor must be asked."""
    column = choice.column or _suggested_column(table, states, choice.differences)
    named = [n for n in states if str(n) != column and re.search("state|level|class", table.names[n - 1], re.I)]
    return replace(choice, sheet=table.sheet, column=column, split=choice.split or (str(named[0]) if named else WHOLE))


def take(name: str, table: Table, choice: Choice) -> list[Group]:
    column = int(choice.column)
    wait: dict[str, Any] = {"law": "measured", "file": name, "column": _key(table, column)}
    if len(table.sheets) > 1:
        wait["sheet"] = table.sheet
    if choice.encoding:
        wait["encoding"] = choice.encoding
    if choice.scale != 1:
        wait["scale"] = choice.scale

    def group(label: str, level: str, found: Measurements, law: dict[str, Any] | None) -> Group:
        """What a measured law cannot read from the file by itself is listed in it."""
        values = found.values * choice.scale
        if law is None or choice.differences:
            law = {"law": "measured", "times": values.tolist()}
        return Group(label, level, values, found.rows, law, found.notes)

    read = partial(table.measurements, column, differences=choice.differences)
    if choice.split == WHOLE:
        return [group("intervals" if choice.differences else title(table, column), "", read(), wait)]
    groups: list[Group] = []
    if choice.split == BY_TURNS:
        whole = read()
        for parity, label in enumerate(["odd rows", "even rows"]):
            own = whole.rows % 2 == parity
            if not own.any():
                raise ModelError(f"the {label} hold no values. Choose another way to split them.")
            half = Measurements(whole.values[own], whole.rows[own], () if parity else whole.notes)
            groups.append(group(label, label, half, None))
        return groups
    split, skipped = int(choice.split), []
    for level in sorted(table.levels(split)):
        where = {str(_key(table, split)): int(level) if re.fullmatch(r"-?[0-9]{1,9}", level) else level}
        if any(np.array_equal(table.matching(split, level), table.matching(split, done.level)) for done in groups):
            continue  # Such as "Open" and "open".
        label = f"{title(table, split)} {level[:20]}"
        try:
            groups.append(group(label, level, read({split: level}), wait | {"where": where}))
        except EmptyColumn:
            skipped.append(Doubt(f"{label} has no measurements in this column, and was left out.", Kind.NOTE))
    if not groups:
        raise ModelError("the column is empty in each group of rows. Choose another, or another way to split them.")
    return [replace(groups[0], notes=(*groups[0].notes, *skipped)), *groups[1:]]


def _key(table: Table, position: int) -> str | int:
    """A heading reads better in a model file, if it is that of just this column."""
    name = table.names[position - 1]
    return name if name and [other.casefold() for other in table.names].count(name.casefold()) == 1 else position


def suggested_states(groups: Sequence[Group], names: Sequence[str]) -> list[str]:
    """For each group, the state of the same name or meaning, or else the next that is free."""
    if len(groups) == 1:
        return [EVERY_STATE]
    free, found = list(names), [NO_STATE] * len(groups)
    for alike in (_same, _synonyms, lambda level, name: True):
        for index, group in enumerate(groups):
            matches = [name for name in free if alike(group.level.casefold(), name.casefold())]
            if matches and found[index] == NO_STATE:
                found[index] = matches[0]
                free.remove(matches[0])
    return found


def _same(level: str, name: str) -> bool:
    return level == name


def _synonyms(level: str, name: str) -> bool:
    return {level, name} <= _ACTIVE or {level, name} <= _RESTING
