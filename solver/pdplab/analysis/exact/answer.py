"""What an exact answer is, and the quadrature that the answers share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ...numerics import Array, Function, gauss
from ...results import Atoms

Values = Mapping[str, float]


@dataclass(frozen=True)
class Exact:
    """What is known exactly. `cdf(x, t)` leaves out the point masses, which `atoms(t)` lists."""

    cdf: Callable[[Array, float], Array] | None = None
    atoms: Callable[[float], Atoms] = lambda t: []
    #: Whether it holds at every time, and not only at equilibrium.
    transient: bool = False
    variance: float | None = None
    mean_exit_time: float | None = None
    #: At equilibrium: the mean, how often a level fires, and the speed round a ring.
    mean: float | None = None
    firing_rate: float | None = None
    mean_velocity: float | None = None
    #: The probability of ever leaving by the exit.
    ruin_probability: float | None = None

    @property
    def depends_on_the_start(self) -> bool:
        return self.transient or self.mean_exit_time is not None or self.ruin_probability is not None


class NotExact(Exception):
    """Why a model's claim to an exact answer does not hold, as a sentence."""


def integral(density: Function, knots: Array) -> Function:
    """x ↦ the integral from the first knot to x."""
    table = np.append(0, np.cumsum(gauss(density, knots[:-1], knots[1:])))

    def integral(x: Array) -> Array:
        x = np.clip(x, knots[0], knots[-1])
        cell = np.searchsorted(knots, x, side="right") - 1
        return np.asarray(table[cell] + gauss(density, knots[cell], x))

    return integral


#: Knots on [0, 1] that crowd toward a singularity at 0.
GRADED = np.union1d(np.linspace(0, 1, 60), np.geomspace(1e-16, 1, 200))
