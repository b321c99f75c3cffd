"""A jump as operators on a mesh."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...model import Draw, Jump
from ...numerics import Array, Flags, Function, Indices
from . import budget
from .basis import Basis, basis, powers
from .budget import Unresolved
from .network import OVER
from .pushing import RULE, Ground, Pieces, push
from .transport import Entries

_TOO_WIDE = "a jump links too many places with each other"


class Panels(NamedTuple):
    """A law of r as panels: r at the Gauss points of each, and the density there over [−1, 1]."""

    r: Array
    densities: Array
    #: The typical size of r, and of the differences between draws.
    quartiles: Array


def panels_of(density: Function, knots: Array, tolerance: float) -> tuple[Array, Array]:
    """Halve the panels between `knots` until a polynomial follows the density. Together they have a mass of 1."""
    low, high, points, weighted = knots[:-1], knots[1:], [], []
    for depth in range(120):
        r = ((low + high)[:, None] + (high - low)[:, None] * RULE.points) / 2
        values = np.nan_to_num(density(r), posinf=0) * (high - low)[:, None] / 2
        rough = np.abs(values * RULE.weights @ RULE.tails[:2].T).max(axis=1) > tolerance
        rough &= (high - low > 1e-13 * np.abs(high)) & (len(low) < 2000) & (depth < 119)
        points.append(r[~rough])
        weighted.append(values[~rough])
        middle = (low + high)[rough] / 2
        low, high = np.append(low[rough], middle), np.append(middle, high[rough])
        if not len(low):
            break
    densities = np.vstack(weighted)
    return np.vstack(points), densities / (densities @ RULE.weights).sum()


@lru_cache(maxsize=64)
def draw_panels(draw: Draw | None, tolerance: float) -> Panels:
    if draw is None or draw.density is None:
        points, weights = (np.zeros(1), np.ones(1)) if draw is None else (draw.points, draw.weights)
        assert points is not None and weights is not None
        ones = np.ones(len(RULE.points))
        return Panels(np.outer(points, ones), np.outer(weights / 2, ones), np.quantile(points, [0.25, 0.75]))
    tails = np.array([1e-2 * tolerance, 1e-4, 0.03])
    knots = draw.above(np.concatenate([1 - tails, tails[::-1]]))
    # A law with an end, as the exponential has at 0, needs no panels for a tail there.
    kept = np.ones(len(knots), bool)
    for side, inner in ((0, slice(1, 3)), (-1, slice(-3, -1))):
        if abs(knots[side] - knots[inner][side]) < 0.01 * (knots[3] - knots[2]):
            kept[inner], knots[side] = False, float(draw.above(np.array([[1 - 1e-16, 1e-16][side]]))[0])
    return Panels(*panels_of(draw.density, np.unique(knots[kept]), tolerance), draw.above(np.array([0.75, 0.25])))


class Pushed(NamedTuple):
    entries: Entries
    #: The slots from which the jump leads to no number. It leaves those in place.
    lost: Flags
    work: float


def jump_entries(jump: Jump, ground: Ground, own: Basis, t: float, tolerance: float, most: int) -> Pushed:
    """The entries at one stage, of which there may be `most`."""
    nodes, panels = ground.nodes, draw_panels(jump.draw, tolerance)
    cells, widths, size = len(nodes) - 1, np.diff(nodes), len(own.points)
    is_cell = jump.draw is None or (jump.draw.points is not None and len(jump.draw.points) <= 32)
    slots: Indices
    shares: Array
    if is_cell:
        slots, shares = np.arange(cells), np.zeros((cells, size))
        origins, x = nodes[:-1] + widths / 2, nodes[:-1, None] + widths[:, None] * (RULE.points + 1) / 2
    else:
        slots, places, shares = _source_points(jump, panels, nodes, own, t)
        origins = nodes[slots] + widths[slots] * (places + 1) / 2
        x = np.repeat(origins[:, None], len(RULE.points), axis=1)
    slots, origins = np.append(slots, cells + np.arange(cells + 1)), np.append(origins, nodes)
    x = np.vstack([x, np.repeat(nodes[:, None], len(RULE.points), axis=1)])[:, None]
    shares = np.vstack([shares, np.broadcast_to(np.eye(size)[0], (cells + 1, size))])
    if len(slots) * panels.r.size > budget.JUMP_ENTRIES:
        raise Unresolved(_TOO_WIDE)
    landed = jump.to(x, t, panels.r)
    lost = ~np.isfinite(landed).all(axis=(1, 2))
    if lost.any():
        landed[lost] = x[lost]
    pieces = Pieces(slots, origins, _polynomials(landed), panels.densities @ RULE.lagrange, shares, is_cell)
    entries, cuts = _pushed(pieces, ground, own, most)
    by_slot = np.zeros(2 * cells + 1, bool)
    by_slot[slots[lost]] = True
    return Pushed(entries, by_slot, 1.5e-4 + 1e-8 * landed.size + 1e-7 * cuts + 2e-8 * len(entries.values))


def _polynomials(values: Array) -> Array:
    """Through values on the rule's points. Where those are all alike, it is exactly a constant."""
    first = values[..., :1]
    coefficients = ((values - first).reshape(-1, len(RULE.points)) @ RULE.lagrange).reshape(values.shape)
    coefficients[..., :1] += first
    return np.asarray(coefficients)


def _pushed(pieces: Pieces, ground: Ground, own: Basis, most: int) -> tuple[Entries, int]:
    from_one = (OVER + len(ground.levels)) * (2 * len(ground.nodes) - 1) * len(own.points) ** 2
    room = from_one + min(most, from_one * (int(pieces.slots[-1] - pieces.slots[0]) + 1))
    entries = Entries(np.empty(room, int), np.empty(room, int), np.empty(room, int), np.empty(room))
    count, cuts = push(pieces, ground, own, entries)
    if count < 0:
        raise Unresolved(_TOO_WIDE)
    return Entries._make(column[:count] for column in entries), cuts


def _source_points(jump: Jump, panels: Panels, nodes: Array, own: Basis, t: float) -> tuple[Indices, Array, Array]:
    """The points that stand for each cell, and their shares of its masses. A cell that is much wider than a jump
    gets more of them toward its faces, which only nearby points can cross."""
    widths, size = np.diff(nodes), len(own.points)
    reach = np.abs(np.diff(jump.to(nodes[:, None], t, panels.quartiles)))[:, 0]
    with np.errstate(all="ignore"):
        ratios = np.nan_to_num(widths / np.maximum(reach[:-1], reach[1:]), posinf=0)
    slots, places, shares = [], [], []
    for cell, ratio in enumerate(ratios.tolist()):
        at, share = (
            (own.points, np.eye(size)) if ratio < 6 else _graded(size, min(math.ceil(math.log(ratio / 2, 3)), 20))
        )
        slots.append(np.full(len(at), cell))
        places.append(at)
        shares.append(share)
    return np.concatenate(slots), np.concatenate(places), np.vstack(shares)


@lru_cache(maxsize=256)
def _graded(size: int, depth: int) -> tuple[Array, Array]:
    own, near = basis(size), 2 / 3.0 ** np.arange(depth, max(depth - 4, 0), -1)
    edges = np.concatenate([[-1], near - 1, 1 - near[::-1], [1]])
    places = (edges[:-1, None] + np.diff(edges)[:, None] * (own.points + 1) / 2).ravel()
    weights = np.outer(np.diff(edges) / 2, own.weights).ravel()
    return places, (own.lagrange @ powers(places, size)).T * weights[:, None] / own.weights


def mean_landing(jump: Jump, x: Array, t: Array, tolerance: float) -> Array:
    panels = draw_panels(jump.draw, tolerance)
    return np.asarray(jump.to(x[:, None], t[:, None], panels.r.ravel()) @ (panels.densities * RULE.weights).ravel())


def spread_on(ground: Ground, own: Basis, origin: float, landed: Array, densities: Array) -> Entries:
    """Land a unit of probability that is given as panels. The rows are its sites."""
    node, shares = np.array([len(ground.nodes) - 1]), np.eye(len(own.points))[:1]
    pieces = Pieces(
        node, np.full(1, origin, float), _polynomials(landed[None]), densities @ RULE.lagrange, shares, False
    )
    return _pushed(pieces, ground, own, 0)[0]
