"""The zeros of the drifts, at which the density is often infinite."""

import math
from typing import NamedTuple

import numpy as np

from ....model import TIME, Coefficient, Edge, Model, X
from ....numerics import Array, Flags, Indices
from ....structure import REACHED, drift_zeros, powers_at
from .resolution import Resolution

#: Of more fixed points than this, those are left out at which the density is smooth enough for polynomials. That is so
#: if their state is left this many times faster than its drift draws X in.
_FEW, _FLEETING = 12, 8
#: A drift that vanishes as a lower power of the distance than this jumps over 0, which is a kink.
_LEAST_POWER = 0.01
#: The step of a difference quotient, in resolutions, which leaves it four digits.
_STEP = 1e4
#: Beside a zero of the noise, F goes as the distance to the power 2·drift·distance/σ². From this on it is no pole.
_REGULAR = 0.99
#: A noise that depends on the time is looked at after this part of a run, which is no round number.
_SOME_TIME = 0.382


class Zeros(NamedTuple):
    #: By group: the zeros that X never reaches, as with −x; and those that it reaches in a finite time, as with −√x.
    fixed_points: list[Array]
    sinks: list[Array]
    #: The fixed points that some drift leads away from, and those of them at which every drift is 0.
    repelling: Array
    common: Array
    #: Where the noise of some state falls to 0; and those of them that it brings X to against a drift, where the
    #: density is infinite.
    of_noise: Array
    poles: Array
    #: The fixed points that a drift leads away from, and that only its noise takes X over.
    barriers: Array


def find_zeros(
    model: Model,
    groups: Indices,
    drifts: list[Coefficient],
    panels: Array,
    ends: tuple[float, float],
    at: Resolution,
    steady: bool,
) -> Zeros:
    """`groups` is by state, and `drifts` by group. They are searched on the `panels`."""

    def slopes(group: int, x: Array) -> Array:
        step = _STEP * at(x)
        left, right = np.maximum(x - step, ends[0]), np.minimum(x + step, ends[1])
        return (drifts[group](right) - drifts[group](left)) / (right - left) if len(x) else x

    def is_silent(s: int, x: Array) -> Flags:
        noise = model.dynamics[s].noise
        return ~(noise(x, _SOME_TIME * model.default_t_end) > 0) if noise else np.ones(len(x), bool)

    fixed, sinks = [], []
    for group, drift in enumerate(drifts):
        points = np.zeros(0) if TIME in drift.uses else drift_zeros(drift, panels, at.centre, 1e-14 * at.length)
        # Noise smooths the density there, though in the stationary equations it may still have a narrow peak.
        silent = np.any([is_silent(s, points) for s in np.flatnonzero(groups == group).tolist()], axis=0)
        points, silent = (points, silent) if steady else (points[silent], silent[silent])
        powers = powers_at(drift, points, ends, at.length) if len(points) else points
        fixed.append(points[powers > REACHED])
        sinks.append(points[silent & (powers > _LEAST_POWER) & (powers <= REACHED)])
    if sum(map(len, fixed)) > _FEW:
        for group, points in enumerate(fixed):
            pull, stay = (
                -slopes(group, points),
                max(_mean_stay(model, s) for s in np.flatnonzero(groups == group).tolist()),
            )
            fixed[group] = points[(pull <= 0) | (_FLEETING * pull > 1 / stay) | np.isin(points, ends)]
    repelling = np.unique(np.concatenate([x[slopes(group, x) > 0] for group, x in enumerate(fixed)]))
    common = [all(any(at.same(x, other) for other in found) for found in fixed) for x in repelling.tolist()]
    silent = np.all([np.array(common, bool), *(is_silent(s, repelling) for s in range(len(groups)))], axis=0)
    noises = [state.noise for state in model.dynamics if state.noise and state.noise.uses == {X}]
    of_noise = np.concatenate([[], *(drift_zeros(noise, panels, at.centre, 1e-14 * at.length) for noise in noises)])
    ends_that_take = [end for end, rule in zip(model.domain, model.edges, strict=True) if rule is Edge.EXIT]
    poles = [x for x in of_noise.tolist() if x not in ends_that_take and _is_a_pole(model, x, float(at(np.array(x))))]
    barriers = [
        fixed[group][(slopes(group, fixed[group]) > 0) & ~is_silent(s, fixed[group])]
        for s, group in enumerate(groups.tolist())
    ]
    return Zeros(fixed, sinks, repelling, repelling[silent], of_noise, np.array(poles), np.concatenate(barriers))


@np.errstate(all="ignore")
def _is_a_pole(model: Model, x: float, resolution: float) -> bool:
    steps = _STEP * resolution * np.array([-1, 1])
    for state in model.dynamics:
        if state.noise and not state.noise(x) > np.nan_to_num(state.noise(x + steps)).max() / 10:
            away = 2 * state.drift(x + steps) * steps / state.noise(x + steps) ** 2
            fades = state.noise(x + 100 * steps) > 1.2 * state.noise(x + steps)
            if (fades & (away < _REGULAR) & (state.drift(x) * steps > 0)).any():
                return True
    return False


def _mean_stay(model: Model, s: int) -> float:
    """It is taken to be infinite if the state has memory, or a rate that varies."""
    state = model.dynamics[s]
    rates = [event.rate for event in state.events if event.rate and event.shares and s not in event.shares]
    if state.hazard or not state.law.memoryless or any(rate.uses for rate in rates):
        return math.inf
    total = state.law.max_hazard * (1 - state.onward[s]) + sum(float(rate(0.0)) for rate in rates)
    return 1 / total if total else math.inf
