"""The equilibrium, solved directly.

Those entering each state are distributed as B = q·K·B, where K_s carries a distribution along the flow
for one wait. The equilibrium is where they then spend their time: F_s ∝ ∫ Ψ_s(y)·B_s(Φ_s(x, −y)) dy.
"""

import math

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..arrays import Array, Indices
from ..checks import law_notes
from ..domain import SIDES, find_domain
from ..errors import ModelError, positive, quote
from ..grid import Grid
from ..model import Model, check_model
from ..resolution import place_of_zero, resolution_warnings, shared_zeros
from ..results import Frame
from ..run import Progress
from ..snapshot import Snapshot, to_frame
from . import passage_kernels as kernels
from .passage import Passages

_RESIDUAL = 1e-13


def equilibrium(model: Model, dx: float | None = None, *, progress: Progress = None) -> Frame:
    """The distribution that X settles to, as a `Frame` with t = ∞.

    Raises `ModelError` where there is none, or where it depends on the start.
    """
    check_model(model)
    dx = None if dx is None else positive(dx, "dx")
    if "exit" in model.edges:
        raise ModelError("there is no equilibrium: probability leaves through an exit. Ask for the exit time.")
    lasting = _lasting_states(model)
    domain = find_domain(model, math.inf)
    for side, end in zip(SIDES, domain.ends, strict=True):
        if math.isinf(end):
            raise ModelError(
                f"no equilibrium can be found: nothing stops X on the {side}, as in the free telegraph process. "
                "If X does settle, set a `domain` wide enough to hold it."
            )
    grid = Grid(model, domain, dx)
    mesh = Passages(grid)
    passing, spans = mesh.switching()

    # Two unlike starts settle to the same place only if the equilibrium is unique.
    widths = np.pad(np.diff(mesh.x), 1) / domain.width
    ramp = np.linspace(0, 1, mesh.slots) ** 2
    starts = [np.outer(lasting, widths * weight) for weight in (1, ramp)]
    starts[1] *= np.sqrt(1 + np.arange(len(lasting)))[:, None]
    entering, other = (_settle(passing, spans, model.q, start / start.sum(), progress) for start in starts)
    if np.abs(np.cumsum((entering - other).sum(axis=0)) * widths).sum() > 1e-6:
        raise ModelError(
            "the equilibrium depends on the start: X cannot get between some parts of the domain, or "
            "hardly ever does. Solve in time from your start, or set `domain` to one part."
        )

    waits = np.array([law.mean if kept else 0 for law, kept in zip(model.laws, lasting, strict=True)])
    dwelling = waits[:, None] * entering
    for s in np.flatnonzero(lasting).tolist():
        kernels.add_moves(passing[s], mesh.time_beyond(s, passing[s]), entering[s], dwelling[s])
    rows = np.cumsum(dwelling, axis=1) / (waits @ entering.sum(axis=1))
    for cell, slopes in shared_zeros(grid):
        # This is the mean rate at which the logarithm of the distance grows.
        if rows[:, -1] @ slopes <= 0:
            raise ModelError(
                f"there is no equilibrium density: every drift is 0 at {place_of_zero(grid, cell)}, and on average "
                "they draw X in, as when a population dies out. Solve in time with the Monte Carlo method."
            )
    picks = np.append(np.searchsorted(mesh.x, grid.x), -1)
    snapshot = Snapshot(np.pad(rows[:, picks], ((0, 0), (1, 0))))
    grid.check_edges(snapshot.on_edges(grid), "so there is no equilibrium in this domain", 1e-7)
    frame = to_frame(snapshot, grid, math.inf)
    frame.warnings.extend(law_notes(grid) + resolution_warnings(grid, frame))
    x = model.start.x
    if x is not None and abs(frame.mean - x) > grid.dx and not any(drift(np.array([x])) for drift in model.drifts):
        raise ModelError(
            f"the equilibrium depends on the start: every drift is 0 at x = {x:g}, so X stays there, but from "
            "anywhere else it settles elsewhere. Move the start."
        )
    return frame


def _lasting_states(model: Model) -> Array:
    """1 for the states that X keeps coming back to, which must form one group with an equilibrium."""
    count, labels = (
        (1, np.zeros(len(model.q))) if model.q.all() else connected_components(model.q.T, connection="strong")
    )
    closed = [labels == c for c in range(count) if not model.q[labels != c][:, labels == c].any()]
    if len(closed) > 1:
        first, second = (quote(model.names[int(group.argmax())]) for group in closed[:2])
        raise ModelError(
            f"the equilibrium depends on the start: states {first} and {second} never lead to each other. "
            "Link them in `next`, or solve in time."
        )
    for name, law, lasting in zip(model.names, model.laws, closed[0], strict=True):
        if math.isinf(law.mean) and (lasting or law.survival(np.array([1e30]))[0] > 1e-6):
            raise ModelError(
                f"there is no equilibrium: state {quote(name)} has an infinite mean wait, so the process "
                "keeps ageing. Solve in time instead."
            )
    points = [law.points for law, lasting in zip(model.laws, closed[0], strict=True) if lasting]
    listed = [times for times in points if times is not None]
    if len(listed) == len(points):
        # Every cycle takes a whole number of periods if the waits, or their differences, all do.
        one_cycle = (model.q[np.ix_(closed[0], closed[0])].max(axis=0) == 1).all()
        times = np.concatenate([t - t[0] for t in listed] + [[sum(t[0] for t in listed)]] if one_cycle else listed)
        if np.gcd.reduce(np.round(times / times.max() * 720_720_000).astype(np.int64)) > 720_720_000 / 20:
            raise ModelError(
                "there is no equilibrium: the waits are fixed times with a common period, so the density "
                "oscillates for ever. Solve in time, or give a wait some spread."
            )
    return np.asarray(closed[0], dtype=float)


def _settle(passing: Array, spans: Indices, q: Array, start: Array, progress: Progress) -> Array:
    entering = start.flatten()
    # Tens of iterations are usual. Fast switching takes about one for each cell.
    for most in (64, 256, 1024, 1024, 1024):
        most = min(most, len(entering))
        basis, triangle = np.empty((most + 1, len(entering))), np.zeros((most, most))
        if kernels.settle(passing, spans, q.copy(), entering, _RESIDUAL, basis, triangle) <= 100 * _RESIDUAL:
            return entering.reshape(start.shape)
        if progress:
            progress(0.5)
    raise ModelError("the equilibrium did not converge: X mixes too slowly on this grid. Raise dx.", ("dx",))
