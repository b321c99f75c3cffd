"""The stages of a fit: match quantiles, bring every time within reach, and climb each form of the likelihood."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import Kind, ModelError
from ...numerics import Array, Flags
from ..estimates import Meter
from .approach import Chart, match_quantiles
from .arguments import FEWEST
from .law import ExitLaw
from .likelihood import COARSEST, Exact, Lattice, Likelihood
from .search import Search
from .solves import Solver
from .trials import Trials

#: The part of the solves that go to matching quantiles.
_APPROACH = 0.35
#: The last lattice of n times has a spacing of the first number over n, which puts a few at each knot where exits
#: begin, but no less than the second. Each lattice before it is coarser by the third, and is the last
#: if the next is not regular.
_PER_KNOT, _FINEST, _COARSER = 14, 0.005, 4
#: The part of a step of rounding over which its effect is measured.
_NUDGE = 0.01


class Maximum(NamedTuple):
    point: Array
    #: Their products are the Fisher information. The `bias` from the solver's error is in standard errors.
    scores: Array
    bias: float
    converged: bool
    #: Whether it is that of the exact likelihood.
    exact: bool
    #: By condition, with the offset.
    laws: list[tuple[Likelihood, ExitLaw, float]]
    #: The times that no values could explain.
    impossible: Array
    #: The parameters whose sign is not known.
    mirrored: list[str]


def maximise(solver: Solver, conditions: list[Trials], start: Array, tol: float, meter: Meter) -> Maximum:
    early = [~own.censored & (own.times < solver.offset(solver.box.low, own.known)) for own in conditions]
    conditions, impossible = split(conditions, early)
    chart = Chart(solver.box, start := start.clip(solver.box.low, solver.box.high))
    point = match_quantiles(solver, chart, conditions, start, meter.stage(0, _APPROACH)) if len(start) else start
    search = Search(solver, chart, list(map(Exact, conditions)), point, tol)
    laws = [law for _, law, _ in search.laws()]
    if all(law.discrete for law in laws):  # Then ties are no sign of rounding.
        conditions = [replace(trials, rounding=0.0) for trials in conditions]
    forms: list[Callable[[Trials], Likelihood]] = [Exact]
    if not (exact := all(law.smooth for law in laws)):
        finest = min(_spacing(trials) for trials in conditions)
        coarser = [_COARSER**n for n in range(int(math.log(max(COARSEST / finest, 1), _COARSER)), -1, -1)]
        forms = [partial(_lattice, solver.side_count, factor) for factor in coarser]
    marks = np.linspace(_APPROACH, 1, len(forms) + 1).tolist()
    for form, begun, done in zip(forms, marks, marks[1:], strict=False):
        following = Search(solver, chart, list(map(form, conditions)), search.point, tol)
        if form is not forms[0] and not following.is_regular():
            break
        search = following
        while any(map(np.any, blamed := search.reach())):
            conditions, times = split(conditions, blamed)
            impossible = np.append(impossible, times)
            search = Search(solver, chart, list(map(form, conditions)), search.point, tol)
        slopes, converged = search.climb(meter.stage(begun, done))
    scores = _with_rounding(slopes.scores, search.laws())
    mirrored = search.mirror(start) if solver.side_count == 1 else []
    return Maximum(search.point, scores, slopes.bias, converged, exact, search.laws(), impossible, mirrored)


def _with_rounding(scores: Array, laws: list[tuple[Likelihood, ExitLaw, float]]) -> Array:
    """All the times on a point mass are rounded alike, so that error does not average out. It is taken for one more
    unknown, a shift that is uniform over a step, and what that could mimic is projected out of the scores."""
    if not (step := laws[0][0].trials.rounding) or not any(law.has_atoms for _, law, _ in laws):
        return scores
    moves = []
    for own, law, offset in laws:
        early, late = (own.outcomes(law, offset)(law, offset + side * _NUDGE * step) for side in (-1, 1))
        moves.append(np.sqrt(len(own.trials.times)) * (np.sqrt(late) - np.sqrt(early)) / _NUDGE)
    shift, scores = np.concatenate([*moves, [math.sqrt(12)]]), np.pad(scores, ((0, 0), (0, 1)))
    return np.asarray(scores - np.outer(scores @ shift, shift) / (shift @ shift))


def _spacing(trials: Trials) -> float:
    return max(_PER_KNOT / len(trials.times), _FINEST)


def _lattice(side_count: int, factor: float, trials: Trials) -> Lattice:
    return Lattice(trials, side_count, factor * _spacing(trials))


def split(conditions: list[Trials], unexplained: list[Flags]) -> tuple[list[Trials], Array]:
    """The trials without those that are `unexplained`, and the times of those."""
    pairs = list(zip(conditions, unexplained, strict=True))
    kept = [trials.without(rows) for trials, rows in pairs if not rows.all()]
    times = np.concatenate([trials.times[rows] for trials, rows in pairs])
    if len(times) and sum(np.count_nonzero(~trials.censored) for trials in kept) < FEWEST:
        raise ModelError(
            f"no values of the parameters within their ranges can explain these times, such as {times[0]:.5g}. "
            "Check their unit and the offset, or widen the ranges.",
            ("data",),
            kind=Kind.NO_ANSWER,
        )
    return kept, times
