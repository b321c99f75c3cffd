"""The distribution of X at one time."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import Doubt, bound
from ..model import Model
from ..numerics import Array, Indices
from .curve import Curve
from .expectation import Observable, expectations
from .quantiles import quantiles
from .shown import Shown
from .statistic import ROUNDING

Atoms = list[tuple[float, float]]
#: A point mass within this part of a cell from a node counts as on it.
ON_A_NODE = 1e-9
#: A frame lists at most this many point masses. Lighter ones count in the density of their cells.
MOST_ATOMS = 2048
#: Point masses that are too light to list may add up to this.
_UNLISTED = 1e-10
#: A method that states no error is not doubted for less than this, in a mean or a quantile.
_UNSTATED = 1e-2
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
    #: The solver's own F, if it has more than its values on the nodes.
    curve: Curve | None = field(default=None, repr=False)
    #: The accuracy that was asked of it, if its method takes one.
    tol: float | None = field(default=None, repr=False)

    def expect(self, formula: Observable) -> float:
        """The mean of a formula, or a function, of X where it is inside the domain.

        It may name the time and the model's parameters. Point masses count, and so does what lies beyond the nodes. A
        mean that is less accurate than the result's F makes likely comes with a `RuntimeWarning`.

        Example:
            >>> round(pdplab.equilibrium(pdplab.load("bursts")).expect("max(x - 1, 0)"), 4)
            2.0233
        """
        return float(expectations([self], formula, self.model).told()[0])

    def quantile(self, levels: ArrayLike) -> Any:
        """For each level from 0 to 1, the least x at or below which X is with that chance, if it is inside.

        One that the error in F leaves in doubt comes with a `RuntimeWarning`.

        Example:
            >>> pdplab.equilibrium(pdplab.load("bursts")).quantile([0.05, 0.95]).round(3).tolist()
            [0.818, 6.296]
        """
        return quantiles([self], levels).told()[0]

    @property
    def whole_curve(self) -> Curve:
        """The `curve`, or else the lines between the nodes."""
        if self.curve:
            return self.curve
        smooth, middles = self.smooth_cdf(self.x), self.x[:-1] / 2 + self.x[1:] / 2
        lines = np.column_stack([smooth[1:] + smooth[:-1], np.diff(smooth)]) / 2
        return Curve(self.x, lines, self._between_nodes(middles, _UNSTATED))

    @property
    def beyond_curve(self) -> tuple[float, float]:
        """The probability past each end of that, of which no more is known."""
        left, right = self.smooth_cdf(np.array([-np.inf, np.inf])).tolist()
        unlisted = self.mass - right - sum(mass for _, mass in self.atoms)
        return left * (abs(left) > ROUNDING), unlisted * (abs(unlisted) > _UNLISTED)

    @property
    def atom_slack(self) -> float:
        """A point mass this near to a place counts as on it. Nodes may be far further apart than X ever goes."""
        return float(ON_A_NODE * min(self.x[1] - self.x[0], abs(self.mean) + abs(self.variance) ** 0.5))

    def smooth_cdf(self, x: Array) -> Array:
        """P(X ≤ x) at any points, without the point masses. It includes what lies to the left of a window."""
        if self.curve:
            return self.curve(np.asarray(x, dtype=float))[0]
        left = self.cdf[0] - steps(self.atoms, self.x[:1], self.x[1] - self.x[0])[0]
        return np.asarray(left + np.interp(x, self.x, np.append(0, np.cumsum(self.density * np.diff(self.x)))))

    def cdf_at(self, x: Array) -> Array:
        """P(X ≤ x) at any points, with a step at each point mass.

        It is from the solver's own polynomials where it has them, and otherwise linear between the nodes. A number has
        no `warnings`, so one that is less accurate than the result states comes with a `RuntimeWarning`.
        """
        values, doubts = self.cdf_and_doubts(x)
        if doubts.any():
            place = np.ravel(x)[doubts.argmax()]
            remedy = "the density is too sharp there" if self.curve else "only its values on the nodes are known"
            words = f"F at x = {place:.10g} may be off by up to {bound(doubts.max())}, because {remedy}."
            warnings.warn(f"{words} Lower tol, or dx.", RuntimeWarning, stacklevel=2)
        return values

    def cdf_and_doubts(self, x: Array) -> tuple[Array, Array]:
        """As `cdf_at`, but with the estimated error of each value that is doubtful, or 0, in place of a warning."""
        x, dx = np.asarray(x, dtype=float), self.x[1] - self.x[0]
        values, doubts = self.curve(x) if self.curve else (self.smooth_cdf(x), self._between_nodes(x))
        nearest = self.x[np.rint(np.nan_to_num((x - self.x[0]) / dx).clip(0, len(self.x) - 1)).astype(int)]
        on_node = np.abs(x - nearest) <= 1e-14 * np.abs(nearest)
        cells = np.where(on_node, dx, self.atom_slack / ON_A_NODE)
        return values + steps(self.atoms, x, cells), np.where(on_node, 0.0, doubts)

    def _between_nodes(self, x: Array, unstated: float = np.inf) -> Array:
        """What a straight line can miss in a cell is judged by how the masses of its neighbours differ from its own.
        Listed waits may hide point masses in it, so that all of its mass is in doubt. A frame that states no error
        has doubts only over the `unstated` one."""
        masses = self.density * np.diff(self.x)
        changes = np.abs(np.diff(masses, prepend=masses[0], append=masses[-1]))
        inside = np.minimum(np.maximum(changes[:-1], changes[1:]), np.abs(masses))
        least = stated = unstated if self.error is None else self.error[0]
        if self.model and any(law.points is not None for law in self.model.laws):
            inside, least = np.abs(masses), least / 4
        outside = self.smooth_cdf(self.x[:1]), [self.mass - self.cdf[-1]]
        errors = np.concatenate([outside[0], inside, outside[1]])[np.searchsorted(self.x, x)]
        return np.where(errors > least, errors + stated, 0.0)


def first_nodes(x: Array, places: Array | float) -> Indices:
    """For each point mass, the first of the even nodes `x` whose F counts it."""
    return x.searchsorted(places - ON_A_NODE * (x[1] - x[0]))


def steps(atoms: Atoms, x: Array, dx: Array | float) -> Array:
    """The distribution function of point masses. One within rounding of a point counts as on it."""
    return sum((mass * (x >= place - ON_A_NODE * dx) for place, mass in atoms), np.zeros(np.shape(x)))
