"""When, and by which side, X first leaves the domain or crosses a threshold."""

import math
import warnings
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import Doubt, Kind, ModelError, finite, positive, within
from ..methods import Adaptive, Method, Progress, checked_tol
from ..methods.adaptive import first_passage, only_of_f
from ..model import Edge, Model, check_model
from ..numerics import Array
from ..results import Shown, Solution
from ..run import solve
from ..structure import SIGNS, start
from .stationary import DIRECT_TOL

#: With more than this still inside at t_end, the survival curve is cut short.
_UNFINISHED = 0.05


@dataclass(frozen=True, eq=False)
class ExitTimes(Shown):
    #: The mean exit time, solved directly: infinite if it is, and NaN if it cannot be found.
    mean: float
    #: The probabilities of ever leaving by the left and by the right.
    sides: Array
    warnings: list[Doubt]
    t: Array = field(repr=False)
    #: The probability of still being inside at each time, and of having left by each side (times × 2).
    survival: Array = field(repr=False)
    exited: Array = field(repr=False)
    #: The density of the exit time, averaged between each time and the next.
    density: Array = field(repr=False)
    #: What was asked, for captions.
    model: Model | None = field(default=None, repr=False)
    threshold: float | None = None


def mean_exit_time(
    model: Model,
    dx: float | None = None,
    *,
    threshold: float | None = None,
    tol: float = DIRECT_TOL,
    progress: Progress = None,
) -> float:
    """The mean time until X goes through an exit or reaches `threshold`. It may be `math.inf`.

    Args:
        model: What to solve.
        dx: Has no effect, since the mesh is chosen for `tol`.
        threshold: A value of X to treat as an exit.
        tol: The relative error to allow. A number has no `warnings`, so a miss is a `RuntimeWarning`.
        progress: Called with the part done.

    Returns:
        The mean.

    Example:
        >>> round(pdplab.mean_exit_time(pdplab.load("exit")), 3)
        3.0
    """
    if dx is not None:
        positive(dx, "dx")
    found = first_passage(with_threshold(model, threshold), checked_tol(tol), progress)
    for doubt in found.warnings(tol):
        if doubt.kind is Kind.ACCURACY:
            warnings.warn(str(doubt), RuntimeWarning, stacklevel=2)
    return found.mean


def exit_times(
    model: Model,
    method: Method | None = None,
    t_end: float | None = None,
    *,
    threshold: float | None = None,
    tol: float = DIRECT_TOL,
    threads: int | None = None,
    progress: Progress = None,
) -> ExitTimes:
    """The law of the exit time up to `t_end`, with its mean and sides over all time.

    Args:
        model: What to solve.
        method: How to find the curves. None takes `Adaptive`, at `tol`.
        t_end: Where the curves end.
        threshold: A value of X to treat as an exit.
        tol: The error to allow in the sides and the curves, and relative to the mean.
        threads: The most cores to use.
        progress: Called with the part done.

    Returns:
        The `mean`, the `sides`, `warnings`, and the `survival`, `exited` and `density` over `t`.

    Example:
        >>> pdplab.exit_times(pdplab.load("exit").with_parameters(x0=0.3)).sides.round(2).tolist()
        [0.38, 0.62]
    """
    asked, model, tol = model, with_threshold(model, threshold), checked_tol(tol)
    method = Adaptive(tol) if method is None else method
    run = solve(model, method, t_end, threads=threads, progress=progress and (lambda part: progress(0.7 * part)))
    try:
        found = first_passage(model, tol, progress and (lambda part: progress(0.7 + 0.3 * part)))
        mean, sides, notes = found.mean, found.sides, found.warnings(tol)
        if found.error < 0.01:
            notes += _disagreement(run, mean)
    except ModelError as error:
        mean, sides = math.nan, np.full(2, math.nan)
        notes = [Doubt(f"The mean was not computed: {error.reason}", Kind.NOTE)]
    if run.mass[-1] > _UNFINISHED and not math.isinf(mean):
        words = f"{run.mass[-1]:.0%} is still inside at t = {run.t[-1]:g}. Raise ‹t_end› to see the whole curve."
        notes.append(Doubt(words, Kind.TOO_SHORT, "t_end"))
    density = np.diff(run.exited.sum(axis=1)) / np.diff(run.t)
    # Doubts about where X is inside say nothing of when it leaves.
    of_the_run = [only_of_f(doubt) for doubt in run.warnings if doubt.subject in ("", "cdf")]
    return ExitTimes(mean, sides, of_the_run + notes, run.t, run.mass, run.exited, density, asked, threshold)


def with_threshold(model: Model, threshold: float | None) -> Model:
    """The model with an exit at `threshold`, on whichever side of the start that is."""
    check_model(model)
    if threshold is None:
        if not model.has_exit:
            raise ModelError('the model has no exit. Give a threshold, or put "exit" in `edges`.', ("threshold",))
        return model
    with within("threshold"):
        threshold = finite(threshold)
        if not model.domain[0] <= threshold <= model.domain[1]:
            raise ModelError(f"{threshold:g} is outside the domain [{model.domain[0]:g}, {model.domain[1]:g}].")
        low, high = start.span(model, 1e-6)
        if low <= threshold <= high:
            place = f"at {low:g}" if low == high else f"spread from {low:.3g} to {high:.3g}"
            raise ModelError(f"X starts on it: the start is {place}. Move it to one side of the start.")
    if Edge.PERIODIC in model.edges:
        raise ModelError(
            "a ring has no side beyond a threshold. Cut it open, with exits in `edges`.",
            ("threshold",),
            kind=Kind.NO_ANSWER,
        )
    side, written, rules = int(threshold > high), model.arguments()["domain"], list(model.edges)
    ends = [written[n] if motion else model.domain[n] for n, motion in enumerate(model.moving_ends)]
    bounds = [
        sign * math.inf if motion else end for sign, motion, end in zip(SIGNS, model.moving_ends, ends, strict=True)
    ]
    ends[side], bounds[side], rules[side] = _nearer(ends[side], threshold, side, model), threshold, Edge.EXIT
    states = model.arguments()["states"]
    for index, (state, own) in enumerate(zip(states, model.dynamics, strict=True)):
        # X leaves before it can reach a level beyond the threshold.
        beyond = [not (e.level is None or e.motion or bounds[0] <= e.level <= bounds[1]) for e in own.events]
        events = [{"rate": 0} if gone else event for event, gone in zip(state.events, beyond, strict=True)]
        states[index] = replace(state, events=events)
    return model.replace(states=states, domain=ends, edges=rules, exact="")


def _nearer(end: object, threshold: float, side: int, model: Model) -> object:
    """An exit that moves may yet come before the threshold."""
    if not (motion := model.moving_ends[side]):
        return threshold
    if isinstance(end, str):
        return f"{'min' if side else 'max'}({end}, {threshold!r})"
    return lambda t: (np.minimum if side else np.maximum)(motion(0.0, t), threshold)


def _disagreement(run: Solution, mean: float) -> list[Doubt]:
    """The mean is the area under the survival curve. They are found in unlike ways, so each checks the other."""
    if math.isinf(mean):
        return []
    least, most = np.diff(run.t) @ run.mass[1:], np.diff(run.t) @ run.mass[:-1] + 2 * mean * run.mass[-1]
    slack = 1.05 + 3 / math.sqrt(run.settings.paths or math.inf)
    if least <= slack * mean and (mean <= slack * most or run.mass[-1] > _UNFINISHED):
        return []
    words = (
        f"The area under the survival curve is {np.trapezoid(run.mass, run.t):.3g}, but the mean is {mean:.3g}. "
        "Use the Adaptive method; or, if a few paths stay far longer than the rest, raise ‹t_end›."
    )
    return [Doubt(words, Kind.RESOLUTION, "method")]
