"""A jump as operators on a mesh."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...model import Draw, Jump
from ...numerics import Array, Flags, Function, Indices
from . import budget
from .basis import Basis, basis, powers
from .network import OVER
from .pieces import Lines, Pieces, cut
from .pushing import RULE, Ground, Sources, push
from .transport import Entries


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
    whole = jump.draw is None or (jump.draw.points is not None and len(jump.draw.points) <= 32)
    slots: Indices
    places: Array
    shares: Array
    if whole:
        slots, places, shares = np.arange(cells), np.zeros(cells), np.zeros((cells, size))
    else:
        slots, places, shares = _source_points(jump, panels, nodes, own, t)
    origins = np.concatenate([nodes[slots] + widths[slots] * (places + 1) / 2, nodes])
    halves = np.concatenate([widths / 2 if whole else np.zeros(len(slots)), np.zeros(cells + 1)])
    on_nodes = np.eye(1, size).repeat(cells + 1, axis=0)
    slots = np.concatenate([slots, np.arange(cells, 2 * cells + 1)])
    sources = Sources(slots, origins, np.concatenate([shares, on_nodes]), whole)
    tolerances = np.where((ground.surveyed[0] <= origins) & (origins <= ground.surveyed[1]), tolerance, np.inf)
    pieces, lost = _cut(lambda x, r: jump.to(x, t, r), Lines(origins, halves), panels.r, panels.densities, tolerances)
    entries, cuts = _pushed(sources, pieces, panels.densities, ground, own, most)
    by_slot = np.zeros(2 * cells + 1, bool)
    by_slot[slots[lost]] = True
    return Pushed(entries, by_slot, 1.5e-4 + 2e-8 * pieces.maps.size + 1e-7 * cuts + 2e-8 * len(entries.values))


def _cut(
    to: Callable[[Array, Array], Array], x: Lines, r: Array, densities: Array, tolerances: Array
) -> tuple[Pieces, Flags]:
    sizes = Lines((r[:, -1] + r[:, 0]) / 2, (r[:, -1] - r[:, 0]) / (2 * RULE.points[-1]))
    return cut(to, x, sizes, np.abs(densities) @ RULE.weights, tolerances)


def _pushed(
    sources: Sources, pieces: Pieces, densities: Array, ground: Ground, own: Basis, most: int
) -> tuple[Entries, int]:
    from_one = (OVER + len(ground.levels)) * (2 * len(ground.nodes) - 1) * len(own.points) ** 2
    room = from_one + min(most, from_one * (int(sources.slots[-1] - sources.slots[0]) + 1))
    entries = Entries(np.empty(room, int), np.empty(room, int), np.empty(room, int), np.empty(room))
    count, cuts = push(sources, pieces, densities @ RULE.lagrange, ground, own, entries)
    if count < 0:
        raise budget.TooWide
    return Entries._make(column[:count] for column in entries), cuts


def _source_points(jump: Jump, panels: Panels, nodes: Array, own: Basis, t: float) -> tuple[Indices, Array, Array]:
    """The points that stand for each cell, and their shares of its masses. A cell that is much wider than a jump
    gets more of them toward its faces, which only nearby points can cross."""
    widths, size = np.diff(nodes), len(own.points)
    landed = jump.to(nodes[:, None], t, panels.quartiles)
    reach = np.abs(landed[:, 1] - landed[:, 0])
    with np.errstate(all="ignore"):
        ratios = widths / np.maximum(reach[:-1], reach[1:])
    ratios[~np.isfinite(ratios)] = 0
    rules = [_graded(size, 0 if ratio < 6 else min(math.ceil(math.log(ratio / 2, 3)), 20)) for ratio in ratios.tolist()]
    places, shares = zip(*rules, strict=True)
    return np.arange(len(rules)).repeat(list(map(len, places))), np.concatenate(places), np.concatenate(shares)


@lru_cache(maxsize=256)
def _graded(size: int, depth: int) -> tuple[Array, Array]:
    if not depth:
        return basis(size).points, np.eye(size)
    own, near = basis(size), 2 / 3.0 ** np.arange(depth, max(depth - 4, 0), -1)
    edges = np.concatenate([[-1], near - 1, 1 - near[::-1], [1]])
    places = (edges[:-1, None] + np.diff(edges)[:, None] * (own.points + 1) / 2).ravel()
    weights = np.outer(np.diff(edges) / 2, own.weights).ravel()
    return places, (own.lagrange @ powers(places, size)).T * weights[:, None] / own.weights


def mean_landing(jump: Jump, x: Array, t: Array, tolerance: float) -> Array:
    panels = draw_panels(jump.draw, tolerance)
    return np.asarray(jump.to(x[:, None], t[:, None], panels.r.ravel()) @ (panels.densities * RULE.weights).ravel())


def spread_on(ground: Ground, own: Basis, origin: float, to: Function, r: Array, densities: Array) -> Entries:
    """Land a unit of probability on `to(r)`, for a law of r that is given as panels. The rows are its sites."""
    origins, node = np.full(1, origin, float), np.array([len(ground.nodes) - 1])
    pieces = _cut(lambda _, sizes: to(sizes), Lines(origins, np.zeros(1)), r, densities, np.full(1, 1e-12))[0]
    return _pushed(Sources(node, origins, np.eye(len(own.points))[:1], False), pieces, densities, ground, own, 0)[0]
