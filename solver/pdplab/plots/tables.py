"""A figure's numbers as a plain table, which pandas, R and Excel open with their defaults."""

import csv
import io
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .figure import Figure, centres
from .words import printable

_POINTS = ["plot", "curve", "x_axis", "x", "y_axis", "y", "value"]


def table(figure: Figure) -> tuple[list[str], Iterator[Sequence[Any]]]:
    """The headings and the rows: of its own table, or else of every point that it draws."""
    if figure.table is not None:
        return list(figure.table), zip(*(np.ravel(column).tolist() for column in figure.table.values()), strict=True)
    if any(plot.image for plot in figure.plots):
        return _POINTS, _points(figure)
    return _POINTS[:-1], (row[:-1] for row in _points(figure))


def _points(figure: Figure) -> Iterator[Sequence[Any]]:
    """Only the cells of a heat map have a `value`."""
    for plot in figure.plots:
        drawn: list[tuple[Any, ...]] = [(curve.label, curve.x, curve.y, math.nan) for curve in plot.curves]
        drawn += [("point mass", x, mass, math.nan) for x, mass in plot.atoms]
        drawn += [(name, x, math.nan, math.nan) for name, x in plot.rules.items()]
        if plot.image:
            across, up = map(centres, plot.image.edges())
            drawn.append((plot.image.label, across[None, :], up[:, None], plot.image.values))
        for name, *columns in drawn:
            for x, y, value in zip(*(own.ravel().tolist() for own in np.broadcast_arrays(*columns)), strict=True):
                if not math.isnan(x):
                    yield plot.title, name or plot.y_label, plot.x_label, x, plot.y_label, y, value


def to_csv(figure: Figure) -> bytes:
    """One row of headings, and no comments. Excel reads UTF-8 only after a byte order mark, which ASCII can spare."""
    heading, rows = table(figure)
    file, texts = io.StringIO(), dict[str, str]()

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return texts.get(value) or texts.setdefault(value, _inert(value))
        return "" if value is None or math.isnan(value) else value

    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(cell, heading))
    writer.writerows(map(cell, row) for row in rows)
    text = file.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _inert(text: str) -> str:
    """Text that no spreadsheet takes for a formula, even where a semicolon begins a new cell."""
    text = printable(text).replace(";", ",")
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
