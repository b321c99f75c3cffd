"""The mean and the variance, with what lies past the end of the mesh.

Past a window the mesh has shells, each four times as far out as the last. In a tail that falls as a power of x, each
shell adds a fixed multiple ρ of what the one before added to a moment. If ρ is steady and 1 or more, the moment is
infinite. If it is steady and less, the rest is a geometric series. A light tail adds next to nothing far out.
"""

import math
from typing import NamedTuple

import numpy as np

from ....numerics import Array, kernel
from ..mesh.geometry import Geometry

#: A lighter point mass is rounding, and so little probability has no moments.
LEAST_MASS = 1e-12
#: With fewer shells than this, ρ says too little of the tail. It is steady if it changes by less than this part.
ENOUGH_SHELLS, _STEADY = 8, 3e-3
#: What cannot be seen is taken to add this many times what a doubtful part does, unless that adds this part of a
#: moment.
_UNSEEN, _DOMINANT = 3, 0.02
#: With noise it must also be this part of that moment of a typical move.
_SPECKS = 1e-5
#: Shells that add less and less, but not steadily, are taken to add at most this many times what the outermost has.
_UNSTEADY_REST = 100


class Moments(NamedTuple):
    """Each is by time."""

    mass: Array
    mean: Array
    variance: Array
    #: How wrong the far field may make the mass, the mean and the variance, as columns. Infinite if it is not known.
    far: Array
    #: By side, the probability in the outermost shell and on the end.
    outermost: Array
    #: The variance of what is on the mesh.
    meshed: Array


@np.errstate(all="ignore")
def moments(geo: Geometry, x: Array, masses: Array, lost: Array, extrapolate: bool, faint: float) -> Moments:
    """From places and their masses, and what has been `lost` over each far end, all by time. A tail is taken for a
    power of x only if it may `extrapolate`. Otherwise masses below `faint` are taken for unknown."""
    if lost.any():
        x, masses = np.hstack([x, np.tile(geo.ends, (len(x), 1))]), np.hstack([masses, lost])
    mass, mean, variance = _central_moments(x, masses, LEAST_MASS)
    far, outermost = np.zeros((len(x), 3)), np.zeros((len(x), 2))
    if geo.wide and faint and not extrapolate:
        # A population that has grown enormously on a few paths has all its variance there.
        light, gaps = np.where(np.abs(masses) < faint, np.abs(masses), 0), np.abs(x - mean[:, None])
        far[:, 1:] = _bounded(np.column_stack([(light * gaps).sum(1), (light * gaps**2).sum(1)]), mass, variance, geo)
    if not geo.open.any():
        return Moments(mass, mean, variance, far, outermost, variance)

    meshed, centre, more = variance, sum(geo.window) / 2, np.zeros((len(x), 3))
    for side in np.flatnonzero(geo.open).tolist():
        sign = 2 * side - 1
        distances = sign * (x - centre)
        edges = geo.width / 2 + geo.shell_edges[:-1]
        last = np.abs(np.where(distances > edges[-1], masses, 0))
        outermost[:, side] = last.sum(axis=1)
        errors = np.column_stack([(last * distances**power).sum(axis=1) for power in range(3)])
        summed = extrapolate and len(edges) >= ENOUGH_SHELLS
        if not summed:
            errors[:, 1:] = _bounded(errors[:, 1:], mass, variance, geo)
        for n in range(len(x) * summed):
            shell = np.searchsorted(edges, distances[n])
            for power in range(3):
                added = np.bincount(shell, masses[n] * distances[n] ** power, len(edges) + 1)[1:].astype(float)
                rest, errors[n, power] = _rest(added, errors[n, power])
                more[n, power] += sign**power * rest
        far += errors
    # Probability is not moved. What the mesh leaves out of it counts as an error.
    far[:, 0] += np.abs(more[:, 0])
    shift, offset = more[:, 1] / mass, mean - centre
    variance = np.where(
        np.isfinite(more[:, 1:]).all(1), variance + more[:, 2] / mass - shift * (2 * offset + shift), math.inf
    )
    far[:, 2] += 2 * np.abs(np.where(np.isfinite(shift), offset + shift, 0)) * far[:, 1]
    return Moments(
        mass,
        mean + shift,
        np.where(np.isnan(mean), math.nan, variance),
        np.nan_to_num(far, nan=math.inf, posinf=math.inf),
        outermost,
        meshed,
    )


def _bounded(doubtful: Array, mass: Array, variance: Array, geo: Geometry) -> Array:
    """The errors in the mean and the variance, from what a `doubtful` part adds to each."""
    sizes = mass[:, None] * np.abs(variance[:, None]) ** [0.5, 1]
    # Noise leaves specks everywhere, which would dominate a thin layer, or the little that has not yet left.
    least = _SPECKS if geo.noisy.any() else 1e-12
    return np.where(
        doubtful > _DOMINANT * sizes + least * geo.length ** np.array([1, 2]),
        math.inf,
        _UNSEEN * np.nan_to_num(doubtful),
    )


def _rest(added: Array, outermost: float) -> tuple[float, float]:
    """What is to be put on top of all that the shells have `added`, and the error of that. The end of the mesh bends
    the last shells and the bulk the first, so ρ is taken where it is steadiest in the outer half."""
    ratios = added[1:] / added[:-1]
    first = len(added) // 2 - 1
    usable = (added[:-1] > 0) & (ratios > 0) & (np.arange(len(ratios)) >= first - 1)
    usable[-1] = False
    ratios = np.where(usable, ratios, math.nan)
    changes = np.nan_to_num(np.maximum(*np.abs([np.diff(ratios)[:-1], np.diff(ratios)[1:]])), nan=math.inf)
    k = int(changes.argmin()) + 1
    ratio, change = float(ratios[k]), float(changes[k - 1])
    if change < _STEADY * ratio and ratio >= 1 - 3 * change - 1e-9:
        return math.inf, 0.0
    # The sum as it would be if the series took over from each shell on.
    sums = added.cumsum()[1:] + added[1:] * ratios / (1 - ratios)
    sums[ratios >= 1] = math.nan
    gaps = np.nan_to_num(np.abs(np.diff(sums)[:-1]) + np.abs(np.diff(sums)[1:]), nan=math.inf)
    k = int(gaps.argmin()) + 1
    # The gaps themselves may shrink no faster than the terms do.
    error = 2 * float(gaps[k - 1]) / (1 - float(ratios[k])) if math.isfinite(gaps[k - 1]) else math.inf
    falling = abs(added[-2] / added[-3]) if added[-3] else 0.0
    if (added[-4:] < 0).any():  # What swings about 0 is made by the mesh, and no tail.
        return 0.0, outermost
    plain = outermost / (1 - falling) if falling < 1 else math.inf if ratio > 0.5 else _UNSTEADY_REST * outermost
    return (float(sums[k] - added.sum()), error) if error < plain else (0.0, plain)


@kernel
def _central_moments(x: Array, masses: Array, least: float) -> Array:
    """As three rows by time: the mass, the mean and the variance. Those two are NaN for a mass below the `least`."""
    found = np.empty((3, len(x)))
    for time in range(len(x)):
        mass = first = second = 0.0
        for n in range(x.shape[1]):
            mass, first = mass + masses[time, n], first + masses[time, n] * x[time, n]
        mean = first / mass if mass > least else np.nan
        for n in range(x.shape[1]):
            second += masses[time, n] * (x[time, n] - mean) ** 2
        found[0, time], found[1, time], found[2, time] = mass, mean, second / mass
    return found
