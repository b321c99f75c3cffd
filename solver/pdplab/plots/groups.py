"""What the figures share that have a plot for each group of measurements."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from ..errors import ModelError, quote
from ..numerics import Array
from .figure import Figure, Plot
from .tables import table

T = TypeVar("T")
#: A figure has a plot for at most so many groups.
MOST_GROUPS = 12
#: Plots share their x axis if each fills this part of it.
_FILLED = 0.2


def at_positions(groups: Sequence[T], positions: Sequence[int]) -> list[T]:
    with suppress(TypeError, IndexError):
        if chosen := [groups[position] for position in positions]:
            return chosen
    raise ModelError(f"must list positions from 0 to {len(groups) - 1}, not {quote(positions)}.", ("groups",))


def can_share(spans: Array) -> bool:
    """Whether plots with these ranges, a row for each, are to have one axis."""
    return bool(np.ptp(spans, axis=1).min() >= _FILLED * np.ptp(spans))


def columns_of(plots: Sequence[Plot]) -> dict[str, Any]:
    """Every point of them, as the table of a figure that draws only some."""
    headings, rows = table(Figure("", plots))
    return dict(zip(headings, zip(*rows, strict=True), strict=True))
