"""A number that is read from the distribution of X, with its error."""

import math
import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..errors import Doubt, Kind, bound
from ..numerics import Array

if TYPE_CHECKING:
    from .frame import Frame

#: A result that states no error of its own is held to this in what is known to be missing from it.
_UNSTATED_TOL = 1e-3
#: So little probability is rounding.
ROUNDING = 1e-12
#: The width of a distribution, in standard deviations.
SPREADS = 6


class Statistic(NamedTuple):
    """The `values` by frame, the estimated error of each, and a warning if that is more than the result promises."""

    values: Array
    errors: Array
    warnings: list[Doubt]

    def told(self) -> Array:
        """The values. A number has no `warnings`, so each becomes a `RuntimeWarning` for whoever asked."""
        for doubt in self.warnings:
            warnings.warn(str(doubt), RuntimeWarning, stacklevel=3)
        return self.values


def accuracy(frame: "Frame") -> tuple[float, float]:
    """The estimated error in F, and the one that is promised."""
    if frame.error is None:
        return ROUNDING, _UNSTATED_TOL
    error = float(np.nan_to_num(frame.error[0], nan=1.0)) + ROUNDING
    return error, max(error, frame.tol or 0.0)


def missed(what: str, frame: "Frame", error: float, why: str, subject: str) -> Doubt:
    when = f" at t = {frame.t:.6g}" if math.isfinite(frame.t) else ""
    problem = (
        f"may be off by up to {bound(error)}" if math.isfinite(error) else "has not converged, and may be infinite"
    )
    if frame.curve:
        return Doubt(
            f"{what}{when} {problem}, because {why}. Lower ‹tol› to see how it moves.", Kind.ACCURACY, "tol", subject
        )
    words = f"{what}{when} {problem}, because this result knows F only on its nodes"
    return Doubt(f"{words}. Lower ‹dx› or widen `domain`, or solve with Adaptive.", Kind.ACCURACY, "dx", subject)
