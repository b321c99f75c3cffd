"""The mean exit time and the chance of each exit. On an open line, meshes that reach ever further give their limit."""

import math

import numpy as np

from ....model import Feature, Model
from ...base import Progress
from .. import budget
from ..mesh.geometry import LEAK
from .driven import driven_passage
from .occupation import PassageSearch
from .passage import FirstPassage
from .start import geometries

#: A loose tolerance takes a low order, at which waits with corners can stall. It is then tried again at this one.
_RETRY_TOL = 1e-5
#: A light tail that lets less than this get to the far end of the mesh adds nothing to the mean.
_NEGLIGIBLE = 1e-18
#: As parts of `tol`, two meshes agree within: the first on what escapes, and the second on the mean. Less than the last
#: is no escape, and one that changes by less than that part of itself is steady.
_SAME_ESCAPE, _SAME_MEAN, _SMALL = 1 / 3, 1 / 4, 1 / 10
#: A relative error over the first is no bound. Such a mean of over the second number of hard waits is all rounding.
_UNCONVERGED, _NO_WAY_OUT = 0.3, 1e5
#: A series whose terms shrink by no more than this ratio is taken to diverge.
_DIVERGENT = 0.97


def first_passage(model: Model, tol: float, progress: Progress) -> FirstPassage:
    with budget.unanswered("the mean exit time"):
        if Feature.TIME in model.features:
            return driven_passage(model, tol, progress)
        # A push needs to know when each wait began. And what it leaves uncancelled can swamp a very rare exit.
        delays = not model.start.settled
        found = _stationary(model, tol, progress, delays)
        if found.error > _UNCONVERGED and Feature.NOISE in model.features:
            return found._replace(mean=found.mean if found.mean > 0 else math.inf, error=math.inf)
        if found.error <= tol or not any(len(law.breaks) for law in model.laws):
            return found
        # Modes in the age always leak, so they are not believed where the push has found no way out.
        longest = _NO_WAY_OUT * max(law.breaks.max(initial=0) for law in model.laws)
        closed = delays and found.error > _UNCONVERGED and not 0 <= found.mean < longest
        if delays:
            other = _stationary(model, tol, progress, delays=False)
            if other.error < min(found.error, _UNCONVERGED) and not (closed and other.mean < longest):
                return other
        if found.error <= _UNCONVERGED:
            return found
        return found._replace(mean=math.inf if closed or found.mean < 0 else found.mean, error=math.inf)


def _stationary(model: Model, tol: float, progress: Progress, delays: bool) -> FirstPassage:
    """What gets to a far end of the mesh is counted as gone for good, and the mesh reaches further until that is so or
    no longer matters."""
    work, tries = 0.0, list[tuple[FirstPassage, float]]()
    for geo in geometries(model, LEAK):
        search = PassageSearch(geo, tol, work, progress, delays)
        found = search.answer()
        if found.error > tol > _RETRY_TOL and search.work < budget.STATIONARY / 2:
            search = PassageSearch(geo, _RETRY_TOL, search.work, None, delays)
            found = min(found, search.answer(), key=lambda answer: answer.error)
        work = search.work
        escaped, found = float(found.sides @ geo.open), found._replace(sides=np.where(geo.open, 0, found.sides))
        found = found._replace(doubts=tuple(geo.features.warnings))
        if len(tries) > 2 and found.error > max(tol, tries[-1][0].error, abs(escaped - tries[-1][1])):
            break  # Rounding has taken over.
        if not geo.open.any() or (abs(escaped) < _NEGLIGIBLE and not geo.long_tailed):
            return found
        tries.append((found, escaped))
        if len(tries) > 1 and (answer := _converged(*tries[-2], found, escaped, tol)):
            return answer
        if len(tries) > 2 and work > budget.STATIONARY:
            break
    return _extrapolated(tries)


def _converged(
    earlier: FirstPassage, before: float, later: FirstPassage, escaped: float, tol: float
) -> FirstPassage | None:
    """The answer, if two meshes agree. `before` and `escaped` are what has gone past the far end of each."""
    if (change := abs(escaped - before)) < min(_SAME_ESCAPE * tol, _SMALL * escaped):
        best = min(earlier, later, key=lambda answer: answer.error)
        why = f"with probability {1 - best.sides.sum():.6g}, X never leaves"
        return best._replace(mean=math.inf, error=max(best.error, 2 * change), why=why)
    same = math.isinf(later.mean) or abs(later.mean - earlier.mean) <= _SAME_MEAN * tol * later.mean
    return later if abs(escaped) < _SMALL * tol and same else None


def _extrapolated(tries: list[tuple[FirstPassage, float]]) -> FirstPassage:
    """The answer when the furthest mesh was not far enough. What each mesh has gained on the one before is taken for a
    geometric series. The mean is infinite if that does not converge."""
    found, cause = tries[-1][0], "X may come back from very far"
    rows = np.array([[answer.mean, *answer.sides] for answer, _ in tries[-3:]])
    with np.errstate(all="ignore"):
        gains = np.diff(rows, axis=0)
        ratios = np.nan_to_num(gains[-1] / gains[0], nan=0.0).clip(0, _DIVERGENT)
    rests = gains[-1] * ratios / (1 - ratios)
    sides, error = found.sides + rests[1:], max(found.error, float(np.abs(rests[1:]).max()))
    if not math.isfinite(found.mean) or ratios[0] == _DIVERGENT:
        why = found.why or "X can stray without bound before it leaves"
        error = min(error, abs(tries[-1][1]) + found.error)
        return found._replace(mean=math.inf, sides=sides.clip(0, 1), error=error, why=why, cause=cause)
    return found._replace(
        mean=found.mean + rests[0], sides=sides, error=max(error, abs(rests[0]) / found.mean), cause=cause
    )
