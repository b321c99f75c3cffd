"""The mean of a function g of X: a sum over the point masses, and a quadrature of g times the density.

An error δF in F moves it by at most ∫ |δF| |dg|. Far out, F is only known not to be off by much more than the tail
itself, and further still it is noise, which is cut off. If g is a line or a parabola q out there, then
E g = E(g − q) + E q needs no tail at all, since the frame's own mean and variance have it.
"""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..enclosure import probe, restricted, survey
from ..errors import ModelError, quote, within
from ..model import TIME, Coefficient, Model, X, observable
from ..numerics import Array, Function
from .bulk import NOISE, Bulk, Points
from .statistic import ROUNDING, SPREADS, Statistic, accuracy, missed

if TYPE_CHECKING:
    from .frame import Frame

Observable = str | Callable[..., object]
#: A tail may be off by the first times itself. A formula may be undefined where X is with the second chance.
_TAIL_ERROR, _UNDEFINED = 3, 1e-9
#: The error is also to be within this many `tol` of the mean absolute deviation of g, which a far tail may not swamp.
_DEVIATIONS = 300
#: What is cut off is taken to reach these parts of its distance from the centre further.
_FURTHER = np.linspace(0, 0.25, 9)
#: An asymptote is fitted at these multiples of that distance, and must hold to this part at the others.
_FITTED, _CHECKED, _ASYMPTOTIC = np.array([1.0, 2.0, 4.0]), np.array([1.3, 3.1, 37.0, 1e4]), 1e-9
#: The most panels of the survey of g.
_MOST_PANELS = 4000
#: A mean has not converged if its error is the first part of the deviation, and g grows by the second factor along a
#: tail; or if the quadrature leaves the third part.
_DIVERGENT_TAIL, _GROWTH, _DIVERGENT_POLE = 0.02, 3, 1e-3


class _Mean(NamedTuple):
    value: float
    error: float = 0.0
    #: The error that `tol` stands for, and the mean absolute deviation of g.
    allowed: float = 0.0
    deviation: float = 0.0
    #: The mean has not converged if this is over the deviation.
    runaway: float = 0.0


def named(formulas: Observable | Sequence[Observable] | None) -> dict[str, Observable]:
    """One, several or none, by their texts. A function goes by its name, and by its place if that is not its own."""
    listed: list[Any] = [] if formulas is None else [*formulas] if isinstance(formulas, list | tuple) else [formulas]
    names = [getattr(own, "__name__", "function") if callable(own) else str(own) for own in listed]
    return {
        f"{name} {n}" if callable(own) and names.count(name) > 1 else name: own
        for n, (name, own) in enumerate(zip(names, listed, strict=True), 1)
    }


def check_formulas(formulas: Observable | Sequence[Observable] | None, model: Model) -> None:
    """Before the work that they are for."""
    for formula in named(formulas).values():
        expectations([], formula, model)


def expectations(frames: Sequence["Frame"], formula: Observable, model: Model | None) -> Statistic:
    """Where X is inside the domain. The error allowed is the largest over the frames."""
    with within("formula"):
        g = observable(formula, model.values if model else {})
        if TIME in g.uses and any(math.isinf(frame.t) for frame in frames):
            raise ModelError("names the time, which an equilibrium does not have. Use only x and the parameters.")
        bulks, edges = [Bulk(frame) for frame in frames], None
        if bulks and TIME not in g.uses:
            edges = _edges(g, 0.0, np.concatenate([bulk.ends for bulk in bulks]))
        means = [_mean(bulk, g, _edges(g, bulk.frame.t, bulk.ends) if edges is None else edges) for bulk in bulks]
    values, errors, allowed, deviations, runaways = np.reshape(means, (-1, len(_Mean._fields))).T
    errors[runaways > deviations.max(initial=0)] = math.inf
    masses = np.array([max(frame.mass, ROUNDING) for frame in frames])
    over, doubts = np.where(errors > allowed.max(initial=0) / masses, errors, 0), []
    if over.any():
        what = f"The mean of {quote(formula)}" if isinstance(formula, str) else "The mean of the function"
        why = "it rests on places where X is rare, or where F is very sharp"
        doubts = [missed(what, frames[int(over.argmax())], over.max(), why, "expect")]
    return Statistic(values, errors, doubts)


def _constants(g: Coefficient) -> Array:
    return np.array([node.value for node in g.tape.nodes if node.op == "constant"] if g.tape else [])


def _edges(g: Coefficient, t: float, places: Array) -> Array:
    """Between these, g is smooth and hides no peak."""
    ends = np.array([places.min(), places.max()])
    if X not in g.uses or ends[0] == ends[1]:
        return ends
    if g.tape:
        return survey(restricted([g.tape], X, [0.0, t, 0.0]), ends, _MOST_PANELS).panels
    found = probe(lambda x: np.nan_to_num(g(x, t), posinf=0, neginf=0)[None], ends)
    return np.union1d(found.panels, found.kinks)


@np.errstate(all="ignore")
def _mean(bulk: Bulk, formula: Coefficient, edges: Array) -> _Mean:
    frame = bulk.frame
    if not frame.mass > ROUNDING:
        return _Mean(math.nan)

    def g(x: Array) -> Array:
        return formula(x, frame.t)

    points = bulk.points(g, edges, _constants(formula))
    values = g(points.x)
    if (undefined := np.abs(points.masses) * np.isnan(values)).sum() > max(bulk.error, _UNDEFINED):
        raise ModelError(f"is not a number at x = {points.x[undefined.argmax()]:.6g}, where X may be. Mend it.")
    # A point mass that is lighter than the error may not be there at all.
    on_atoms = np.isinf(values) & np.isin(points.x, [x for x, _ in frame.atoms]) & (points.masses > 0)
    if points.masses[on_atoms].sum() > bulk.error:
        return _Mean(float(values[on_atoms].sum()))
    usable = np.where(points.masses == 0, np.isfinite(values), ~np.isnan(values) & ~on_atoms)
    found = _best(bulk, g, points.only(usable), values[usable])
    return found._replace(runaway=math.inf) if on_atoms.any() else found


def _best(bulk: Bulk, g: Function, points: Points, values: Array) -> _Mean:
    """With no asymptote, or with that of either side, whichever leaves the least error."""
    frame, sizes = bulk.frame, np.abs(points.masses)
    tails = _TAIL_ERROR * np.minimum(sizes.cumsum()[:-1], sizes[::-1].cumsum()[::-1][1:])
    in_f = np.maximum(np.minimum(bulk.error, tails), np.maximum(points.doubts[:-1], points.doubts[1:]))
    centre, domain = _median(points.x, sizes), frame.model.domain if frame.model else (-math.inf, math.inf)
    further = np.clip(bulk.ends[:, None] + np.outer(bulk.ends - centre, _FURTHER), *domain)
    asymptotes = [_asymptote(g, centre, reach) for reach in (bulk.ends - centre).tolist()]
    found = []
    for slope, bend in [(0.0, 0.0), *filter(None, asymptotes)]:
        rest, far = (
            own - (x - centre) * (slope + bend * (x - centre)) for own, x in [(values, points.x), (g(further), further)]
        )
        cut_off = np.abs(bulk.beyond) @ np.nan_to_num(np.abs(far - far[:, :1])).max(axis=1)
        error = (in_f @ np.abs(np.diff(rest)) + _TAIL_ERROR * cut_off + points.error + points.on_steps) / frame.mass
        moments, inherited = _mean_of(frame, centre, slope, bend)
        value = points.masses @ rest / points.masses.sum() + moments
        found.append((math.inf if math.isnan(value + error) else float(error + inherited), float(value), inherited))
    error, value, inherited = min(found, key=lambda own: own[0])
    deviation = float(sizes @ np.abs(values - _median(values, sizes)))
    variation = float(np.minimum(bulk.tol, tails) @ np.abs(np.diff(values)))
    allowed = min(variation, _DEVIATIONS * bulk.tol * deviation) + inherited * frame.mass
    allowed += ROUNDING * float(sizes @ np.abs(values))
    inner = np.flatnonzero(tails >= min(bulk.error / NOISE, tails.max(initial=0)))
    grows = np.abs(values[[0, -1]]) > _GROWTH * np.abs(values[inner[[0, -1]] if len(inner) else [0, -1]])
    grows &= [own is None or math.isnan(_mean_of(frame, centre, *own)[0]) for own in asymptotes]
    runaway = max(error * frame.mass * grows.any() / _DIVERGENT_TAIL, points.error / _DIVERGENT_POLE)
    allowed, deviation = np.nan_to_num([allowed, deviation], posinf=0).tolist()
    return _Mean(value, error, allowed, deviation, runaway)


def _median(values: Array, weights: Array) -> float:
    order = values.argsort(kind="stable")
    return float(values[order[weights[order].cumsum().searchsorted(weights.sum() / 2)]])


def _asymptote(g: Function, centre: float, reach: float) -> tuple[float, float] | None:
    """If g is a line or a parabola from `reach` past the centre on: its coefficients of x − centre and its square."""
    fitted, checked = (g(centre + reach * own) - g(centre + reach * _FITTED[:1]) for own in (_FITTED, _CHECKED))
    for degree in (1, 2) if reach and np.isfinite(fitted).all() else ():
        polynomial = np.polyfit(_FITTED[: degree + 1], fitted[: degree + 1], degree)
        if (np.abs(np.polyval(polynomial, _CHECKED) - checked) <= _ASYMPTOTIC * np.abs(checked)).all():
            return polynomial[-2] / reach, polynomial[0] / reach**2 * (degree == 2)
    return None


def _mean_of(frame: "Frame", centre: float, slope: float, bend: float) -> tuple[float, float]:
    """Of such a polynomial, with the error that the promise allows it. A moment that it lacks may be infinite."""
    shift, finite = frame.mean - centre, math.isfinite(frame.variance)
    if bend and not finite:
        return bend * frame.variance, 0.0
    if not (slope or bend) or math.isinf(shift):
        return slope and slope * shift, 0.0
    width = SPREADS * abs(frame.variance) ** 0.5 if finite else float(frame.x[-1] - frame.x[0])
    error = (accuracy(frame)[1] if frame.error is not None else 0.0) * width * (abs(slope) + abs(bend) * width)
    return shift * (slope + bend * shift) + (bend and bend * frame.variance), error / frame.mass
