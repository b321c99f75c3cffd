"""The stationary equations of the generator L: (σ − L)u = u₀ for a σ so small that it hardly counts.

σu is then the equilibrium that u₀ settles to, and if there is an exit, u is the time that X spends at each place.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from ...model import Edge, Model
from ...numerics import Array
from ...structure import Domain
from ..window import find_domain
from .basis import Basis
from .distribution import Atom, Distribution, endless
from .landscape import Landscape
from .network import Network
from .operators import Generator
from .slab import Sites, Slab
from .sweeper import Sweeper, as_matrix


def digits_reached(error: float, tol: float) -> float:
    """Progress, as the part of the digits asked for that are there."""
    return min(math.log(min(error + tol, 1)) / math.log(tol), 1)


def open_domains(model: Model) -> Iterator[tuple[Domain, float]]:
    """The domain for all time, and how far past a window the mesh is to reach, which is further with each."""
    lasting = find_domain(model, math.inf)
    if np.isfinite(lasting.ends).all():
        yield lasting, 1
        return
    timed = find_domain(model, model.default_t_end)
    sides = [
        (end, rule) if math.isfinite(end) else (other, Edge.WINDOW)
        for end, rule, other in zip(lasting.ends, lasting.rules, timed.ends, strict=True)
    ]
    for reach in (4, 64, 1024, 16384):
        yield Domain((sides[0][0], sides[1][0]), (sides[0][1], sides[1][1])), reach


def first_mesh(land: Landscape) -> Array:
    """Even cells, finer toward the fixed points, where the density is often infinite."""
    start = land.model.start.x
    marks = land.still if start is None else np.union1d(land.still, land.snapped(np.array([start])))
    fixed = np.unique(np.concatenate(land.fixed))
    graded = (
        fixed[:, None] + land.width / 8 * np.outer([-1, 1], 0.3 ** np.arange(1, 5 if len(fixed) < 12 else 1)).ravel()
    )
    others = np.concatenate([np.linspace(*land.window, 9), land.panels, graded.ravel()])
    others = np.unique(others[(others > land.ends[0]) & (others < land.ends[1])])
    clear = np.abs(others[:, None] - marks).min(axis=1) > 1e-7 * land.width
    return np.union1d(marks, others[clear & (np.diff(others, prepend=-math.inf) > 1e-7 * land.width)])


class Resolvent:
    """(σ − L)⁻¹ on one mesh."""

    def __init__(self, network: Network, basis: Basis, nodes: Array, tolerance: float) -> None:
        land, self.network, self.basis, self._tolerance = network.land, network, basis, tolerance
        self.start = Distribution.at_the_start(network, basis, nodes)
        self.start.check_rates()
        self.start.fire(0.0, tolerance)
        self.nodes = nodes = self.start.nodes
        self.sites = Sites(
            Slab.at_rest(nodes, np.array([np.isin(nodes, found) for found in land.fixed])), np.array([0.5]), basis
        )
        self.generator = Generator(network, self.sites, tolerance)
        slowest = min(1 / land.model.default_t_end, *(memory.slowest for memory in network.memories))
        self.shift = 1e-9 * slowest
        self.work = self.generator.work

    @cached_property
    def _factors(self) -> SuperLU:
        network, count = self.network, len(self.sites.x)
        diagonal = np.ones(network.size)
        diagonal[network.held] = self.shift
        matrix = sparse.diags_array(np.repeat(diagonal, count)) - as_matrix(
            network.wiring, self.generator.operators, count
        )
        try:
            factors = splu(matrix.tocsc())
        except RuntimeError:  # Only flows that feed each other in no time can make it singular.
            raise endless(next(event for events in network.land.levels for event in events), 0) from None
        self.work += 1e-3 + 1e-7 * factors.nnz * math.log10(10 + factors.nnz / matrix.nnz)
        return factors

    @cached_property
    def _sweeper(self) -> Sweeper:
        generator, shift = self.generator, np.array([[1e-7 * self.shift]])
        return Sweeper(self.network.wiring, generator.operators, self.sites, generator.orders, shift)

    def stay(self, held: Array) -> tuple[Array, float]:
        """(−L)⁻¹ of the held fields, which is the time spent before leaving; and the probability that never leaves."""
        sweeper, given = self._sweeper, np.zeros((self.network.size, len(self.sites.x)))
        given[self.network.held] = held
        first = sweeper.swept(given.ravel(), np.zeros(given.size))
        found = sweeper.settled(first, 1e-12 * float(np.linalg.norm(first)), 120)
        self.work += sweeper.work
        if found is not None:
            fields = found.reshape(given.shape)
            if abs(fields[self.network.gone].sum() - (self.network.by_state @ held).sum()) < 1e-10:
                return fields, 0.0
        # (−L)⁻¹ = Σ σⁿ(σ − L)⁻ⁿ⁻¹, and terms that do not shrink are probability that stays for ever.
        term = total = self(held)
        for _ in range(8):
            stuck = self.shift * float(self.by_state(term).sum())
            if abs(stuck) < 1e-13:
                break
            term = self(self.shift * term[self.network.held])
            total = total + term
        return total, stuck

    def settled(self, held: Array, tolerance: float, directly: bool) -> Array:
        """The equilibrium that the held fields settle to, which is defined up to its size, and is given a mass of 1.

        Sweeps are far cheaper than the LU, where they converge. Their corrections keep the mass of every closed part.
        """
        if not directly:
            sweeper, given = self._sweeper, np.zeros((self.network.size, len(self.sites.x)))
            given[self.network.held] = held
            nothing, before = np.zeros(given.size), sweeper.work
            fields = sweeper.swept(given.ravel(), nothing)
            fields /= np.linalg.norm(fields)
            change = sweeper.settled(sweeper.swept(nothing, fields) - fields, max(1e-5 * tolerance, 1e-13), 120)
            self.work += sweeper.work - before
            if change is not None and np.linalg.norm(fields + change) > 1e-3:
                fields = (fields + change).reshape(given.shape)
                return fields / self.by_state(fields).sum()
        for _ in range(12):
            fields = self(held)
            fields /= self.by_state(fields).sum()
            moved = np.abs(self.network.by_state @ held - self.by_state(fields)).sum()
            held = fields[self.network.held]
            if moved < tolerance / 10:
                break
        return fields

    def __call__(self, held: Array) -> Array:
        """All the fields, from a source in the held ones."""
        given = np.zeros((self.network.size, len(self.sites.x)))
        given[self.network.held] = held
        return np.asarray(self._factors.solve(given.ravel()).reshape(given.shape))

    def by_state(self, fields: Array) -> Array:
        return self.network.by_state @ fields[self.network.held]

    def distribution(self, fields: Array) -> Distribution:
        """Its totals are rates."""
        held = fields[self.network.held]
        on_nodes, cells = self.sites.nodes_of(held)[..., 0], np.ascontiguousarray(self.sites.cells_of(held)[:, :, 0])
        atoms = [
            Atom(float(self.nodes[k]), s, on_nodes[self.network.spans[s], k])
            for s, k in np.argwhere(self.network.by_state @ on_nodes).tolist()
        ]
        return Distribution(self.network, self.basis, self.nodes, cells, atoms, self.generator.flows(fields)[:, 0])
