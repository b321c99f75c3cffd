"""Pickers for the columns that hold conditions: parameters whose value is known for each row."""

from collections.abc import Callable, Sequence
from typing import Any

from pdplab.data import beside_doubts, read_beside
from pdplab.numerics import Array

from ...widgets import parts, plain, selection
from ...widgets.selection import Imported


def other_columns(imported: Imported) -> dict[str, str]:
    """By their positions, the titles of the columns of numbers, but for that of the values."""
    positions = imported.table.numeric[: selection.MOST_COLUMNS]
    return {str(n): selection.title(imported.table, n) for n in positions if str(n) != imported.choice.column}


class Conditions:
    """A picker for each condition, and one that adds another. `chosen` has the column of each, by its name."""

    def __init__(self, on_change: Callable[[], object]) -> None:
        self.chosen: dict[str, str] = {}
        self.pickers: dict[str, plain.Control] = {}
        self._on_change = on_change
        self._names: list[str] = []
        self._columns: dict[str, str] = {}
        tip = "A parameter whose value for each row is in a column, such as a dose."
        self.add = plain.select("Condition", tip, {}, self._added, width=105)
        self.panel = parts.row(self.add, items="end", sizing_mode=None, visible=False)
        self.panel.styles |= {"max-width": "100%"}

    def offer(self, imported: Imported, names: Sequence[str]) -> None:
        """For this file and these parameters. A column that has a parameter's name is taken for it."""
        columns = other_columns(imported)
        if (columns, list(names)) != (self._columns, self._names):
            self._columns, self._names = columns, list(names)
            self._show({title: position for position, title in columns.items() if title in names})

    def read(self, imported: Imported, rows: Any) -> dict[str, Array]:
        """For the `rows` that the values came from."""
        return {
            name: read_beside(imported.table, int(column), rows, self.pickers[name].caption)
            for name, column in self.chosen.items()
        }

    def notes(self, imported: Imported | None, *others: str) -> list[str]:
        """Of how the conditions are read, and the columns at any `others` positions."""
        columns = [int(column) for column in (*others, *self.chosen.values()) if column]
        return [*beside_doubts(imported.table, columns, imported.groups[0].rows)] if imported else []

    def _show(self, chosen: dict[str, str]) -> None:
        self.chosen, choices = chosen, {**self._columns, "": "no column"}
        self.pickers = {
            name: plain.select(
                f"{name} from", f"The column that holds {name}.", choices, self._picked, value=column, width=105
            )
            for name, column in chosen.items()
        }
        free = {name: name for name in self._names if name not in chosen}
        self.add.param.update(choices=[["", "add…" if chosen else "none"], *map(list, free.items())], value="")
        self.add.visible = bool(free)
        self.panel.param.update(objects=[*self.pickers.values(), self.add], visible=bool(self._columns and self._names))

    def _added(self, name: str) -> None:
        if name:
            unused = [position for position in self._columns if position not in self.chosen.values()]
            self._change(self.chosen | {name: (unused or list(self._columns))[-1]})

    def _picked(self, _: object) -> None:
        self._change({name: picker.value for name, picker in self.pickers.items() if picker.value})

    def _change(self, chosen: dict[str, str]) -> None:
        if chosen.keys() != self.chosen.keys():
            self._show(chosen)
        self.chosen = chosen
        self._on_change()
