"""The rows of a column that hold measurements, with word of every row that is left out or in doubt."""

from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..errors import Doubt, Kind, quote
from ..numerics import Flags
from .cells import MISSING
from .summaries import summary_rows

if TYPE_CHECKING:
    from .table import Table


class Sifted(NamedTuple):
    """The rows whose values are `used`, and those whose values are `absent`."""

    used: Flags
    absent: Flags
    notes: list[Doubt]


def sift(table: "Table", index: int, chosen: Flags, keys: Collection[int]) -> Sifted:
    """`chosen` are the rows that `where` keeps, and `keys` the columns that it looks at."""
    cells, notes = table.cells[:, index], []
    if table.merged is not None:  # A merged cell is one measurement.
        cells = np.where(table.merged[:, index], "", cells)
    filled = cells != ""

    def tell(rows: Flags, words: str, kind: Kind = Kind.NOTE) -> None:
        if rows.any():
            notes.append(Doubt(words.format(f"{rows.sum():,} row(s)", table.places(table.lines[rows])), kind))

    if table.hidden_rows is not None:
        hidden = chosen & table.hidden_rows
        if (chosen & filled & ~hidden).any():
            chosen = chosen & ~hidden
            tell(hidden & filled, "{} are hidden or filtered out, and were left out ({}). Show them to have them read.")
        else:
            tell(hidden & filled, "All {} that were read are hidden or filtered out ({}).", Kind.DATA)
    labels = [n for n in range(table.width) if (n < index or index < n == table.width - 1)]
    summaries, doubtful = summary_rows(table.cells[:, labels], cells, table.lines)
    tell(chosen & summaries, "{} sum up the others, as a mean or a total does, and were left out ({}).")
    doubtful &= (chosen & filled & ~doubtful).any()  # Or else they are a group that was asked for.
    tell(
        chosen & doubtful,
        "{} may be a mean, a total or the like, but were read as data ({}). If so, delete them.",
        Kind.DATA,
    )
    chosen = chosen & ~summaries
    missing = chosen & np.isin(cells, MISSING)
    used = chosen & filled & ~missing
    if count := int(missing.sum()):
        place = f"{cells[missing.argmax()]} on {table.places(table.lines[missing][:1])}"
        words = f"{count:,} missing values were skipped, the first being {place}."
        notes.append(Doubt(words if count > 1 else f"1 missing value was skipped: {place}.", Kind.NOTE))
    # A column may simply be shorter than its neighbours.
    empty = chosen & ~filled & (np.cumsum(used[::-1])[::-1] > 0)
    tell(empty, "{} have no value in this column, and were skipped ({}).")
    for key in keys:
        if unknown := int((np.isin(table.cells[:, key], (*MISSING, "")) & filled & ~summaries).sum()):
            name = quote(table.names[key] or key + 1)
            notes.append(Doubt(f"{unknown:,} row(s) were skipped, since {name} is missing there.", Kind.NOTE))
    return Sifted(used, missing | empty, notes)
