"""The equilibrium, on a mesh that is refined until two orders agree."""

import math
from dataclasses import replace

import numpy as np

from ...errors import Kind, ModelError
from ...model import SIDES, Edge, Feature, Model
from ...numerics import Array
from ...results import Frame
from ...structure import Domain
from ..base import Progress
from ..grid import Grid
from . import budget
from .ages import Memories
from .basis import basis
from .budget import Unresolved, unanswered
from .cells import roughness
from .distribution import GONE, Atom, Distribution, endless, spilt
from .engine import TOO_SHARP, missed
from .landscape import Landscape
from .network import Network
from .reading import Reading, to_frames
from .refining import divided, divisions, heed, points_per_cell, unseen_depths
from .stationary import Resolvent, digits_reached, first_mesh, open_domains


def no_equilibrium(reason: str) -> ModelError:
    return ModelError(reason, kind=Kind.NO_ANSWER)


def settled(model: Model, dx: float | None, tol: float, progress: Progress) -> Frame:
    with unanswered("the equilibrium"):
        try:
            return _settled(_Search(model, dx, tol, progress, directly=False))
        except _Remembered:  # Sweeps can be misled where X seldom crosses a barrier.
            return _settled(_Search(model, dx, tol, progress, directly=True))


class _Remembered(Exception):
    """Two starts came to different ends."""


def _settled(search: "_Search") -> Frame:
    model, tol = search.model, search.tol
    for widenings, (domain, reach) in enumerate(open_domains(model)):
        try:
            frame, tails = search.on(Landscape(model, domain, math.inf, reach))
        except Unresolved as why:
            if not widenings:
                raise
            raise Unresolved(f"X spreads very far, if it settles at all, and {why}") from None
        if tails.sum() < tol / 100:
            break
    if tails.max() > 0.01:
        raise no_equilibrium(
            f"there is no equilibrium: nothing stops X on the {SIDES[int(tails[1] > 2 * tails[0])]}, and it "
            "spreads for ever, as in the free telegraph process. "
            "Solve in time, or give `domain` an end there, with a wall."
        )
    search.check_the_start_is_forgotten()
    assert frame.error is not None
    frame.error[0] += tails.sum()
    frame.warnings.extend(model.notes)
    if frame.error[0] > tol:
        frame.warnings.append(
            missed(frame.error[0], tol, "its tail is too long" if tails.sum() > tol / 2 else search.cause)
        )
    return frame


class _Search:
    def __init__(self, model: Model, dx: float | None, tol: float, progress: Progress, directly: bool) -> None:
        """If `directly`, by LU and not by sweeps."""
        self.directly = directly
        self.model, self.dx, self.tol, self.progress = model, dx, tol, progress
        self.size = points_per_cell(tol)
        self.work, self.done, self.cause = 0.0, 0.0, TOO_SHARP
        self._precision = max(1e-3 * tol, 1e-14)

    def on(self, land: Landscape) -> tuple[Frame, Array]:
        """The equilibrium, and the probability in the outer part of the mesh past each window."""
        memories, nodes, allowed = Memories(land, math.inf), first_mesh(land), self.tol / 8
        best = None
        for fineness in (1, 2, 4, 8, 16):
            pair = memories.pair(self.tol, fineness)
            network = Network(land, pair[0])
            held, x = self._refined(network, nodes, allowed)
            nodes, exact = held.nodes, pair[0] == pair[1]
            lower = network if exact else Network(land, pair[1])
            rough = self._settle(Resolvent(lower, basis(self.size - 1), nodes, self._precision))[0]
            floor = max(memory.error for memory in pair[0]) + self._unseen + 1e-4 * self.tol + 1e-12
            frame = to_frames(land, x, np.array([math.inf]), Reading.of(held), Reading.of(rough), floor)[0]
            assert frame.error is not None
            self.cause = (
                self.cause if exact else "the waits have corners or fixed times, which a few modes follow only roughly"
            )
            tails = self._tails(held)
            if best is None or frame.error[0] < best[0]:
                best = frame.error[0], frame, held
            if frame.error[0] <= self.tol or self.work > budget.STATIONARY / 4 or tails.sum() > self.tol:
                break
            allowed /= 4 if exact or frame.error[0] < 10 * self.tol else 1
        assert best
        _, frame, held = best
        if tails.sum() <= 0.01:
            self._check(held)
        rates = replace(frame, event_rates=frame.event_counts, mean_velocity=frame.travelled, exited=np.zeros(2))
        return replace(rates, event_counts=None, travelled=None, model=self.model), tails

    def _refined(self, network: Network, nodes: Array, allowed: float) -> tuple[Distribution, Array]:
        land = network.land
        for refinement in range(60):
            try:
                self._last = Resolvent(network, basis(self.size), nodes, self._precision)
            except Unresolved as why:
                if not refinement:
                    raise
                self.cause, self.work = str(why), budget.STATIONARY
                break
            held, self._fields = self._settle(self._last)
            nodes, masses, x = held.nodes, held.cell_masses(), self._reported(held)
            self._check_survival(held)
            sizes, sides = roughness(masses, held.basis)
            sizes *= heed(land, nodes[None], x)
            shallow = sizes.copy()
            unseen_depths(land, nodes, masses, sizes, sides)
            self._unseen = float((sizes - shallow).sum())
            if self.progress:
                self.done = max(self.done, digits_reached(sizes.max(), allowed))
                self.progress(self.done)
            cells, parts = divisions(land, nodes, sizes / allowed, sides, self.size)
            if not len(cells) or self.work + 3 * self._last.work > budget.STATIONARY:
                break
            nodes = divided(nodes, cells, parts)
        return held, x

    def _settle(self, resolvent: Resolvent, start: Array | None = None) -> tuple[Distribution, Array]:
        held, before = resolvent.start.placed(resolvent.generator) if start is None else start, resolvent.work
        fields = resolvent.settled(held, self.tol, self.directly)
        self.work += 1e-3 + resolvent.generator.work + resolvent.work - before
        return _gathered(resolvent.distribution(fields)), fields

    def _reported(self, held: Distribution) -> Array:
        """The nodes to report on. A window is moved to where the tail is spent."""
        land = held.network.land
        ends = list(land.window)
        if land.open.any():
            x = np.unique(np.linspace(held.nodes[:-1], held.nodes[1:], 9))
            cdf, tail = Reading.of(held).functions(x, by_state=False)[1][0, 0], max(self.tol, 1e-6)
            found = float(x[max(int(np.argmax(cdf > tail)) - 1, 0)]), float(x[np.argmax(cdf >= 1 - tail)])
            ends = [new if is_open else old for old, new, is_open in zip(ends, found, land.open, strict=True)]
            unit = 10.0 ** math.floor(math.log10(max(ends[1] - ends[0], 1e-6 * land.width) / 2))
            rounded = math.floor(ends[0] / unit - 0.01) * unit, math.ceil(ends[1] / unit + 0.01) * unit
            ends = [
                round(new, 14) if is_open else old for old, new, is_open in zip(ends, rounded, land.open, strict=True)
            ]
            if ends[1] - ends[0] > 30 * land.width:  # It is a tail that falls slowly, or X never settles.
                ends = np.clip(ends, land.window[0] - 15 * land.width, land.window[1] + 15 * land.width).tolist()
            if not ends[0] < ends[1]:  # All of it has gone to one far end of the mesh.
                ends = list(land.window)
        dx = self.dx or self.model.run.get("dx")
        return Grid(
            self.model,
            Domain((ends[0], ends[1]), land.rules),
            min(dx, np.ptp(ends) / 2) if dx and land.open.any() else dx,
        ).x

    def _tails(self, held: Distribution) -> Array:
        land = held.network.land
        if not land.open.any():
            return np.zeros(2)
        inner = np.array(land.window) + (np.array(land.ends) - land.window) / 4
        left, right = Reading.of(held).functions(inner, by_state=False)[1][0, 0]
        return np.where(land.open, np.abs([left, 1 - right]), 0)

    def _check_survival(self, held: Distribution) -> None:
        """Near a deep point the logarithm of the distance grows at the mean of the drifts' slopes."""
        if Feature.JUMP in self.model.features or Feature.FEEDBACK in self.model.features:
            return
        land, reading = held.network.land, Reading.of(held)
        shares = reading.cells[0].sum(axis=(1, 2)) + reading.atoms[0].sum(axis=1)
        for point in land.deep.tolist():
            beside = np.clip(point + 1e-6 * land.width * np.array([-1, 1]), *land.ends)
            slopes = np.array([np.diff(drift(beside))[0] for drift in self.model.drifts])
            if shares @ slopes <= 1e-5 * np.abs(slopes).max():
                raise no_equilibrium(
                    f"there is no equilibrium density: every drift is 0 at x = {point:.4g}, and on average "
                    "they draw X in, as when a population dies out. Solve in time instead."
                )

    def _check(self, held: Distribution) -> None:
        resolvent, fields = self._last, self._fields
        land, by_state = resolvent.network.land, resolvent.by_state(fields)
        resolvent.generator.check(by_state, 10 * min(self.tol, 1e-6))
        for side, leak in enumerate(held.totals[GONE].tolist()):
            if land.rules[side] is Edge.NONE and leak * self.model.default_t_end > max(1e-6, self.tol):
                outward = (resolvent.generator.routes[:, -side, 0] == 0) * np.abs(
                    resolvent.sites.cells_of(by_state)[:, -side]
                ).sum(axis=(1, 2))
                raise spilt(
                    land,
                    side,
                    int(outward.argmax()) if outward.any() else None,
                    "so there is no equilibrium in this domain",
                )
        levels = [n for n, event in enumerate(self.model.events) if event.level is not None]
        if levels and not np.abs(held.totals[levels]).max() * self.model.default_t_end < 1e12:
            raise endless(self.model.events[levels[int(np.abs(held.totals[levels]).argmax())]], 0)

    def check_the_start_is_forgotten(self) -> None:
        """Unlike starts settle to the same place only if the equilibrium is unique."""
        resolvent = self._last
        network, sites, land = resolvent.network, resolvent.sites, resolvent.network.land
        x, part = np.linspace(*land.window, 101), (sites.x - land.window[0]) / land.width
        even = np.pad(np.outer(sites.widths, resolvent.basis.weights).ravel(), (0, len(resolvent.nodes))) * (
            (part > 0) & (part < 1)
        )
        shares = np.concatenate([memory.e * (1 + s) ** 0.5 for s, memory in enumerate(network.memories)])
        own, *others = (
            Reading.of(self._settle(resolvent, start)[0]).functions(x, by_state=False)[1]
            for start in (None, np.outer(shares, even), np.outer(shares, even * part**2))
        )
        if np.abs(others[0] - others[1]).mean() > max(1e-5, 10 * self.tol) or np.abs(own - others[0]).mean() > max(
            1e-5, 10 * self.tol
        ):
            if not self.directly:
                raise _Remembered
            start = self.model.start.x
            if (
                start is not None
                and np.abs(others[0] - others[1]).mean() < 1e-5
                and not any(drift(start) for drift in land.drifts)
            ):
                raise no_equilibrium(
                    f"the equilibrium depends on the start: every drift is 0 at x = {start:g}, so X stays there, "
                    "but from anywhere else it settles elsewhere. Move the start."
                )
            raise no_equilibrium(
                "the equilibrium depends on the start: X cannot get between some parts of the domain, or hardly ever "
                "does. Solve in time from your start, or set `domain` to one part."
            )


def _gathered(held: Distribution) -> Distribution:
    """What has been drawn all the way to a fixed point is a point mass there."""
    network, land = held.network, held.network.land
    for s, span in enumerate(network.spans):
        for point in land.fixed[land.groups[s]].tolist():
            k = int(np.searchsorted(held.nodes, point))
            for cell, face in ((k - 1, 1), (k, 0)):
                if 0 <= cell < len(held.nodes) - 1 and point not in land.deep:
                    masses = network.memories[s].c @ held.cells[span, cell]
                    if (
                        masses.sum() > 1e-9
                        and np.abs(masses - masses.sum() * held.basis.faces[face]).max() < 1e-7 * masses.sum()
                    ):
                        held.atoms.append(Atom(point, s, held.cells[span, cell].sum(axis=1)))
                        held.cells[span, cell] = 0
    return held
