"""The equilibrium, on a mesh that is refined until two orders agree."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import Kind, ModelError
from ...model import SIDES, Domain, Edge, Feature, Model, X
from ...numerics import Array
from ...results import Frame
from ...structure import SIGNS
from ..base import Progress
from ..grid import Grid
from ..window import beyond_window, drawn_in, window_notes
from . import budget
from .ages import Memories
from .basis import basis
from .budget import Unresolved, unanswered
from .cells import roughness
from .distribution import GONE, Atom, Distribution, endless, spilt
from .landscape import HOLDS, Landscape
from .memory import Memory
from .moments import ENOUGH_SHELLS
from .network import Network
from .promise import LONG_TAIL, ROUGH_MODES, TOO_SHARP, Checked, Promise
from .reading import RAREST_RATE, Reading, to_frames
from .refining import divided, divisions, heed, leverage, points_per_cell, unseen_depths
from .stationary import Resolvent, digits_reached, first_mesh, landscapes

#: With this much probability in the outermost of this many shells, a million widths away, X is taken never to settle.
_ESCAPING, _FURTHEST = 0.01, 10
#: A cell is judged against its own mass down to this.
_RAREST = 1e-30
_SWEPT_SHELLS = 4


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


class _Found(NamedTuple):
    """An equilibrium on one mesh: its frame, its distribution, and the equations that gave it."""

    checked: Checked
    held: Distribution
    resolvent: Resolvent
    fields: Array
    #: By side, the probability in the outermost shell.
    outermost: Array


def _settled(search: "_Search") -> Frame:
    promise, best = Promise(search.tol), None
    for land in landscapes(search.model, HOLDS):
        try:
            found = search.on(land)
        except Unresolved as why:
            if best is None:
                raise
            if best.outermost.max() < _ESCAPING:
                break
            raise Unresolved(f"X spreads very far, if it settles at all, and {why}") from None
        spreading = found.outermost.max() > _ESCAPING
        if spreading and len(land.outward) > _FURTHEST and not _tail_falls(found):
            side = int(found.outermost[1] > 2 * found.outermost[0])
            raise no_equilibrium(
                f"there is no equilibrium: nothing stops X on the {SIDES[side]} as far out as it can be followed, to "
                f"x = {land.ends[side]:.2g}. It seems to spread for ever, as in the free telegraph process. "
                "Solve in time, or give `domain` an end there, with a wall."
            )
        # Far out, rounding can make things worse again.
        if best and not spreading and promise.error(best.checked) < promise.error(found.checked):
            break
        best = found
        if search.far_error(found) < search.tol / 20 or (search.work > budget.STATIONARY and not spreading):
            break
    assert best
    search.check(best)
    frame, land = best.checked.frame, best.held.network.land
    promise.count(best.checked)
    cause = LONG_TAIL if search.far_error(best) > search.tol / 2 else search.cause
    notes = window_notes(frame, beyond_window(Domain(land.window, land.rules), frame))
    frame.warnings.extend([*search.model.notes, *land.features.warnings, *promise.warnings(cause), *notes])
    rates = replace(frame, event_rates=frame.event_counts, mean_velocity=frame.travelled, exited=np.zeros(2))
    return replace(rates, event_counts=None, travelled=None)


def _tail_falls(found: _Found) -> bool:
    """Whether each of the outer shells holds less than the one before, as in a power of x that has an integral."""
    land, side = found.held.network.land, int(found.outermost.argmax())
    edges = np.sort(land.window[side] + (2 * side - 1) * land.outward[-6:-1])
    shells = np.diff(Reading.of(found.held).functions(edges, by_state=False)[1][0, 0])[:: 2 * side - 1]
    return bool(shells[0] > 1e-3 and (shells[1:] < 0.99 * shells[:-1]).all())


class _Search:
    def __init__(self, model: Model, dx: float | None, tol: float, progress: Progress, directly: bool) -> None:
        """If `directly`, by LU and not by sweeps."""
        self.directly = directly
        self.model, self.dx, self.tol, self.progress = model, dx, tol, progress
        self.size = points_per_cell(tol)
        self.work, self.done, self.cause = 0.0, 0.0, TOO_SHARP
        self._precision = max(1e-3 * tol, 1e-14)
        #: Whether each cell is judged against its own mass too, for a rare event or a moment of a long tail.
        self._relative = False
        #: A coarse cell lets a bounded jump leak into places that X cannot reach, and might never come back from. The
        #: LU shows where it leaks from, and the mesh is refined there until it stops.
        self._may_leak = self._bounded_jumps = any(
            jump and X in jump.to.uses and (not jump.draw or np.isfinite(jump.draw.support).all())
            for jump in (event.jump for event in model.events)
        )

    def _pulse(self) -> None:
        if self.progress:
            self.progress(self.done)

    def _rarest(self, land: Landscape) -> float:
        """A level or a rate may fire only after a rare jump, and its rate is to be right all the same."""
        rare = any(land.levels) or Feature.FEEDBACK in self.model.features
        return land.rarest or rare * RAREST_RATE * self._precision

    def far_error(self, found: _Found) -> float:
        """What only a mesh that reaches further could mend."""
        return Promise(self.tol).relative(found.checked.frame, found.checked.far, 0.0)

    def on(self, land: Landscape) -> _Found:
        memories, nodes, allowed = Memories(land, math.inf), first_mesh(land), self.tol / 8
        promise, best, fineness = Promise(self.tol), None, 1
        # The rounding of sweeps is as large in the far shells as anywhere, and there it would spoil the moments.
        self.directly |= len(land.outward) > _SWEPT_SHELLS
        self._relative |= len(land.outward) > ENOUGH_SHELLS
        while fineness <= 16:
            pair = memories.pair(self.tol, fineness)
            found, exact = self._compared(land, pair, nodes, allowed), pair[0] == pair[1]
            nodes, error, far = found.held.nodes, promise.error(found.checked), self.far_error(found)
            self.cause = self.cause if exact else ROUGH_MODES
            if best is None or error < promise.error(best.checked):
                best = found
            if error <= self.tol or self.work > budget.STATIONARY / 4 or far > max(self.tol / 20, error / 3):
                break
            if not self._relative and (found.checked.errors.cdf <= self.tol or found.resolvent.lingers):
                self._relative = self.directly = True
                continue
            allowed /= 4 if exact or error < 10 * self.tol else 1
            fineness *= 2
        assert best
        return best

    def _compared(
        self, land: Landscape, pair: tuple[list[Memory], list[Memory]], nodes: Array, allowed: float
    ) -> _Found:
        network = Network(land, pair[0])
        resolvent, fields, x, unseen = self._refined(network, nodes, allowed)
        lower = network if pair[0] == pair[1] else Network(land, pair[1])
        other = Resolvent(
            lower, basis(self.size - 1), resolvent.nodes, self._precision, self._rarest(land), self._pulse
        )
        held, rough = _gathered(resolvent.distribution(fields)), _gathered(other.distribution(self._settle(other)))
        floor = max(memory.error for memory in pair[0]) + unseen + resolvent.defect + 1e-4 * self.tol + 1e-12
        ours = Reading.of(held)
        checked = to_frames(land, x, np.array([math.inf]), ours, Reading.of(rough), floor, self.tol)[0]
        outermost = ours.moments(land, False).outermost[0] if land.open.any() else np.zeros(2)
        return _Found(checked, held, resolvent, fields, outermost)

    def _refined(self, network: Network, nodes: Array, allowed: float) -> tuple[Resolvent, Array, Array, float]:
        """The equations on the last mesh, their solution, the nodes to report on, and the mass that is too deep."""
        land = network.land
        for refinement in range(60):
            try:
                resolvent = Resolvent(
                    network, basis(self.size), nodes, self._precision, self._rarest(land), self._pulse
                )
                fields = self._settle(resolvent, directly=self._may_leak)
                early = resolvent.early() if self._bounded_jumps and resolvent.lingers else None
                self._may_leak = early is not None
            except Unresolved as why:
                if not refinement:
                    raise
                self.cause, self.work = str(why), budget.STATIONARY
                break
            held = _gathered(resolvent.distribution(fields))
            nodes, masses, x = held.nodes, held.cell_masses(), self._reported(held)
            self._check_survival(held)
            sizes, sides = roughness(masses, held.basis)
            if early is not None:
                own, own_sides = roughness(resolvent.distribution(early).cell_masses(), held.basis)
                sizes, sides = np.maximum(sizes, own), np.where(own > sizes, own_sides, sides)
            for fired in resolvent.sites.cells_of(network.overshoots @ fields):
                sizes = np.maximum(sizes, land.times[0] * roughness(fired.transpose(1, 0, 2).copy(), held.basis)[0])
            heeded = heed(land, nodes[None], x)
            against_itself = sizes * heeded**2 / (np.abs(masses).sum(axis=(0, 2)) + _RAREST)
            sizes *= heeded
            shallow = sizes.copy()
            unseen_depths(land, nodes, masses, sizes, sides)
            last = resolvent, fields, x, float((sizes - shallow).sum())
            self.done = max(self.done, digits_reached(sizes.max(), allowed))
            self._pulse()
            excess = sizes / allowed * leverage(land, nodes, masses, allowed)
            if self._relative and refinement < 8:  # Rates and moments are integrals, which gain twice the digits.
                excess = np.maximum(excess, np.minimum(against_itself / (0.3 * allowed ** (2 / 3)), 30))
            cells, parts = divisions(land, nodes, excess, sides * (sizes > allowed), self.size)
            if not len(cells) or self.work + resolvent.work > budget.STATIONARY:
                break
            nodes = divided(nodes, cells, parts)
        return last

    def _settle(self, resolvent: Resolvent, start: Array | None = None, directly: bool = False) -> Array:
        held, before = resolvent.start.placed(resolvent.generator) if start is None else start, resolvent.work
        fields = resolvent.settled(held, self.tol, directly or self.directly)
        self.work += 1e-3 + resolvent.generator.work * (start is None) + resolvent.work - before
        self.directly |= resolvent.is_factored and not directly
        return fields

    def _reported(self, held: Distribution) -> Array:
        """The nodes to report on. A window is moved to where the tails are spent."""
        land = held.network.land
        ends = _window(held, min(max(self.tol, 1e-6), 5e-6)) if land.open.any() else land.window
        dx = self.dx or self.model.run.get("dx")
        if dx and land.open.any():  # It was chosen before the window was known.
            dx = float(np.clip(dx, np.ptp(ends) / (1e6 if self.dx else 2e4), np.ptp(ends) / 2))
        return Grid(self.model, Domain(ends, land.rules), dx).x

    def _check_survival(self, held: Distribution) -> None:
        """Near a deep point the logarithm of the distance grows at the mean of the drifts' slopes."""
        if Feature.JUMP in self.model.features or Feature.FEEDBACK in self.model.features:
            return
        land, reading = held.network.land, Reading.of(held)
        shares = reading.cells[0].sum(axis=(1, 2)) + reading.atoms[0].sum(axis=1)
        for point in land.shared.tolist():
            beside = np.clip(point + 4e-4 * land.spacing * np.array([-1, 1]), *land.ends)
            slopes = np.array([np.diff(drift(beside))[0] for drift in self.model.drifts])
            if shares @ slopes <= 1e-5 * np.abs(slopes).max():
                raise no_equilibrium(
                    f"there is no equilibrium density: every drift is 0 at x = {point:.4g}, and on average "
                    "they draw X in, as when a population dies out. Solve in time instead."
                )

    def check(self, found: _Found) -> None:
        """Raise whatever fault of the model the equilibrium has met."""
        held, resolvent = found.held, found.resolvent
        land, by_state = resolvent.network.land, resolvent.by_state(found.fields)
        resolvent.generator.check(by_state, 10 * min(self.tol, 1e-6))
        for side, leak in enumerate(held.totals[GONE].tolist()):
            if land.rules[side] is Edge.NONE and leak * 10 * land.times[1] > max(1e-6, self.tol):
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
        if levels and not np.abs(held.totals[levels]).max() * land.times[0] < 1e11:
            raise endless(self.model.events[levels[int(np.abs(held.totals[levels]).argmax())]], 0)
        self._check_the_start_is_forgotten(found)

    def _check_the_start_is_forgotten(self, found: _Found) -> None:
        """Unlike starts settle to the same place only if the equilibrium is unique."""
        resolvent, x = found.resolvent, np.linspace(found.checked.frame.x[0], found.checked.frame.x[-1], 101)
        own, *others = (
            Reading.of(_gathered(resolvent.distribution(fields))).functions(x, by_state=False)[1]
            for fields in (found.fields, *(self._settle(resolvent, start) for start in _other_starts(found)))
        )
        between, from_own = np.abs(others[0] - others[1]).mean(), np.abs(own - others[0]).mean()
        if not self.directly and max(between, from_own) > self.tol / 20 + 1e-11:
            raise _Remembered
        # The LU loses track of the probability if X can come to rest in very many places.
        if max(between, from_own) < max(1e-5, 10 * self.tol, found.checked.errors.cdf) and resolvent.defect < 1e-3:
            return
        start = self.model.start.x
        if start is not None and between < 1e-5 and not any(drift(start) for drift in self.model.drifts):
            raise no_equilibrium(
                f"the equilibrium depends on the start: every drift is 0 at x = {start:g}, so X stays there, "
                "but from anywhere else it settles elsewhere. Move the start."
            )
        raise no_equilibrium(
            "the equilibrium depends on the start: X cannot get between some parts of the domain. "
            "Solve in time from your start, or set `domain` to one part."
        )


def _other_starts(found: _Found) -> list[Array]:
    """Two starts that are spread over the reported nodes. With levels, they keep to the cells that X visits in each
    state: a neuron is never above its threshold, and it does not matter what it would do there."""
    resolvent, (low, high) = found.resolvent, found.checked.frame.x[[0, -1]]
    network, sites, size = resolvent.network, resolvent.sites, len(resolvent.basis.points)
    even = np.pad(np.outer(sites.widths, resolvent.basis.weights).ravel(), (0, len(resolvent.nodes)))
    # Whole cells, since a part of one would spread over all of it.
    x = np.append(np.repeat(resolvent.nodes[:-1] / 2 + resolvent.nodes[1:] / 2, size), resolvent.nodes)
    visited = (found.held.cell_masses().sum(axis=2) > 1e-6) | (not any(network.land.levels))
    rows = [
        np.outer(memory.e * (1 + s) ** 0.5, even * np.pad(visited[s].repeat(size), (0, len(resolvent.nodes))))
        for s, memory in enumerate(network.memories)
    ]
    inside, spread = (x > low) & (x < high), np.vstack(rows)
    if not (spread * inside).any():
        return [found.fields[network.held]] * 2
    spread = spread * inside / np.abs(spread * inside).sum()
    return [spread, spread * ((sites.x - low) / (high - low)) ** 2]


def _window(held: Distribution, tail: float) -> tuple[float, float]:
    """Round ends that leave out about the `tail`, or a still node past which there is nothing."""
    land = held.network.land
    x = np.unique(np.linspace(held.nodes[:-1], held.nodes[1:], 9))
    cdf = Reading.of(held).functions(x, by_state=False)[1][0, 0]

    def holding(part: float) -> list[float]:
        return [float(x[max(int(np.argmax(cdf > part)) - 1, 0)]), float(x[np.argmax(cdf >= 1 - part)])]

    def where_open(ends: list[float]) -> list[float]:
        return np.where(land.open, ends, land.window).tolist()

    bulk = holding(0.1)
    ends = where_open(drawn_in(where_open(holding(tail)), (bulk[0], bulk[1]), land.model))
    unit = 10.0 ** math.floor(math.log10(max(ends[1] - ends[0], 1e-6 * land.width) / 2))
    counts = math.floor(ends[0] / unit - 0.01), math.ceil(ends[1] / unit + 0.01)
    rounded, empty = [float(f"{count * unit:.15g}") for count in counts], holding(1e-12)
    marks = [*land.level_of.values(), *land.plain_resets.values()]
    for side, sign in enumerate(SIGNS):
        closing = [mark for mark in marks if sign * empty[side] <= sign * mark + 1e-9 * unit < sign * rounded[side]]
        rounded[side] = (
            min(closing, key=lambda mark: sign * mark, default=rounded[side]) if ends[0] < ends[1] else rounded[side]
        )
    low, high = where_open(rounded)
    # All of it may have gone to one far end of the mesh.
    return (low, high) if high - low > 1e-12 * abs(high) else land.window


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
