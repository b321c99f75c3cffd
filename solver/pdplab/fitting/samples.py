"""Measured numbers: their bins, and the shapes in which a figure takes them."""

from typing import NamedTuple

import numpy as np

from ..numerics import Array

#: A fit is called poor below this p-value.
POOR = 1e-3


class Histogram(NamedTuple):
    edges: Array
    heights: Array


class Curve(NamedTuple):
    x: Array
    y: Array


def even_edges(distinct: Array, repeats: Array, count: int) -> Array:
    """The inner edges of about `count` bins with equal counts, finer in the tails. They fall between the `distinct`
    values, so that rounded measurements are not split unevenly."""
    total = repeats.sum()
    tails = [part for part in (0.1 / count, 0.4 / count) if part * total >= 10]
    levels = np.array([*tails, *np.arange(1, count) / count, *(1 - part for part in tails)])
    below = np.unique(np.searchsorted(np.cumsum(repeats), levels * total))
    below = below[below < len(distinct) - 1]
    return np.asarray((distinct[below] + distinct[below + 1]) / 2)
