"""Where a condition stops holding. It also finds the edge of a flat stretch, which is no root for SciPy."""

from collections.abc import Callable

import numpy as np

from .arrays import Array, Flags


def first_change(holds: Callable[[Array], Flags], inside: float, outside: float) -> float:
    """The first point from `inside` toward `outside` at which `holds` is false, to rounding."""
    for _ in range(7):
        finer = np.linspace(inside, outside, 257)
        going = holds(finer)
        first = 256 if going.all() else max(int(going.argmin()), 1)
        inside, outside = finer[first - 1], finer[first]
    return float(outside)
