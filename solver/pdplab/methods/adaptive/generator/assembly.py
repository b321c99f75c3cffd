"""Assemble the operators of the `Equations` on one slab."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ....errors import ModelError, quote
from ....model import TIME, Event, X, bad_noise, bad_rate, bad_shares, place_words
from ....numerics import Array, Flags, Indices
from ....structure import on_schedule
from .. import budget
from ..linalg.system import Elements, Entries, sort_entries
from ..mesh.geometry import Geometry, departure, touching_side
from ..mesh.resolution import CLEAR
from ..mesh.slab import Dofs, ranks_along_x
from .delay import SteadyPush, steady_push
from .diffusion import Diffusion, diffusion_entries, reroute
from .equations import FIRST_LEVEL, Delay, Equations, Rate, Transfer
from .jump_law import draw_panels
from .jumps import jump_entries, mean_landing
from .noise import diffusion_of, face_errors, worst_place
from .pushforward import Target, outcomes_by_element
from .transport import SHARED, Layout, Motion, face_speeds, find_routes, sweep_orders, transport_entries

#: A rate above this is taken to be infinite.
_FASTEST = 1e30
#: The most that the speed on a face may be over those inside its cell.
_STEEPEST = 1e6


class Fault(NamedTuple):
    """The degrees of freedom at which a formula has no usable value. That is an error only if X gets there in this
    state."""

    state: int
    dofs: Flags
    error: Callable[[int], ModelError]


def are_shares(values: Array) -> Flags:
    """Whether they add up to 1 along the first axis, and none is negative, but for rounding."""
    return (np.abs(values.sum(axis=0) - 1) < 1e-9) & (values.min(axis=0) > -1e-12)


def jump_target(geo: Geometry, nodes: Array, levels: list[Event], cause: Event, t: float = 0.0) -> Target:
    """For the jump of the event that is its `cause`. If that is a level, no level at the same place is crossed."""
    places = np.array([geo.level_at(event, t) for event in levels], dtype=float)
    if cause.level is not None:
        places[[geo.wrapped(x) == geo.wrapped(geo.level_at(cause, t)) for x in places.tolist()]] = np.nan
    directions = np.array([event.direction for event in levels], dtype=float)
    resolutions = geo.resolution.of_a_landing(nodes)
    return Target(np.ascontiguousarray(nodes), resolutions, geo.boundary, places, directions, geo.surveyed)


class Generator:
    """`tolerance` and `tail_cutoff` are for the laws of random jumps, as in `draw_panels`. In an `instant`,
    noise moves nothing."""

    def __init__(
        self, equations: Equations, dofs: Dofs, tolerance: float, tail_cutoff: float, instant: bool = False
    ) -> None:
        self._tail_cutoff = tail_cutoff
        self.equations, self.geo, self.dofs, self._tolerance = equations, equations.geo, dofs, tolerance
        self.faults: list[Fault] = []
        #: About the seconds that it took to make.
        self.work = budget.ASSEMBLY + budget.RATE * len(equations.rates)
        #: In the stationary equations, the push of each delay.
        self.pushes: dict[Delay, SteadyPush] = {}
        self._every = np.arange(len(dofs.x))
        self._diffusions: list[Diffusion] = []
        self._jumps: dict[object, Entries] = {}
        self._shares: dict[Event, dict[int, Array]] = {}
        drifts, layout = self._drifts(), self._layout()
        motion = Motion(drifts, dofs.slab.comoving, dofs.widths, dofs.velocities, dofs.slab.dt)
        speeds = self._without_ties(face_speeds(motion))
        #: By group, the drifts at the Gauss points. By state, node and stage, the route of what is put on the node.
        self.drifts, self.routes = drifts[..., :-2], find_routes(speeds, layout)
        noisy = self.geo.noisy & (not instant)
        ranks = ranks_along_x(*dofs.shape, self.geo.ring) if noisy.any() else np.zeros(0, int)
        orders = sweep_orders(speeds, self.geo.groups)
        self.elements = Elements(dofs.first_of_element, dofs.element, orders, noisy, ranks)
        parts = [self._noise(s, speeds, layout) for s in np.flatnonzero(noisy).tolist()]
        parts += [self._diagonal(equations.identity, 1.0), self._diagonal(equations.dt, dofs.slab.dt)]
        parts += [transport_entries(motion, speeds, self.routes, layout, equations.transport, dofs.basis)]
        parts += [self._rate(rate) for rate in equations.rates]
        # Within a step, no wait ends that only cohorts are in.
        idle = [
            own.event.state in equations.rosters and on_schedule(self.geo.model, own.event)
            for own in equations.transfers
        ]
        parts += [self._transfer(own) for own, skipped in zip(equations.transfers, idle, strict=True) if not skipped]
        parts += [self._diagonal(operator, values(dofs)[dofs.stage]) for operator, values in equations.schedules]
        parts += [self._delay(delay) for delay in equations.delays if delay.state not in equations.rosters]
        self.operators = sort_entries(Entries(*map(np.concatenate, zip(*parts, strict=True))), equations.operator_count)

    def _diagonal(self, operator: int, values: Array | float) -> Entries:
        every = self._every
        return Entries(np.full(len(every), operator), every, every, np.full(len(every), values))

    def _drifts(self) -> Array:
        """By group, cell and stage: at the Gauss points, and then at both faces."""
        geo, dofs = self.geo, self.dofs
        x = dofs.with_faces()
        drifts = np.array([drift(x, dofs.times[:, None]) for drift in geo.drifts])
        fastest = np.abs(drifts).max()
        if not fastest < _FASTEST:
            self._note_bad_drifts(drifts)
        # At a pole, the speed on the face would swamp its cell's equations in rounding. A lesser one clears it as well.
        if not fastest < _STEEPEST * geo.speed:
            most = _STEEPEST * np.abs(drifts[..., :-2]).max(axis=-1, keepdims=True)
            drifts = np.where(most > 0, drifts.clip(-most, most), drifts)
        # The density is infinite where a drift such as −√x ends, and the flux there is not 0. The speed at the nearest
        # Gauss point stands for that on the face.
        for own, points in zip(drifts, geo.sinks, strict=True):
            for toward in (touching_side(dofs.nodes, point) for point in points.tolist()):
                own[..., -1] = np.where(toward > 0, np.maximum(own[..., -3], own[..., -1]), own[..., -1])
                own[..., -2] = np.where(toward < 0, np.minimum(own[..., 0], own[..., -2]), own[..., -2])
        return drifts

    def _noise(self, s: int, speeds: Array, layout: Layout) -> Entries:
        """It changes the state's routes too."""
        geo, dofs = self.geo, self.dofs
        diffusion, bad = diffusion_of(geo, dofs, s)

        def error(dof: int) -> ModelError:
            return bad_noise(geo.model, s, worst_place(geo, dofs, s, dof), dofs.t[dof])

        if bad.any():
            self.faults.append(Fault(s, bad, error))
        reroute(diffusion, speeds, self.routes, layout)
        self.work += budget.NOISE
        self._diffusions.append(diffusion)
        return diffusion_entries(diffusion, speeds, self.routes, layout, self.equations.transport, dofs.basis)

    def drop_traces(self, fields: Array) -> None:
        """Clear the unknowns of the nodes that noise shares out, which hold no probability."""
        on_nodes = self.dofs.nodes_of(fields)
        for s in (noise.state for noise in self._diffusions):
            on_nodes[self.equations.mode_fields[self.equations.spans[s]]] *= self.routes[s] != SHARED

    def with_face_errors(self, masses: Array, errors: Array, sides: Array, t: float) -> tuple[Array, Array]:
        """The indicators of the cells, with those of the noise. `masses` is by state, cell and point."""
        for noise in self._diffusions:
            shared = self.routes[noise.state, :, -1] == SHARED
            shared[[0, -1]] &= self.geo.ring
            own, toward = face_errors(noise, shared, masses[noise.state], self.dofs.basis, t)
            errors, sides = np.maximum(errors, own), np.where(own > errors, toward, sides)
        return errors, sides

    def _layout(self) -> Layout:
        outlets = np.full((len(self.geo.groups), len(self.dofs.nodes), 2), -1)
        for s, levels in enumerate(self.geo.levels):
            for outlet, event in enumerate(levels, FIRST_LEVEL):
                outlets[s, self._nodes_of(event), int(event.direction > 0) : 2 - (event.direction < 0)] = outlet
        return Layout(self.geo.groups, outlets, self.geo.boundary)

    def _without_ties(self, speeds: Array) -> Array:
        """Where a drift leads away from a kink on both sides, only the side that a point mass takes keeps its speed."""
        if len(self.geo.kinks):
            tied, slab = (speeds[..., 0] < 0) & (speeds[..., 1] > 0), self.dofs.slab
            for group, node in np.argwhere(tied.any(axis=2) & np.isin(slab.start, self.geo.kinks)).tolist():
                if node in slab.resting.values():
                    (left, right), own = speeds[group, node].T, tied[group, node]
                    way = departure(left, right, self.geo.drifts[group](slab.start[node], self.dofs.times))
                    left[own & (way >= 0)] = right[own & (way <= 0)] = 0
        return speeds

    def _nodes_of(self, level: Event) -> list[int]:
        """None if it is outside the mesh in this step."""
        dofs, middle = self.dofs, len(self.dofs.times) // 2
        x = self.geo.level_at(level, dofs.times[middle])
        slack = CLEAR * self.geo.resolution(np.array(x)) if self.geo.motions else np.inf
        return self._nodes_at(x) if dofs.nodes[0, middle] - slack <= x <= dofs.nodes[-1, middle] + slack else []

    def _nodes_at(self, place: float) -> list[int]:
        """The nearest in the middle of the step; if no threshold moves, of those at rest."""
        slab = self.dofs.slab
        if self.geo.motions:
            node = int(np.abs(self.dofs.nodes[:, len(self.dofs.times) // 2] - place).argmin())
        else:
            node = slab.resting[place if place in slab.resting else min(slab.resting, key=lambda x: abs(x - place))]
        return [0, -1] if self.geo.ring and node in (0, len(slab.start) - 1) else [node]

    def _note_bad_drifts(self, drifts: Array) -> None:
        dofs, model = self.dofs, self.geo.model
        for s, group in enumerate(self.geo.groups.tolist()):

            def error(dof: int, s: int = s) -> ModelError:
                drift, at = model.drifts[s], (dofs.x[dof], dofs.t[dof])
                reason = f"is {float(drift(*at)):.4g}{place_words(drift.uses, *at)}. "
                reason += "Mend the formula, or set a domain that avoids it."
                return ModelError(reason, ("state", s, "drift"), f"state {quote(model.names[s])}, drift")

            bad = np.append(~np.isfinite(drifts[group, ..., :-2]), np.zeros(dofs.nodes.size, bool))
            self.faults.append(Fault(s, bad, error))
        np.clip(np.nan_to_num(drifts, copy=False), -_FASTEST, _FASTEST, out=drifts)

    def _rate(self, rate: Rate) -> Entries:
        dofs = self.dofs
        values = rate.coefficient(dofs.x, dofs.t, rate.age or 0.0)
        bad = ~((values >= 0) & (values < _FASTEST))
        if bad.any():
            # Rounding leaves specks below 0 where a rate vanishes.
            real = bad & ~(np.abs(values) < 1e-12 * np.median(np.abs(values)))

            def error(dof: int, found: Array = values) -> ModelError:
                words = bad_rate(rate.coefficient, found[dof], dofs.x[dof], dofs.t[dof], rate.age)
                return rate.event.error(rate.key, words)

            self.faults.append(Fault(rate.event.state, real, error))
            values = np.where(bad, 0, values)
        return self._diagonal(rate.operator, dofs.slab.dt * values)

    def _delay(self, delay: Delay) -> Entries:
        flow, dofs = self.equations.flows[delay.state], self.dofs
        self.pushes[delay] = push = steady_push(flow, dofs.slab.start, dofs.basis, delay.age)
        self.work += push.work
        return push.entries(delay.operator)

    def _shares_of(self, event: Event) -> dict[int, Array]:
        if event not in self._shares:
            assert event.shares
            dofs = self.dofs
            found = np.array([share(dofs.x, dofs.t) for share in event.shares.values()])
            bad = ~are_shares(found)

            def error(dof: int) -> ModelError:
                return event.error("next", bad_shares(found[:, dof], dofs.x[dof], dofs.t[dof]))

            if bad.any():
                self.faults.append(Fault(event.state, bad, error))
            varies = np.array([bool(share.uses) for share in event.shares.values()])
            standby = (1 - found[~varies, 0].sum()) / varies.sum()
            self._shares[event] = dict(zip(event.shares, np.where(bad, standby, found), strict=True))
        return self._shares[event]

    def _transfer(self, transfer: Transfer) -> Entries:
        event, levels = transfer.event, self.geo.levels[transfer.state]
        share = self._shares_of(event)[transfer.state] if transfer.share else None
        if not event.jump:
            assert share is not None
            return self._diagonal(transfer.inside, share)
        key = event, tuple((level.level, level.motion, level.direction) for level in levels)
        if key not in self._jumps:
            self._jumps[key] = self._jump(event, levels)
        outcomes, rows, columns, values = self._jumps[key]
        operators = np.array([transfer.inside, transfer.outside, *transfer.over])[outcomes]
        return Entries(operators, rows, columns, values if share is None else values * share[columns])

    def _jump(self, event: Event, levels: list[Event]) -> Entries:
        dofs, jump = self.dofs, event.jump
        assert jump
        if event in self.geo.plain_resets:
            return self._reset(event, levels)
        found, steady = [], not dofs.slab.moves and TIME not in jump.to.uses
        most, panels = budget.JUMP_ENTRIES // len(dofs.times), draw_panels(jump, self._tolerance, self._tail_cutoff)
        for stage, t in enumerate(dofs.times.tolist()):
            if stage == 0 or not steady:
                target = jump_target(self.geo, dofs.nodes[:, stage], levels, event, t)
                entries, lost, work = jump_entries(jump, panels, target, dofs.basis, t, self._tolerance, most)
                self.work += work
            numbers: Indices = np.flatnonzero(dofs.stage == stage)
            found.append(entries._replace(rows=numbers[entries.rows], columns=numbers[entries.columns]))
            if lost.any():
                cells, size = dofs.shape[0], dofs.shape[2]
                bad = np.isin(self._every, numbers[np.append(np.repeat(lost[:cells], size), lost[cells:])])
                self.faults.append(Fault(event.state, bad, partial(self._lost, event)))
        return Entries(*map(np.concatenate, zip(*found, strict=True)))

    def _reset(self, event: Event, levels: list[Event]) -> Entries:
        """All of it lands on one pinned node, or on an end if it goes past that."""
        dofs, stages, landing = self.dofs, len(self.dofs.times), self.geo.plain_resets[event]
        target = jump_target(self.geo, dofs.nodes[:, stages // 2], levels, event, dofs.times[stages // 2])
        outcomes = outcomes_by_element(target, landing)
        node = self._nodes_at(min(max(self.geo.wrapped(landing), self.geo.ends[0]), self.geo.ends[1]))[0]
        rows = dofs.first_node + node * stages + dofs.stage
        return Entries(outcomes[dofs.element], rows, self._every, np.ones(len(rows)))

    def _lost(self, event: Event, dof: int) -> ModelError:
        where = place_words(frozenset([X]), self.dofs.x[dof], self.dofs.t[dof])
        return event.error("jump", f"is not a finite number{where}. Mend the formula.")

    def check(self, by_state: Array, least: float) -> None:
        """Raise the first fault that more probability than `least` has met."""
        for fault in self.faults:
            met = np.where(fault.dofs, by_state[fault.state], 0)
            by_stage = np.bincount(self.dofs.stage, met)
            if by_stage.max() > least:
                raise fault.error(int(np.where(self.dofs.stage == np.argmax(by_stage > least), met, 0).argmax()))

    def rates_of_totals(self, fields: Array) -> Array:
        """By stage, how fast each of the totals of a `Distribution` grows with θ."""
        equations, dofs = self.equations, self.dofs
        by_state = equations.by_state @ fields[equations.mode_fields]
        amounts = np.vstack([equations.by_event @ fields, dofs.slab.dt * by_state.sum(axis=0)])
        amounts = dofs.cells_of(amounts).sum(axis=(1, 3)) + dofs.nodes_of(amounts).sum(axis=1)
        gone = dofs.nodes_of(fields[equations.outflow, None])[0, [0, -1]]
        travel = self._travel(fields, by_state) if self.geo.ring else np.zeros(len(dofs.times))
        return np.vstack([amounts[:-1], gone, travel, amounts[-1]])

    def _travel(self, fields: Array, by_state: Array) -> Array:
        """With the drifts, and in jumps."""
        equations, dofs = self.equations, self.dofs
        drifted = (dofs.cells_of(by_state) * self.drifts[self.geo.groups]).sum(axis=(0, 1, 3))
        distance = dofs.slab.dt * (drifted + (dofs.nodes_of(by_state) * dofs.velocities).sum(axis=(0, 1)))
        for event, fired in zip(self.geo.model.events, equations.by_event @ fields, strict=True):
            if event.jump:
                lengths = np.nan_to_num(mean_landing(event.jump, dofs.x, dofs.t, self._tolerance) - dofs.x)
                distance += np.bincount(dofs.stage, fired * lengths)
        return np.asarray(distance)
