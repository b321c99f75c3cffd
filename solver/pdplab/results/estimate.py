"""How wrong a run is thought to be."""

from dataclasses import dataclass, field

import numpy as np

from ..model import Model
from ..numerics import Array
from .shown import Shown


@dataclass(frozen=True, eq=False)
class ErrorEstimate(Shown):
    """The estimated error in F at each time of a run: the largest over x, and its integral over x."""

    #: How it was found, in words.
    basis: str
    t: Array = field(repr=False)
    max: Array = field(repr=False)
    l1: Array = field(repr=False)
    #: What was solved, for names and captions.
    model: Model | None = field(default=None, repr=False)


def norms(error: Array, x: Array) -> tuple[float, float]:
    """The largest size of an error in F, and its integral."""
    return float(np.abs(error).max()), float(np.trapezoid(np.abs(error), x))
