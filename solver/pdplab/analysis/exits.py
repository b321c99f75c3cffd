"""When, and by which side, X first leaves the domain or crosses a threshold."""

import math
import warnings
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from .. import limits, start
from ..arrays import Array, Flags
from ..domain import SIDES, find_domain
from ..errors import ModelError, finite, positive, quote, within
from ..grid import Grid
from ..methods import Method
from ..model import Model, check_model
from ..results import Solution
from ..run import Progress, solve
from .passage import Passages

#: With more than this still inside at t_end, the survival curve is cut short.
_UNFINISHED = 0.05


@dataclass(frozen=True, eq=False)
class ExitTimes:
    #: The mean exit time, solved directly: infinite if it is, and NaN if it cannot be found.
    mean: float
    #: The probabilities of ever leaving by the left and by the right.
    sides: Array
    warnings: list[str]
    t: Array = field(repr=False)
    #: The probability of still being inside at each time, and of having left by each side (times × 2).
    survival: Array = field(repr=False)
    exited: Array = field(repr=False)
    #: The density of the exit time, averaged between each time and the next.
    density: Array = field(repr=False)


def mean_exit_time(model: Model, dx: float | None = None, *, threshold: float | None = None) -> float:
    """The mean time until X goes through an exit or reaches `threshold`. It may be `math.inf`.

    A number has no `warnings`, so one that depends on `dx` comes with a `RuntimeWarning`.
    """
    mean, _, _, doubts = _solve_twice(with_threshold(model, threshold), None if dx is None else positive(dx, "dx"))
    for doubt in doubts:
        warnings.warn(doubt, RuntimeWarning, stacklevel=2)
    return mean


def exit_times(
    model: Model,
    method: Method | None = None,
    t_end: float | None = None,
    *,
    threshold: float | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> ExitTimes:
    """The law of the exit time up to `t_end`, with its mean and sides over all time."""
    model = with_threshold(model, threshold)
    run = solve(model, method, t_end, threads=threads, progress=progress)
    try:
        dx = max(run.settings.dx, (run.x[-1] - run.x[0]) * len(model.laws) / 3000)
        mean, sides, notes, doubts = _solve_twice(model, dx)
        notes += doubts or _disagreement(run, mean)
    except ModelError as error:
        mean, sides, notes = math.nan, np.full(2, math.nan), [f"The mean was not computed: {error.reason}"]
    if run.mass[-1] > _UNFINISHED and not math.isinf(mean):
        notes.append(f"{run.mass[-1]:.0%} is still inside at t = {run.t[-1]:g}. Raise t_end to see the whole curve.")
    density = np.diff(run.exited.sum(axis=1)) / np.diff(run.t)
    return ExitTimes(mean, sides, run.warnings + notes, run.t, run.mass, run.exited, density)


def with_threshold(model: Model, threshold: float | None) -> Model:
    """The model with an exit at `threshold`, on whichever side of the start that is."""
    check_model(model)
    if threshold is None:
        if "exit" not in model.edges:
            raise ModelError('the model has no exit. Give a threshold, or put "exit" in `edges`.', ("threshold",))
        return model
    with within("threshold"):
        threshold = finite(threshold)
        if not model.domain[0] <= threshold <= model.domain[1]:
            raise ModelError(f"{threshold:g} is outside the domain [{model.domain[0]:g}, {model.domain[1]:g}].")
        low, high = start.span(model.start, *model.domain, 1e-6)
        if low <= threshold <= high:
            place = f"at {low:g}" if low == high else f"spread from {low:.3g} to {high:.3g}"
            raise ModelError(f"X starts on it: the start is {place}. Move it to one side of the start.")
    ends, rules, side = list(model.domain), list(model.edges), int(threshold > high)
    ends[side], rules[side] = threshold, "exit"
    return model.replace(domain=ends, edges=rules, exact="")


def _disagreement(run: Solution, mean: float) -> list[str]:
    """The mean is the area under the survival curve. They are found in unlike ways, so each checks the other."""
    least, most = np.diff(run.t) @ run.mass[1:], np.diff(run.t) @ run.mass[:-1] + 2 * mean * run.mass[-1]
    slack = 1.05 + 3 / math.sqrt(run.settings.paths or math.inf)
    if math.isinf(mean) or (least <= slack * mean and (mean <= slack * most or run.mass[-1] > _UNFINISHED)):
        return []
    return [
        f"The area under the survival curve is {np.trapezoid(run.mass, run.t):.3g}, but the mean is {mean:.3g}. "
        "Lower dx or use the Characteristics method; or, if a few paths stay far longer than the rest, raise t_end."
    ]


def _solve_twice(model: Model, dx: float | None) -> tuple[float, Array, list[str], list[str]]:
    """As `_solve_directly`, and any doubts that a second resolution raises."""
    domain = find_domain(model, math.inf)
    for side, end in zip(SIDES, domain.ends, strict=True):
        if math.isinf(end):
            raise ModelError(
                f"nothing stops X on the {side}, so the mean may be infinite. Give `domain` an end there, with a wall.",
                ("domain",),
            )
    grid = Grid(model, domain, dx)
    mean, sides, notes = _solve_directly(grid)
    second = Grid(model, domain, grid.dx * (2 if grid.cells >= 20 else 0.5))
    other = _solve_directly(second)[0]
    if math.isclose(mean, other, rel_tol=0.02):
        return mean, sides, notes, []
    doubt = (
        f"The mean and the sides are not to be trusted: the mean is {mean:.4g} at dx = {grid.dx:.3g}, but "
        f"{other:.4g} at dx = {second.dx:.3g}. Lower dx until it settles. If it grows without end, X never leaves."
    )
    return mean, sides, notes, [doubt]


def _solve_directly(grid: Grid) -> tuple[float, Array, list[str]]:
    """Count the expected waits that begin in each slot, V = B₀ + q·K·V, and add up their lengths.

    Returns the mean, the sides, and why the mean is infinite if it is.
    """
    model, domain = grid.model, grid.domain
    mesh, states = Passages(grid), len(model.laws)
    limits.check_memory(40.0 * (states * mesh.slots) ** 2, advice="Raise dx")
    moves = _moves(mesh)
    chain = np.einsum("sj,jab->sajb", model.q, moves).reshape(states * mesh.slots, -1)
    first = np.outer(model.start.shares, start.masses(model.start, mesh.x)).ravel()
    on_edge = np.arange(len(first)) % mesh.slots == np.array([[0], [mesh.slots - 1]])
    outside = on_edge & np.array([[rule == "exit"] for rule in domain.rules])
    gone = outside[0] | outside[1]
    if model.start.x is not None and domain.ends[0] < model.start.x < domain.ends[1]:
        # A start within half a cell of an exit has not left yet.
        by_state = first.reshape(states, -1)
        for edge, cell in ((0, 1), (-1, -2)):
            by_state[:, cell] += by_state[:, edge] * gone[edge]
            by_state[:, edge] *= not gone[edge]

    links = chain > 1e-12
    reached = _reach(links.T, first > 0) & ~gone
    free = reached & _reach(links, gone)
    visits = np.zeros(len(first))
    visits[free] = np.linalg.solve(np.eye(free.sum()) - chain[np.ix_(free, free)], first[free])
    sides = outside @ (first + chain @ visits)
    grid.check_edges(visits.reshape(states, -1)[:, [0, -1]], "before it leaves", 1e-7)
    if sides.sum() < 1 - (1e-9 if (reached & ~free).any() else 1e-5):
        return (math.inf, sides, [f"The mean is infinite: with probability {1 - sides.sum():.3g}, X stays for ever."])

    lengths = np.array([_time_inside(mesh, s) for s in range(states)])
    endless = np.isinf(lengths) & (visits.reshape(states, -1) > 1e-12)
    if endless.any():
        name = quote(model.names[int(endless.any(axis=1).argmax())])
        return (
            math.inf,
            sides,
            [f"The mean is infinite: state {name} can hold X inside, and its mean wait is infinite."],
        )
    return float(np.nan_to_num(lengths, posinf=0).ravel() @ visits), sides, []


def _moves(mesh: Passages) -> Array:
    """By state, the chance that a wait which begins in one slot (last axis) ends in another, or outside."""

    def moves(passing: Array) -> Array:
        return np.eye(mesh.slots) - np.diff(np.pad(passing, ((1, 1), (0, 0))), axis=0)

    inside = np.ones((mesh.slots, 1))
    inside[[0, -1], 0] = [rule != "exit" for rule in mesh.grid.domain.rules]
    result = []
    for passing, law in zip(mesh.switching()[0], mesh.grid.model.laws, strict=True):
        # A wait that never ends passes every node downstream, and leads to no other.
        endless = law.survival(np.array([1e30]))[0]
        result.append(moves(passing) - endless * inside * moves(np.sign(passing)))
    return np.array(result)


def _time_inside(mesh: Passages, s: int) -> Array:
    """The mean time inside of a wait that begins in each slot: all of it, unless the flow reaches an exit."""
    passing = np.zeros((len(mesh.x), mesh.slots))
    spans = mesh.time_before(s, passing)
    lengths = np.full(mesh.slots, mesh.grid.model.laws[s].mean)
    for node in (0, -1):
        if mesh.grid.domain.rules[node] == "exit":
            upstream = slice(*spans[node])
            lengths[upstream] = np.abs(passing[node, upstream])
    return lengths


def _reach(links: Flags, sources: Flags) -> Flags:
    """Which slots can be reached from `sources`, where `links[a, b]` leads from a to b."""
    graph = np.pad(links, ((0, 1), (0, 1)))
    graph[-1, :-1] = sources
    found = breadth_first_order(sparse.csr_array(graph), len(sources), return_predecessors=False)
    return np.isin(np.arange(len(sources)), found)
