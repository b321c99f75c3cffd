"""The mean of a function g of X: a sum over the point masses, and a quadrature of g times the density.

An error δF in F moves it by at most ∫ |δF| |dg|. Far out, F is only known not to be off by much more than the tail itself,
and further still it is noise, which is cut off. If g is a line or a parabola q out there, then E g = E(g − q) + E q needs
no tail at all, since the frame's own mean and variance have it.
"""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..enclosure import probe, restricted, survey
from ..errors import ModelError, quote, within
from ..model import TIME, Coefficient, Model, X, observable
from ..numerics import Array, Function, Panels
from .statistic import ROUNDING, Statistic, accuracy, missed

if TYPE_CHECKING:
    from .frame import Frame

Observable = str | Callable[..., object]
#: A tail may be off by the first times itself. It is noise below the second part of the error in F, or below the third.
_TAIL_ERROR, _NOISE, _LEAST_TAIL = 3, 1e-3, 1e-14
#: The error is also to be within this many `tol` of the mean absolute deviation of g, which a far tail may not swamp.
_DEVIATIONS = 300
#: What is cut off is taken to reach these parts of its distance from the centre further.
_FURTHER = np.linspace(0, 0.25, 9)
#: An asymptote is fitted at these multiples of that distance and the next, and must hold to this part at the others.
_FITTED, _CHECKED, _ASYMPTOTIC = np.array([1.0, 2.0, 4.0]), np.array([1.3, 3.1, 37.0, 1e4]), 1e-9
#: The quadrature gets this part of the error in F, and the survey of g this many panels.
_QUADRATURE_SHARE, _MOST_PANELS = 1e-2, 4000
#: A mean has not converged if its error is the first part of the deviation, and g grows by the second factor along a tail;
#: or if the quadrature leaves the third part.
_DIVERGENT_TAIL, _GROWTH, _DIVERGENT_POLE = 0.02, 3, 1e-3


class _Points(NamedTuple):
    """Rising places, their masses, and the doubt in F at each. Then what the quadrature leaves over its share."""

    x: Array
    masses: Array
    doubts: Array
    error: float


class _Mean(NamedTuple):
    value: float
    error: float = 0.0
    #: The error that `tol` stands for, and the mean absolute deviation of g.
    allowed: float = 0.0
    deviation: float = 0.0
    #: The mean has not converged if this is over the deviation.
    runaway: float = 0.0


def expectations(frames: Sequence["Frame"], formula: Observable, model: Model | None) -> Statistic:
    """Where X is inside the domain. The error allowed is the largest over the frames."""
    with within("formula"):
        g = observable(formula, model.values if model else {})
        if TIME in g.uses and any(math.isinf(frame.t) for frame in frames):
            raise ModelError("names the time, which an equilibrium does not have. Use only x and the parameters.")
        bulks, edges = [_Bulk(frame) for frame in frames], None
        if bulks and TIME not in g.uses:
            edges = _edges(g, 0.0, np.concatenate([bulk.ends for bulk in bulks]))
        means = [bulk.mean(g, _edges(g, bulk.frame.t, bulk.ends) if edges is None else edges) for bulk in bulks]
    values, errors, allowed, deviations, runaways = np.reshape(means, (-1, len(_Mean._fields))).T
    errors[runaways > deviations.max(initial=0)] = math.inf
    masses = np.array([max(frame.mass, ROUNDING) for frame in frames])
    over, doubts = np.where(errors > allowed.max(initial=0) / masses, errors, 0), []
    if over.any():
        what = f"The mean of {quote(formula)}" if isinstance(formula, str) else "The mean of the function"
        why = "it rests on places where X is rare, or where the density is very sharp"
        doubts = [missed(what, frames[over.argmax()], over.max(), why, "expect")]
    return Statistic(values, errors, doubts)


def _edges(g: Coefficient, t: float, places: Array) -> Array:
    """Between these, g is smooth and hides no peak."""
    ends = np.array([places.min(), places.max()])
    if X not in g.uses or ends[0] == ends[1]:
        return ends
    if g.tape:
        return survey(restricted([g.tape], X, [0.0, t, 0.0]), ends, _MOST_PANELS).panels
    found = probe(lambda x: np.nan_to_num(g(x, t), posinf=0, neginf=0)[None], ends)
    return np.union1d(found.panels, found.kinks)


class _Bulk:
    """A frame's density between its tails of noise. It is read by the number of the cell plus the part of the way across,
    which a far origin does not blur."""

    def __init__(self, frame: "Frame") -> None:
        self.frame, self._curve, (self._error, self._tol) = frame, frame.whole_curve, accuracy(frame)
        self._numbers = np.arange(len(self._curve.nodes), dtype=float)
        cells = Panels.of(self._curve.slopes, self._numbers[:-1], self._numbers[1:])
        masses, (left, right) = cells.weights * cells.values, frame.beyond_curve
        below, above = left + masses.cumsum(), right + masses[::-1].cumsum()[::-1]
        middle = (tails := np.minimum(below, above)).argmax()
        noise = np.flatnonzero(tails <= max(_NOISE * self._error, _LEAST_TAIL))
        first, last = noise[noise <= middle].max(initial=-1) + 1, noise[noise >= middle].min(initial=len(masses))
        self._span = np.concatenate([[0], cells.points, self._numbers[-1:]])[[first, last + 1]]
        #: Where the tails are cut off, and the probability past there.
        self.ends = self._place(self._span)
        self._beyond = np.abs([left + masses[:first].sum(), right + masses[last:].sum()])

    def _place(self, numbers: Array) -> Array:
        return np.interp(numbers, self._numbers, self._curve.nodes)

    @np.errstate(all="ignore")
    def mean(self, g: Coefficient, edges: Array) -> _Mean:
        frame = self.frame
        if not frame.mass > ROUNDING:
            return _Mean(math.nan)

        def own(x: Array) -> Array:
            return g(x, frame.t)

        points = self._points(own, edges)
        values = own(points.x)
        if np.abs(points.masses[np.isnan(values)]).sum() > max(self._error, 1e3 * ROUNDING):
            place = points.x[np.abs(np.where(np.isnan(values), points.masses, 0)).argmax()]
            raise ModelError(f"is not a number at x = {place:.6g}, where X may be. Mend it.")
        on_atoms = np.isinf(values) & np.isin(points.x, [x for x, _ in frame.atoms]) & (points.masses > 0)
        if points.masses[on_atoms].sum() > self._error:
            return _Mean(float(values[on_atoms].sum()))
        usable = ~np.isnan(values) & (points.masses != 0) & ~on_atoms
        kept = _Points(points.x[usable], points.masses[usable], points.doubts[usable], points.error)
        found = self._best(own, kept, values[usable])
        return found._replace(runaway=math.inf) if on_atoms.any() else found

    def _points(self, g: Function, edges: Array) -> _Points:
        frame, curve = self.frame, self._curve

        def integrand(numbers: Array) -> Array:
            return np.nan_to_num(g(self._place(numbers)) * curve.slopes(numbers), posinf=0, neginf=0)

        cuts = np.unique(np.append(self._numbers, np.interp(edges, curve.nodes, self._numbers)).clip(*self._span))
        panels = Panels.of(integrand, cuts[:-1], cuts[1:])
        allowed, most = (
            _QUADRATURE_SHARE * self._error * (panels.weights @ np.abs(panels.values)),
            len(cuts) + _MOST_PANELS,
        )
        panels = panels.refined(integrand, lambda own: allowed if len(own.low) < most else math.inf)
        places, masses = np.reshape(frame.atoms, (-1, 2)).T
        # A point mass within rounding of a step of g counts as on it, as it does in F.
        nearest = edges[np.abs(np.subtract.outer(places, edges)).argmin(axis=1)]
        places = np.where(np.abs(nearest - places) <= frame.atom_slack, nearest, places)
        x = np.concatenate([self.ends, self._place(panels.points), places])
        masses = np.concatenate([self._beyond, panels.weights * curve.slopes(panels.points), masses])
        order = x.argsort(kind="stable")
        error = float(panels.errors.sum()) * (panels.errors.sum() > allowed)
        return _Points(x[order], masses[order], curve(x[order])[1], error)

    def _best(self, g: Function, points: _Points, values: Array) -> _Mean:
        """With no asymptote, or with that of either side, whichever leaves the least error."""
        frame, sizes = self.frame, np.abs(points.masses)
        tails = _TAIL_ERROR * np.minimum(sizes.cumsum()[:-1], sizes[::-1].cumsum()[::-1][1:])
        in_f = np.maximum(np.minimum(self._error, tails), np.maximum(points.doubts[:-1], points.doubts[1:]))
        centre, domain = _median(points.x, sizes), frame.model.domain if frame.model else (-math.inf, math.inf)
        further = np.clip(self.ends[:, None] + np.outer(self.ends - centre, _FURTHER), *domain)
        asymptotes = [_asymptote(g, centre, reach) for reach in (self.ends - centre).tolist()]
        found = []
        for slope, bend in [(0.0, 0.0), *filter(None, asymptotes)]:
            rest, far = (
                own - (x - centre) * (slope + bend * (x - centre))
                for own, x in [(values, points.x), (g(further), further)]
            )
            cut_off = self._beyond @ np.nan_to_num(np.abs(far - far[:, :1])).max(axis=1)
            error = (in_f @ np.abs(np.diff(rest)) + _TAIL_ERROR * cut_off + points.error) / frame.mass
            value = points.masses @ rest / points.masses.sum() + _mean_of(frame, centre, slope, bend)
            found.append((math.inf if math.isnan(value + error) else float(error), float(value)))
        error, value = min(found, key=lambda pair: pair[0])
        deviation = float(sizes @ np.abs(values - _median(values, sizes)))
        variation = float(np.minimum(self._tol, tails) @ np.abs(np.diff(values)))
        allowed = min(variation, _DEVIATIONS * self._tol * deviation) + ROUNDING * float(sizes @ np.abs(values))
        inner = np.flatnonzero(tails >= min(self._error / _NOISE, tails.max(initial=0)))
        grows = np.abs(values[[0, -1]]) > _GROWTH * np.abs(values[inner[[0, -1]] if len(inner) else [0, -1]])
        grows &= [own is None for own in asymptotes]
        runaway = max(error * frame.mass * grows.any() / _DIVERGENT_TAIL, points.error / _DIVERGENT_POLE)
        return _Mean(value, error, *np.nan_to_num([allowed, deviation], posinf=0), runaway)


def _median(values: Array, weights: Array) -> float:
    order = values.argsort(kind="stable")
    return float(values[order[weights[order].cumsum().searchsorted(weights.sum() / 2)]])


def _asymptote(g: Function, centre: float, reach: float) -> tuple[float, float] | None:
    """If g is a line or a parabola from `reach` past the centre on: the coefficients of x − centre and of its square."""
    fitted, checked = (g(centre + reach * multiples) for multiples in (_FITTED, _CHECKED))
    for degree in (1, 2) if reach and np.isfinite(fitted).all() else ():
        polynomial = np.polyfit(_FITTED[: degree + 1], fitted[: degree + 1], degree)
        if (np.abs(np.polyval(polynomial, _CHECKED) - checked) <= _ASYMPTOTIC * np.abs(checked - fitted[0])).all():
            return polynomial[-2] / reach, polynomial[0] / reach**2 * (degree == 2)
    return None


def _mean_of(frame: "Frame", centre: float, slope: float, bend: float) -> float:
    """Of such a polynomial. A term that it does not have may be infinite."""
    shift = frame.mean - centre
    if bend:
        return bend * frame.variance + (shift * (slope + bend * shift) if math.isfinite(frame.variance) else 0.0)
    return slope * shift if slope else 0.0
