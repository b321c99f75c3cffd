"""The distribution of X at one time."""

from dataclasses import dataclass, field

import numpy as np

from ..errors import Doubt
from ..model import Model
from ..numerics import Array
from .shown import Shown

Atoms = list[tuple[float, float]]
#: The fields that a `Solution` stacks along time.
STACKED = ("t", "cdf", "state_cdf", "density", "state_density", "mass", "mean", "variance", "exited")
#: And those that it stacks if its frames have them.
OPTIONAL = ("event_counts", "event_rates", "travelled", "mean_velocity", "error")


@dataclass(frozen=True, eq=False)
class Frame(Shown):
    """The distribution of X at time `t`, on K nodes `x` and for S states. Nothing is renormalised.

    Example:
        >>> frame = pdplab.solve(pdplab.load("telegraph"), pdplab.Characteristics(), times=[1])[0]
        >>> [(round(x, 3), round(mass, 3)) for x, mass in frame.atoms]
        [(-1.0, 0.184), (1.0, 0.184)]
        >>> print(f"{frame.cdf_at(0.0):.3f}")
        0.500
    """

    t: float
    x: Array = field(repr=False)
    #: P(X ≤ x), point masses included (K), and the same by state (S × K).
    cdf: Array = field(repr=False)
    state_cdf: Array = field(repr=False)
    #: Cell averages without the point masses (K − 1), and the same by state (S × K − 1).
    density: Array = field(repr=False)
    state_density: Array = field(repr=False)
    #: Point masses as (x, mass), from left to right.
    atoms: Atoms
    #: The probability inside the domain, and the mean and variance of X where it is inside.
    mass: float
    mean: float
    variance: float
    #: The probability that has left by the left and by the right edge.
    exited: Array
    #: Doubts about a frame that stands alone, as an equilibrium does.
    warnings: list[Doubt] = field(default_factory=list)
    #: For each of the model's `event_names`: how often it has fired on a path so far, and how often per unit time
    #: since the frame before, or at equilibrium. None if the method does not count.
    event_counts: Array | None = field(default=None, repr=False)
    event_rates: Array | None = field(default=None, repr=False)
    #: On a ring: how far X has gone on average, whole turns included, and the same per unit time.
    travelled: float | None = field(default=None, repr=False)
    mean_velocity: float | None = field(default=None, repr=False)
    #: The method's own estimate of its error in F, if it makes one as it goes: the largest, and its integral.
    error: Array | None = field(default=None, repr=False)
    #: What was solved, for names and captions.
    model: Model | None = field(default=None, repr=False)

    def smooth_cdf(self, x: Array) -> Array:
        """P(X ≤ x) at any points, without the point masses. It includes what lies to the left of a window."""
        left = self.cdf[0] - steps(self.atoms, self.x[:1], self.x[1] - self.x[0])[0]
        return np.asarray(left + np.interp(x, self.x, np.append(0, np.cumsum(self.density * np.diff(self.x)))))

    def cdf_at(self, x: Array) -> Array:
        """P(X ≤ x) at any points: linear between the nodes, with a step at each point mass."""
        return self.smooth_cdf(x) + steps(self.atoms, x, self.x[1] - self.x[0])


def steps(atoms: Atoms, x: Array, dx: float) -> Array:
    """The distribution function of point masses. One within rounding of a point counts as on it."""
    return sum((mass * (x >= place - 1e-9 * dx) for place, mass in atoms), np.zeros(np.shape(x)))
