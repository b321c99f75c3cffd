"""What a run's error is measured against."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..model import Model
from ..numerics import Array
from ..results import Atoms, Frame, Solution, steps
from .exact import NotExact, exact_answer


@dataclass(frozen=True)
class Reference:
    """`smooth(x, t)` is the distribution function without the point masses, which `atoms(t)` lists."""

    #: What it is, in words that follow "against".
    name: str
    #: Whether it is an equilibrium, and the same at every time.
    steady: bool
    smooth: Callable[[Array, float], Array]
    atoms: Callable[[float], Atoms]

    def cdf(self, x: Array, t: float) -> Array:
        return self.smooth(x, t) + steps(self.atoms(t), x, x[1] - x[0])


def exact_reference(model: Model) -> Reference | None:
    try:
        exact = exact_answer(model)
    except NotExact:
        return None
    if exact is None or exact.cdf is None:
        return None
    name = "the exact solution" if exact.transient else "the exact equilibrium"
    return Reference(name, not exact.transient, exact.cdf, exact.atoms)


def computed_reference(result: Frame | Solution, name: str) -> Reference:
    """An equilibrium's frame, or a run that has the times that will be asked for."""

    def frame(t: float) -> Frame:
        return result if isinstance(result, Frame) else result[int(np.abs(result.t - t).argmin())]

    steady = isinstance(result, Frame) and math.isinf(result.t)
    return Reference(name, steady, lambda x, t: frame(t).smooth_cdf(x), lambda t: frame(t).atoms)
