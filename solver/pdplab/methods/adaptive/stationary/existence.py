"""The reasons, which show only as it is solved, why a model has no equilibrium or more than one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....errors import Kind, ModelError
from ....model import SIDES, Edge, Feature
from ....numerics import Array
from ....structure import start
from ..age.choice import Modes
from ..budget import Unresolved
from ..mesh.cells import error_indicator
from ..mesh.lattice import moves_only_by_jumps
from ..mesh.resolution import CLEAR
from ..promise import LATTICE, CheckedFrame
from ..solution.distribution import OUTFLOW, Atom, Distribution
from ..solution.faults import leak_error, leaking_state, zeno_error
from ..solution.snapshots import Snapshots
from .resolvent import Resolvent

#: With this much probability in the outermost of this many shells, a million widths away, X is taken never to settle.
ESCAPING, _FURTHEST = 0.01, 10
#: Unless the outer shells begin with this much, and each has at most this part of the one before.
_TAIL_MASS, _TAIL_FALL = 1e-3, 0.99
#: A population dies out if its mean rate of growth is below this part of the fastest. A slope is taken over this
#: part of the spacing.
_CRITICAL, _SLOPE_STEP = 1e-5, 4e-4
#: Starts have come to the same end if their F differs by less than this, or than this many `tol`. Sweeps are to agree
#: to this part of `tol`. The LU has lost track, as when X can come to rest in very many places, at this defect.
_SAME_END, _SAME_END_TOLS, _SWEPT_AGREEMENT, _LOST_TRACK = 1e-5, 10, 1 / 20, 1e-3
#: X visits a cell that holds this much. Levels fire without end if they do so this often in a stay.
_VISITED, _ZENO_IN_A_STAY = 1e-6, 1e11
#: A cell is all on one face if it holds this much, and its masses are those of a point there to this part.
_GATHERED, _POINTLIKE = 1e-9, 1e-7
#: The cells beside a barrier have at most this relative error, and at least this mass.
_ROUGH_BARRIER, RAREST_BARRIER = 0.01, 1e-34
#: A jump is tried at these levels of its draw. X has crossed a place if this much of it ends on the other side.
_QUARTILES, _CROSSED = np.array([0.75, 0.25]), 1 - 1e-9


class Equilibrium(NamedTuple):
    """An equilibrium on one mesh: its frame, its distribution, and the equations and fields that gave it."""

    checked: CheckedFrame
    solution: Distribution
    resolvent: Resolvent
    fields: Array
    #: By side, the probability in the outermost shell.
    outermost: Array
    modes: Modes


def gathered(solution: Distribution) -> Distribution:
    """What has been drawn all the way to a fixed point is a point mass there."""
    equations, geo, cells, atoms = solution.equations, solution.geo, solution.cells.copy(), list(solution.atoms)
    for s, span in enumerate(equations.spans):
        points = geo.fixed_points[geo.groups[s]]
        for point in points[geo.noises(points, 0.0)[s] == 0].tolist():
            k = int(np.searchsorted(solution.nodes, point))
            for cell, face in ((k - 1, 1), (k, 0)):
                if 0 <= cell < cells.shape[1] and point not in geo.singular.tolist():
                    mass = (masses := equations.waits[s].c @ cells[span, cell]).sum()
                    if (
                        mass > _GATHERED
                        and np.abs(masses - mass * solution.basis.faces[face]).max() < _POINTLIKE * mass
                    ):
                        atoms.append(Atom(point, s, cells[span, cell].sum(axis=1)))
                        cells[span, cell] = 0
    return solution._replace(cells=cells, atoms=atoms)


def no_equilibrium(reason: str) -> ModelError:
    return ModelError(reason, kind=Kind.NO_ANSWER)


class NotErgodic(Exception):
    """Two starts came to different ends."""


def check_spreading(found: Equilibrium) -> None:
    geo, side = found.solution.geo, int(found.outermost[1] > 2 * found.outermost[0])
    if found.outermost.max() > ESCAPING and found.solution.smeared() > ESCAPING:
        raise Unresolved(f"X spreads very far, if it settles at all, and {LATTICE}")
    if found.outermost.max() > ESCAPING and geo.shells >= _FURTHEST and not _tail_falls(found):
        raise no_equilibrium(
            f"there is no equilibrium: nothing stops X on the {SIDES[side]} as far out as it can be followed, to "
            f"x = {geo.ends[side]:.2g}. It seems to spread for ever, as in the free telegraph process. "
            "Solve in time, or give `domain` an end there, with a wall."
        )


def _tail_falls(found: Equilibrium) -> bool:
    """Whether each of the outer shells holds less than the one before, as in a power of x that has an integral."""
    geo, side = found.solution.geo, int(found.outermost.argmax())
    edges = np.sort(geo.window[side] + (2 * side - 1) * geo.shell_edges[-6:-1])
    shells = np.diff(Snapshots.of(found.solution).cdf(edges)[0])[:: 2 * side - 1]
    return bool(shells[0] > _TAIL_MASS and (shells[1:] < _TAIL_FALL * shells[:-1]).all())


def check_survival(solution: Distribution) -> None:
    """Near a common zero of the drifts, the logarithm of the distance grows at the mean of A′ − σ′²/2."""
    model = solution.geo.model
    if Feature.JUMP in model.features or Feature.FEEDBACK in model.features or not len(solution.geo.common_zeros):
        return
    geo, snapshot = solution.geo, Snapshots.of(solution)
    shares = snapshot.cells[0].sum(axis=(1, 2)) + snapshot.atoms[0].sum(axis=1)
    for point in geo.common_zeros.tolist():
        beside = np.clip(point + _SLOPE_STEP * geo.spacing * np.array([-1, 1]), *geo.ends)
        slopes = np.array([np.diff(drift(beside))[0] for drift in model.drifts]) / np.diff(beside)
        slopes -= (geo.noises(beside, 0.0).max(axis=1) / np.abs(beside - point).max()) ** 2 / 2
        if shares @ slopes <= _CRITICAL * np.abs(slopes).max():
            raise no_equilibrium(
                f"there is no equilibrium density: every drift is 0 at x = {point:.4g}, and on average "
                "they draw X in, as when a population dies out. Solve in time instead."
            )


def check_barriers(solution: Distribution) -> None:
    """The share of each well rests on the density at the barriers between them, however small that is. If it is lost
    in the error of its cells, both orders can put everything in the same wrong well."""
    masses = solution.cell_masses()
    for x in solution.geo.barriers.tolist():
        beside = masses[:, (solution.nodes[1:] >= x) & (solution.nodes[:-1] <= x)].copy()
        held, errors = beside.sum(axis=(0, 2)), error_indicator(beside, solution.basis)[0]
        if not ((errors < _ROUGH_BARRIER * held) & (held > RAREST_BARRIER)).all():
            raise Unresolved(f"the noise takes X over the barrier at x = {x:.4g} too seldom to weigh its two sides")


def check_sides(solution: Distribution, tol: float) -> None:
    """X stays on its side of a place that no drift, noise or jump moves. But if rounding lets any through, that counts
    for ever, and in the end takes all."""
    geo, snapshot = solution.geo, Snapshots.of(solution)
    (low, high), jumps = start.span(geo.model, tol), [event.jump for event in geo.model.events if event.jump]
    for point in geo.common_zeros.tolist() if jumps and not geo.ring else ():
        landings = [own.to(point, 0.0, own.draw.above(_QUARTILES) if own.draw else 0.0) for own in jumps]
        if all(geo.resolution.same(point, x, CLEAR) for x in np.hstack(landings).tolist()):
            below = float(snapshot.cells[0].sum(axis=(0, 2)) @ (solution.nodes[1:] <= point))
            if max(below * (low > point), (snapshot.cells.sum() - below) * (high < point)) > _CROSSED:
                raise no_equilibrium(
                    f"the equilibrium depends on the start: X cannot get past x = {point:.6g}, and has one on each "
                    "side. Set `domain` to the side that it starts on."
                )


def check_faults(found: Equilibrium, tol: float) -> None:
    """Raise whatever fault of the model the equilibrium has met."""
    solution, resolvent, model = found.solution, found.resolvent, found.solution.geo.model
    geo, by_state = resolvent.equations.geo, resolvent.by_state(found.fields)
    try:
        resolvent.check(by_state)
    except ModelError:
        if solution.smeared() > tol:  # The fault may be between the places of a lattice, where X never is.
            raise Unresolved(LATTICE) from None
        raise
    for side, leak in enumerate(solution.totals[OUTFLOW].tolist()):
        if geo.rules[side] is Edge.NONE and leak * 10 * geo.longest_stay > max(1e-6, tol):
            state = leaking_state(resolvent.generator, solution.cell_masses(), side)
            raise leak_error(geo, side, state, "so there is no equilibrium in this domain")
    levels = [n for n, event in enumerate(model.events) if event.level is not None]
    if levels and not np.abs(solution.totals[levels]).max() * geo.shortest_stay < _ZENO_IN_A_STAY:
        raise zeno_error(model.events[levels[int(np.abs(solution.totals[levels]).argmax())]], 0)


def check_uniqueness(found: Equilibrium, tol: float, solve: Callable[[Array], Array], directly: bool) -> None:
    """Unlike starts settle to the same place only if the equilibrium is unique. If they were not settled
    `directly`, the sweeps may be to blame."""
    model = found.solution.geo.model
    resolvent, x = found.resolvent, np.linspace(found.checked.frame.x[0], found.checked.frame.x[-1], 101)
    ends = [gathered(resolvent.distribution(solve(source))) for source in _other_starts(found)]
    own, *others = (Snapshots.of(end).cdf(x) for end in (found.solution, *ends))
    between, from_own = np.abs(others[0] - others[1]).mean(), np.abs(own - others[0]).mean()
    if not directly and max(between, from_own) > _SWEPT_AGREEMENT * tol + 1e-11:
        raise NotErgodic
    if (
        max(between, from_own) < max(_SAME_END, _SAME_END_TOLS * tol, found.checked.errors.cdf)
        and resolvent.defect < _LOST_TRACK
    ):
        return
    first = model.start.x
    if first is not None and between < _SAME_END and not any(s.drift(first) or s.noise for s in model.dynamics):
        raise no_equilibrium(
            f"the equilibrium depends on the start: every drift is 0 at x = {first:g}, so X stays there, "
            "but from anywhere else it settles elsewhere. Move the start."
        )
    raise no_equilibrium(
        "the equilibrium depends on the start: X cannot get between some parts of the domain. "
        "Solve in time from your start, or set `domain` to one part."
    )


def _other_starts(found: Equilibrium) -> list[Array]:
    """Two starts that are spread over the reported nodes. With levels, they keep to the cells that X visits in each
    state: a neuron is never above its threshold, and it does not matter what it would do there. Nor is a count
    ever between the places of its lattice."""
    resolvent, (low, high) = found.resolvent, found.checked.frame.x[[0, -1]]
    equations, dofs, size = resolvent.equations, resolvent.dofs, len(resolvent.basis.points)
    even = np.pad(np.outer(dofs.widths, resolvent.basis.weights).ravel(), (0, len(resolvent.nodes)))
    # Whole cells, since a part of one would spread over all of it.
    x = np.append(np.repeat(resolvent.nodes[:-1] / 2 + resolvent.nodes[1:] / 2, size), resolvent.nodes)
    geo, masses = equations.geo, found.solution.cell_masses().sum(axis=2)
    visited = (masses > _VISITED) | (not any(geo.levels))
    shapes = even * np.pad(visited.repeat(size, axis=1), ((0, 0), (0, len(resolvent.nodes))))
    if len(geo.lattice.places) and moves_only_by_jumps(geo.model) and np.abs(masses).sum() < 1e-9:
        shapes[:] = (even == 0) & np.isin(x, geo.lattice.places)
    rows = [np.outer(wait.e * (1 + s) ** 0.5, shapes[s]) for s, wait in enumerate(equations.waits)]
    inside, spread = (x > low) & (x < high), np.vstack(rows)
    if not (spread * inside).any():
        return [found.fields[equations.mode_fields]] * 2
    spread = spread * inside / np.abs(spread * inside).sum()
    return [spread, spread * ((dofs.x - low) / (high - low)) ** 2]
