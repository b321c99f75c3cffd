"""Which states share a drift, and where a drift is 0."""

import math

import numpy as np
from scipy import optimize

from ..enclosure import restricted, zeros
from ..model import Coefficient, Feature, Model, X
from ..numerics import Array, Indices

#: Of very many zeros, only those nearest the centre are found.
MOST_ZEROS = 256
#: X reaches a zero to which the drift falls with a power below this, which is 1 but for rounding.
REACHED = 0.995


def drift_groups(model: Model) -> Indices:
    """For each state, the number of its drift. Two are the same only if their programs are. To take equal drifts for
    unlike ones costs time, and not accuracy."""
    numbers, pairs = dict[object, int](), zip(model.drifts, model.states, strict=True)
    keys = [drift.tape.line or drift.tape if drift.tape else id(state.drift) for drift, state in pairs]
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def is_linear(model: Model) -> bool:
    """Whether drifts, noises and jumps are straight in x, and no chance depends on it. X then has no second well."""
    lines = [*model.drifts, *(event.jump.to for event in model.events if event.jump)]
    lines += [state.noise for state in model.dynamics if state.noise]
    straight = all(
        X not in part.uses or (part.tape and not restricted([part.tape], X).results and not part.tape.mixes(X))
        for part in lines
    )
    return straight and Feature.FEEDBACK not in model.features


def drift_zeros(drift: Coefficient, pieces: Array, centre: float, grain: float) -> Array:
    """Where a drift of x alone changes its sign or touches 0, within the `pieces`. An opaque one is sampled on each."""
    if drift.tape:
        # An end on a fixed point must count as one although k - d*(k/d) rounds to 1e-16.
        ends = float(pieces[0] - grain - 8 * math.ulp(pieces[0])), float(pieces[-1] + grain + 8 * math.ulp(pieces[-1]))
        return zeros(drift.tape, ends, grain, MOST_ZEROS, centre).places.clip(pieces[0], pieces[-1])
    x = np.unique(np.linspace(pieces[:-1], pieces[1:], max(8192 // len(pieces), 9)))
    values = drift(x)
    beside = np.maximum(np.abs(np.append(values[1], values[:-1])), np.abs(np.append(values[1:], values[-2])))
    zero = np.abs(values) < 1e-9 * beside
    signs = np.where(zero, 0, np.sign(values))
    changes = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    roots = [
        optimize.brentq(lambda at: float(drift(at)), x[k], x[k + 1], xtol=1e-15 * (x[k + 1] - x[k]), rtol=1e-15)
        for k in changes[np.argsort(np.abs(x[changes] - centre))][:MOST_ZEROS].tolist()
    ]
    found = np.append(x[zero], roots)
    return np.sort(np.where(np.abs(found) <= grain, 0.0, found))


@np.errstate(all="ignore")
def powers_at(drift: Coefficient, points: Array, ends: tuple[float, float], width: float) -> Array:
    """For each of a drift's zeros, the p with which it falls to 0 as the distance^p, on the side where that is less. A
    drift that jumps there has 0. With less than 1, as for −√x, X gets there in a finite time."""
    step = np.maximum(1e-12 * width, 1e4 * np.spacing(np.abs(points)))[:, None] * [-1, 1]
    near, far = (np.abs(drift((points[:, None] + k * step).clip(*ends))) for k in (1, 100))
    inside = (points[:, None] + 100 * step >= ends[0]) & (points[:, None] + 100 * step <= ends[1])
    return np.where(inside & (near > 0), np.nan_to_num(np.log10(far / near) / 2, nan=math.inf), math.inf).min(axis=1)
