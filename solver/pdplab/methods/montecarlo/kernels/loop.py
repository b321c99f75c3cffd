"""The loop that takes paths of any model on in time.

It also follows branches: paths that split at each discrete choice instead of drawing it, and lose weight instead of
meeting anything at a random time. A drawn path knows which branch it is still on.
"""

import math
from typing import Any

from ....numerics import Array, inlined, inner, lean, merged
from ..encoding.records import (
    ABSENT,
    ATOM,
    CONTINUOUS,
    DROPPED,
    FINE,
    FLY,
    GO_ON,
    GONE,
    LAND,
    LEFT_BY_HIGH,
    LEFT_BY_LOW,
    MEETS,
    PICK_NEXT,
    PICK_WAIT,
    PLAN,
    STALLS,
    ZENO,
    Encoded,
    Snapshot,
    fail,
)
from ..encoding.sources import POINTS
from . import extras as more
from .events import NOTHING, arrive, go_on, land, source_of, take, uniform
from .flight import INSTANT, plan, position
from .sampling import draw, first_seed, sample, survival

#: A path that makes this many moves must have got on by this part of t_end if it is stepping, and otherwise by this
#: part of the time so far. Events that keep a steady pace, however fast, are not piling up.
MOVES, HEADWAY = 2**17, 1e-4
#: A branch lighter than the first is dropped, and so is one lighter than the second that meets a fault.
_LEAST_WEIGHT, _FAULT_WEIGHT = 1e-18, 1e-9
#: A path and its branch take steps of different accuracy, so their times of one event differ by up to this part.
_SAME_EVENT = 1e-5
#: The first step that a path tries is this part of the run.
_FIRST_STEP = 1 / 64


@lean
def begin(key: Any, first: int, paths: Any, t_end: float, node: int) -> None:
    for index in range(len(paths)):
        path = paths[index]
        path.seed, path.trial, path.threshold, path.weight = (
            first_seed(key, first + index),
            _FIRST_STEP * t_end,
            math.nan,
            1.0,
        )
        path.event, path.waiting, path.node, path.discrete_t = NOTHING, -1, node, True


@inner
def _weight(path: Any, sources: Any, pool: Array) -> float:
    """The probability of a branch, when its flight has ended."""
    outlives = survival(pool, sources[path.waiting], path.age) if path.waiting >= 0 else 1.0
    return float(path.weight * math.exp(-path.hazard_integral) * outlives)


@inner
def _drop(path: Any, tree: Any) -> None:
    tree[path.node].until, path.phase = path.since, DROPPED


@inner
def _split(paths: Any, index: int, tree: Any, setup: Any, source: Any, pool: Array, weight: float) -> None:
    """Give a branch a child for each point of a source, if it is worth that. A child has its choice in `to`."""
    parent, first = paths[index], setup.branches
    if source.kind == POINTS and weight >= setup.least_weight and first + source.count <= len(paths):
        tree[index].children, setup.branches = first, first + source.count
        for k in range(source.count):
            paths[first + k] = parent
            child, at = paths[first + k], source.first + k
            child.node, child.to, child.moves = first + k, pool[at + source.count], -1
            child.weight *= pool[at] - (pool[at - 1] if k else 0.0)
    _drop(parent, tree)


@inlined
def _choose(paths: Any, index: int, encoded: Encoded, tree: Any) -> None:
    path, setup = paths[index], encoded.setup[0]
    chosen, value = source_of(path, encoded), 0.0
    if encoded.fault[0].kind:
        return
    if chosen >= 0:
        source = encoded.sources[chosen]
        listed = source.kind == POINTS
        if not setup.branches:
            path.seed, bits = draw(path.seed)
            option, value = sample(encoded.pool, source, bits)
            if path.node >= 0 and (source.count > 1 if listed else path.phase != PICK_WAIT):
                path.node = tree[path.node].children + option if listed and tree[path.node].children else -1
        elif path.moves == 0:  # A child, just made.
            value = path.to
        elif listed and source.count == 1:
            value = encoded.pool[source.first + 1]
        elif not listed and path.phase == PICK_WAIT:
            value = math.inf
        else:
            _split(paths, index, tree, setup, source, encoded.pool, _weight(path, encoded.sources, encoded.pool))
            return
    take(path, encoded, chosen, value)


@inlined
def _fire(path: Any, encoded: Encoded, event: int, tree: Any, counts: Array) -> None:
    ends_wait = encoded.events[event].next >= 0
    if encoded.setup[0].branches:
        weight = _weight(path, encoded.sources, encoded.pool)
        counts[event] += weight
        if ends_wait:
            path.weight, path.hazard_integral, path.waiting = weight, 0.0, -1
    elif path.node < 0 or path.since > tree[path.node].until * (1 + _SAME_EVENT):
        counts[event] += 1
    path.event, path.phase = event, PICK_NEXT
    if not ends_wait:
        go_on(path, encoded)


@merged
def _plan(path: Any, encoded: Encoded, tree: Any, t: float, extras: bool | None) -> None:
    setup, state = encoded.setup[0], encoded.states[path.state]
    if more.plans_with_noise(extras, path, encoded, t):
        if setup.branches:
            _drop(path, tree)
        return
    if path.threshold != path.threshold and (state.varying or state.rate > 0):
        path.threshold = math.inf if setup.branches else path.hazard_integral - math.log(uniform(path))
    latest = more.latest_end(extras, path, encoded, t if setup.branches else 2 * setup.t_end)
    hazard_integral, trial, met = path.hazard_integral, path.trial, NOTHING
    while True:  # A flight that meets a moving threshold is planned again, up to that moment.
        plan(path, encoded, latest)
        if met != NOTHING:
            path.outcome = met if met >= MEETS else path.outcome
            break
        met, latest = more.first_meeting(extras, path, encoded)
        if met == NOTHING:
            break
        path.hazard_integral, path.trial = hazard_integral, trial


@merged
def _move(paths: Any, index: int, encoded: Encoded, tree: Any, counts: Array, t: float, extras: bool | None) -> None:
    """Do the next thing that a path has to do."""
    path, setup, event = paths[index], encoded.setup[0], NOTHING
    path.moves += 1
    if path.phase < LAND:
        _choose(paths, index, encoded, tree)
    elif path.phase == PLAN:
        _plan(path, encoded, tree, t, extras)
    else:
        more.before_an_event(extras, path, encoded)
        if path.phase == LAND:
            event = land(path, encoded)
        else:
            event = arrive(path, encoded) if path.outcome < MEETS else more.meet(extras, path, encoded)
        more.after_an_event(extras, path, encoded)
        setup.lowest, setup.highest = min(setup.lowest, path.x), max(setup.highest, path.x)
    if event != NOTHING:
        _fire(path, encoded, event, tree, counts[index % len(counts)])
    if path.moves >= MOVES:
        stepping = path.outcome == GO_ON and path.since > path.checked
        if path.since - path.checked <= HEADWAY * (setup.t_end if stepping else path.since):
            fail(encoded.fault, STALLS if stepping else ZENO, path, path.event, path.since - path.checked)
        path.moves, path.checked = 1, path.since


@lean
def advance(
    first: int,
    last: int,
    budget: int,
    t: float,
    paths: Any,
    encoded: Encoded,
    tree: Any,
    counts: Array,
    snapshot: Snapshot,
    extras: bool | None,
) -> tuple[int, int]:
    """Take paths from `first` up to `last` on to time `t`. Stops at a fault or after `budget` moves, and returns the
    first path that is not done and what is left of the budget."""
    setup, fault, reach = encoded.setup[0], encoded.fault[0], t * (1 + INSTANT)
    for index in range(first, last):
        path = paths[index]
        while path.ends <= reach and path.phase < GONE:
            if path.phase == PLAN and (setup.branches or encoded.states[path.state].noise >= 0):
                if path.since >= t and path.due > reach:
                    break
                if setup.branches and path.weight * math.exp(-path.hazard_integral) < _LEAST_WEIGHT:
                    _drop(path, tree)
                    break
            if budget <= 0:
                return index, 0
            budget -= 1
            _move(paths, index, encoded, tree, counts, t, extras)
            if fault.kind:
                if not setup.branches or _weight(path, encoded.sources, encoded.pool) > _FAULT_WEIGHT:
                    return index, budget
                fault.kind = FINE
                _drop(path, tree)
        x, mark = path.x, ATOM if path.discrete_path else CONTINUOUS
        if path.phase == FLY:
            x = min(max(position(path, max(t - path.since, 0.0)), setup.low), setup.high)
        elif path.phase == GONE:
            mark = LEFT_BY_LOW if x <= setup.low or path.outcome == MEETS else LEFT_BY_HIGH
        if setup.branches:
            snapshot.weight[index] = 0.0 if path.phase == DROPPED else _weight(path, encoded.sources, encoded.pool)
            mark = ABSENT if snapshot.weight[index] == 0 else ATOM if mark == CONTINUOUS else mark
        elif path.node >= 0 and reach < tree[path.node].until:
            mark = ABSENT
        snapshot.x[index], snapshot.state[index], snapshot.mark[index] = x, path.state, mark
    return last, budget
