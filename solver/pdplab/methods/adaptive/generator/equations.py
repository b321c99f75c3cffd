"""The forward equation as a list of terms, which does not depend on the mesh.

The modes Z of a state hold probability, and over a step obey dZ/dθ = Σ terms. Every other field is a flux, such as what
enters a state or what an event fires, and equals its Σ terms. A term is weight × operator × field. The weights couple
the fields and are set here; the operators act along x, and `assembly` makes them for each slab.

A new term takes an operator from `_new_operator`, is linked to its fields here, and gets its entries in `assembly`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ....model import Coefficient, Event, X
from ....numerics import Array, Indices
from ..age.cohorts import Cohort, Roster, batch_weights
from ..age.matrix_exponential import Delays, MatrixExponential
from ..linalg.system import Terms
from ..mesh.basis import basis, lagrange_at
from ..mesh.geometry import Geometry, can_be_pushed, targets
from ..mesh.slab import Dofs
from .flow_table import flow_of

#: The outlets of a state are the ends of the mesh, and then its levels.
ENDS, FIRST_LEVEL = 0, 1


class Transport(NamedTuple):
    """The operators that move probability along x, by state."""

    #: −∂(A·)/∂x with upwind fluxes; and the projection of an incoming flux on the cells and the point masses.
    advection: Indices
    inflow: Indices
    #: By outlet too: what drifts into it, and what an incoming flux puts straight on it.
    outflow: Indices
    throughflow: Indices


class Rate(NamedTuple):
    """An operator that multiplies by Δt and a rate or, at one `age`, a hazard. `key` is its field in the model."""

    operator: int
    coefficient: Coefficient
    age: float | None
    event: Event
    key: str


class Transfer(NamedTuple):
    """The operators that take what an event fires to one `state`, by a jump or by a share that varies: for what lands
    inside, what lands past an end, and what goes over each level of that state."""

    inside: int
    outside: int
    over: list[int]
    event: Event
    state: int
    share: Coefficient | None


class Schedule(NamedTuple):
    """An operator that multiplies by a function of the time alone, which gives its `values` at each stage."""

    operator: int
    values: Callable[[Dofs], Array]


class Delay(NamedTuple):
    """The `field` of the flux that gets to an `age` in a `state`. In a run it is known beforehand, from what entered
    then. In the stationary equations it is the `operator` times what enters."""

    state: int
    age: float
    field: int
    operator: int


class Equations:
    """`rosters` has the cohorts and batches of each state with delays, in a run."""

    def __init__(
        self, geo: Geometry, waits: Sequence[MatrixExponential], rosters: Mapping[int, Roster] | None = None
    ) -> None:
        self.geo, self.rosters, events = geo, rosters or {}, geo.model.events
        #: By state: the modes of its law alone, and with those on its roster.
        self.laws = waits
        self.waits = waits = [self.rosters[s].joined(w) if s in self.rosters else w for s, w in enumerate(waits)]
        self.operator_count = self.field_count = 0
        self._blocks: list[tuple[int, int]] = []
        self._terms: list[tuple[int, int, float, int]] = []

        #: The identity, and Δt times the identity.
        self.identity, self.dt = self._new_operator(), self._new_operator()
        by_outlet = len(waits), FIRST_LEVEL + max(map(len, geo.levels))
        self.transport = Transport(*map(self._new_operators, (by_outlet[:1], by_outlet[:1], by_outlet, by_outlet)))
        self.rates: list[Rate] = []
        self.transfers: list[Transfer] = []
        self.schedules: list[Schedule] = []
        self.delays: list[Delay] = []
        self.flows = {s: flow_of(geo, s) for s, wait in enumerate(waits) if wait.delays}

        #: By state: the flux that enters at age 0, those that get to each delay, those that keep their age, and its
        #: modes.
        self.entering: list[list[int]] = []
        self._delayed: list[list[int]] = []
        self._carried: list[list[int]] = []
        self._modes: list[list[int]] = []
        #: By event, what it fires: one flux, or one for each mode.
        self.fired: dict[Event, list[int]] = {}
        for s in range(len(waits)):
            self._add_fields(s)
        #: The flux over the ends.
        (self.outflow,) = self._new_fluxes(1)

        for s in range(len(waits)):
            self._add_transport_and_ageing(s)
            if delays := waits[s].delays:
                self._add_delays(s, delays)
        for event in events:
            self._add_firing(event)
        self.terms = self._sorted_terms()

        #: The fields that hold probability, and where each state's are among them.
        self.mode_fields = np.concatenate(self._modes)
        self.spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, self._modes)]).tolist())]
        #: Which modes each state has, their weights in its probability, and those of all fields in what each event
        #: fires.
        self.of_state = np.eye(len(waits)).repeat([len(wait.c) for wait in waits], axis=1)
        self.by_state = self.of_state * np.concatenate([wait.c for wait in waits])
        #: Those weights, and then the `foresight` of each state with delays. The error indicators watch them all.
        rows = [wait.delays.foresight if wait.delays else np.zeros((0, len(wait.c))) for wait in waits]
        self.watched = np.vstack([self.by_state, linalg.block_diag(*rows)]) if self.delays else self.by_state
        self.by_event = np.zeros((len(events), self.field_count))
        for row, event in zip(self.by_event, events, strict=True):
            row[self.fired[event]] = self._total(event)
        #: Those rows for the levels whose jump depends on how far X has overshot. Nothing stays where it overshoots to.
        self.overshoots = self.by_event[[e.level is not None and bool(e.jump and X in e.jump.to.uses) for e in events]]
        #: The events that move nothing: they keep the state, and have no jump.
        self.idle = np.flatnonzero([not e.jump and targets(e) == [e.state] for e in events])

    def impulse(self, s: int) -> Array:
        """The modes of what enters a state all at one instant."""
        return np.eye(len(self.waits[s].e))[-1] if s in self.rosters else self.waits[s].e

    def _new_operator(self) -> int:
        self.operator_count += 1
        return self.operator_count - 1

    def _new_operators(self, shape: tuple[int, ...]) -> Indices:
        return np.reshape([self._new_operator() for _ in np.ndindex(shape)], shape)

    def _new_block(self, count: int, state: int) -> list[int]:
        self._blocks.append((self.field_count, state))
        self.field_count += count
        return list(range(self.field_count - count, self.field_count))

    def _new_fluxes(self, count: int) -> list[int]:
        return [self._new_block(1, -1)[0] for _ in range(count)]

    def _add_fields(self, s: int) -> None:
        """In the order in which probability passes through them, which is the order of a sweep."""
        state, wait = self.geo.model.dynamics[s], self.waits[s]
        keeps_age = any(event.shares is None for event in state.events) or (
            s in self.rosters and self.rosters[s].stages
        )
        self.entering.append(self._new_fluxes(1))
        self._delayed.append(self._new_fluxes(len(wait.delays.ages) if wait.delays else 0))
        self._carried.append(self._new_fluxes(len(wait.e) if keeps_age else 0))
        self._modes.append([field for size in wait.blocks for field in self._new_block(size, s)])
        for event in filter(None, (state.ending, *state.events)):
            self.fired[event] = self._new_fluxes(len(self._total(event)))

    def _total(self, event: Event) -> Array:
        """The weights of an event's fluxes in the probability that it fires."""
        by_mode = event.shares is None or event.level is not None
        return self.waits[event.state].c if by_mode else np.ones(1)

    def _link(self, to: list[int], source: list[int], weights: Array | float, operator: int) -> None:
        """Add the terms weights × operator × source. `weights` is a matrix, or a multiple of the identity."""
        matrix = np.reshape(weights, (len(to), len(source))) if np.ndim(weights) else weights * np.eye(len(to))
        rows, columns = matrix.nonzero()
        for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
            self._terms.append((to[row], source[column], matrix[row, column], operator))

    def _add_transport_and_ageing(self, s: int) -> None:
        """dZ/dθ = advection Z + Δt R Z + inflow (e·entering + kicks·delayed + carried), and what of that reaches each
        outlet."""
        delayed = self._delayed[s]
        wait, modes, entering, carried = self.waits[s], self._modes[s], self.entering[s], self._carried[s]
        advection, inflow, outflow, throughflow = (operators[s] for operators in self.transport)
        self._link(modes, modes, 1.0, advection)
        self._link(modes, modes, wait.R, self.dt)
        self._link(modes, entering, wait.e, inflow)
        if carried:
            self._link(modes, carried, 1.0, inflow)
        if wait.delays:
            self._link(modes, delayed, wait.delays.kicks.T, inflow)
        levels = [(self.fired[event], np.eye(len(modes))) for event in self.geo.levels[s]]
        for outlet, (fluxes, readout) in enumerate([([self.outflow], wait.c[None]), *levels]):
            self._link(fluxes, modes, readout, outflow[outlet])
            self._link(fluxes, entering, readout @ wait.e, throughflow[outlet])
            if carried:
                self._link(fluxes, carried, readout, throughflow[outlet])
            if wait.delays:
                self._link(fluxes, delayed, readout @ wait.delays.kicks.T, throughflow[outlet])

    def _add_delays(self, s: int, delays: Delays) -> None:
        """Where each delayed flux comes from, and the waits that end at a kick or in a cohort."""
        wait, entering, delayed, ending = (
            self.waits[s],
            self.entering[s],
            self._delayed[s],
            self.geo.model.dynamics[s].ending,
        )
        assert ending
        self._link(self.fired[ending], delayed, -delays.kicks @ wait.c, self.identity)
        self._link(self.fired[ending], entering, 1 - wait.c @ wait.e, self.identity)
        for age, field in zip(delays.ages.tolist(), delayed, strict=True):
            self.delays.append(Delay(s, age, field, self._new_operator()))
            if s not in self.rosters:
                self._link([field], entering, 1.0, self.delays[-1].operator)
        if (roster := self.rosters.get(s)) is None:
            return
        modes, batches = self._modes[s], roster.batch_modes(self.laws[s])
        for cohort in roster.cohorts:
            if cohort.leaks(delays):
                hazard = self._new_schedule(partial(_hazard, cohort, delays))
                self._add_loss(ending, hazard, np.eye(len(modes))[roster.mode_of(cohort)])
        for stage, mode in enumerate(batches[-1:, 0].ravel().tolist()):
            self._link(
                [self._carried[s][mode]], entering, 1.0, self._new_schedule(partial(_birth, roster.stages, stage))
            )
        pushed = can_be_pushed(self.geo, self.geo.model.dynamics[s])
        for age, field in zip(delays.ages.tolist(), delayed, strict=True):
            for n, own in enumerate(batches[:-1, int(pushed) :].swapaxes(1, 2).reshape(-1, 2 - pushed).tolist()):
                readout = self._new_schedule(partial(_readout, roster, age, n))
                self._link([field], [modes[mode] for mode in own], np.ones(len(own)), readout)

    def _after_a_jump(self, s: int) -> Array:
        """From the modes before a jump that keeps the age to those after it, which are the same but in a batch."""
        onto = np.arange(len(self._modes[s]))
        if s in self.rosters:
            batches = self.rosters[s].batch_modes(self.laws[s])
            onto[batches[:, 0]] = batches[:, 1]
        return np.eye(len(onto))[:, onto]

    def _new_schedule(self, values: Callable[[Dofs], Array]) -> int:
        self.schedules.append(Schedule(self._new_operator(), values))
        return self.schedules[-1].operator

    def _add_firing(self, event: Event) -> None:
        """What an event takes from its state. A level's part is that of its outlet."""
        wait, modes, fired = self.waits[event.state], self._modes[event.state], self.fired[event]
        hazard = self.geo.model.dynamics[event.state].hazard
        if event.rate and event.shares is None and not event.jump:  # It only counts. A fast one would make sweeps slow.
            self._link(fired, modes, 1.0, self._new_rate(event.rate, None, event, "rate"))
            return
        if event.rate:
            self._add_loss(event, self._new_rate(event.rate, None, event, "rate"), np.ones(len(modes)))
        elif event.level is None and hazard:
            ages = [None] if wait.ages is None else wait.ages.tolist()
            for age, chosen in zip(ages, np.eye(len(modes)), strict=True):
                if age is None or not math.isnan(age):
                    self._add_loss(event, self._new_rate(hazard, age, event, "wait"), chosen)
        if event is self.geo.model.dynamics[event.state].ending and (wait.delays or not hazard):
            self._link(fired, modes, -wait.c @ wait.R, self.dt)
        for state in targets(event):
            self._add_transfer(event, state)

    def _new_rate(self, coefficient: Coefficient, age: float | None, event: Event, key: str) -> int:
        self.rates.append(Rate(self._new_operator(), coefficient, age, event, key))
        return self.rates[-1].operator

    def _add_loss(self, event: Event, rate: int, chosen: Array) -> None:
        """The `chosen` modes lose rate × Z to the event."""
        modes = self._modes[event.state]
        self._link(modes, modes, -np.diag(chosen), rate)
        readout = np.diag(chosen) if event.shares is None else self.waits[event.state].c * chosen
        self._link(self.fired[event], modes, readout, rate)

    def _add_transfer(self, event: Event, state: int) -> None:
        """Where what an event fires goes: into a state, over an end, or over a level that it fires in turn."""
        fired, total, levels = self.fired[event], self._total(event), self.geo.levels[state]
        share = None if event.shares is None else event.shares[state]
        varying = share if share and share.uses else None
        weight, inside = float(share(0.0)) if share and not varying else 1.0, self.identity
        if event.jump or varying:
            inside, outside, *over = self._new_operators((2 + len(levels),)).tolist()
            self.transfers.append(Transfer(inside, outside, over, event, state, varying))
        if share:
            self._link(self.entering[state], fired, weight * total, inside)
        else:
            self._link(self._carried[state], fired, self._after_a_jump(state) if event.jump else 1.0, inside)
        if event.jump:
            self._link([self.outflow], fired, weight * total, outside)
            modes = weight * np.outer(self.waits[state].e, total) if share else self._after_a_jump(state)
            for level, operator in zip(levels, over, strict=True):
                self._link(self.fired[level], fired, modes, operator)

    def _sorted_terms(self) -> Terms:
        listed = sorted(self._terms, key=lambda term: term[0])
        target, source, weight, operator = map(np.array, zip(*listed, strict=True))
        first_field, states = map(np.array, zip(*self._blocks, strict=True))
        first_field = np.append(first_field, self.field_count)
        first_term = np.searchsorted(target, first_field)
        like, firsts = list[int](), dict[object, int]()
        for (low, high), ends in zip(pairwise(first_field.tolist()), pairwise(first_term.tolist()), strict=True):
            own = tuple((to - low, by - low, *rest) for to, by, *rest in listed[slice(*ends)] if low <= by < high)
            like.append(firsts.setdefault(own, len(like)) if own else len(like))
        return Terms(first_field, states, np.array(like), first_term, target, source, weight.astype(float), operator)


def _hazard(cohort: Cohort, delays: Delays, dofs: Dofs) -> Array:
    return dofs.slab.dt * cohort.hazard(delays, dofs.times)


def _birth(stages: int, stage: int, dofs: Dofs) -> Array:
    """The weight of what enters in one mode of the newest batch."""
    return lagrange_at(basis(stages), basis(len(dofs.times)).points)[:, stage]


def _readout(roster: Roster, age: float, mode: int, dofs: Dofs) -> Array:
    return np.asarray(
        batch_weights(roster.batches, roster.stages, age, dofs.slab.t, dofs.slab.dt, len(dofs.times))[mode]
    )
