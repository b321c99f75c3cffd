"""Frames, with the estimate of their errors: a margin times the distance between two orders, plus what both miss."""

import math
from functools import cache

import numpy as np

from ....model import Edge
from ....numerics import Array
from ....results import SPREADS, Curve, Frame
from ..mesh.basis import powers
from ..mesh.geometry import Geometry, touching_side
from ..promise import CheckedFrame, Errors
from .distribution import COUNTS, DISTANCE, OUTFLOW
from .moments import LEAST_MASS, Moments
from .snapshots import Snapshots

#: Where something sharp has no node, two orders err alike, and differ by only a part of their error.
MARGIN = 4
#: In an integral, or in a cell that both orders follow, the better one is far better, and this is enough.
_SMOOTH_MARGIN = 2
#: Within the cells around a smeared point mass, the orders agree this many times too well.
_BESIDE_A_SMEAR = 8
#: The rate of an event is judged against itself, down to this part of the largest.
RAREST_RATE = 1e-9
#: Where two orders differ by this part of a cell's mass, neither follows the density. They are compared at these
#: places.
_UNRESOLVED, _PROBES = 1e-3, np.array([-0.95, -0.7, -0.3, 0.0, 0.3, 0.7, 0.95])
#: A mass below this part of `tol` is beneath what a step's equations are solved to, and is not known at all.
_FAINT = 1e-6
#: An infinite moment is real, and not made by the mesh, if both orders have variances on the mesh within this part.
_ALIKE = 0.2
#: Both orders may misjudge the mass of the cell beside a pole by this part of it, which noise hands on to all the rest.
_AT_A_POLE = 0.4


def checked_frames(
    geo: Geometry,
    x: Array,
    times: Array,
    high: Snapshots,
    low: Snapshots,
    floor: float,
    tol: float,
    smeared: bool = False,
) -> list[CheckedFrame]:
    """The frames of the `high` order. Their errors are its distance from the `low` one, a `floor` for what both share,
    and all that has gone where the mesh or the survey of the formulas does not reach. Point masses may have been
    `smeared`."""
    steady, lost, outflow = math.isinf(times[0]), high.lost(geo), high.totals[:, OUTFLOW]
    state_cdf, state_density = high.by_state(x)
    cdf, density, gaps = state_cdf.sum(axis=1), state_density.sum(axis=1), low.cdf(x)
    np.abs(np.subtract(cdf, gaps, out=gaps), out=gaps)
    moments = high.moments(geo, steady, _FAINT * tol)
    largest, unreached = gaps.max(axis=1), np.abs(lost).sum(axis=1) + _unsurveyed(geo, high)
    if steady:
        unreached += moments.far[:, 0].clip(max=1)
    else:
        largest = np.maximum(largest, np.abs(outflow - low.totals[:, OUTFLOW]).max(axis=1))
        for point in geo.poles.tolist():
            beside = touching_side(high.nodes.T, point).T != 0
            largest += _AT_A_POLE * np.abs(high.cells.sum(axis=(1, 3)) * beside).sum(axis=1) / MARGIN
        largest += np.abs(moments.mass + (outflow - lost).sum(axis=1) - 1)
    in_l1 = (_SMOOTH_MARGIN * gaps.mean(axis=1) + floor + unreached) * (x[-1] - x[0])
    in_f = np.column_stack([MARGIN * largest + floor + unreached, in_l1])
    in_moments = _moment_errors(geo, moments, low.moments(geo, steady), floor + unreached)
    errors = np.column_stack([in_f[:, 0], *in_moments, *_total_errors(geo, high, low, floor + unreached, steady)])
    coefficients, masses = high.polynomials()
    apart = _gaps(coefficients, low.polynomials()[0]) * (_BESIDE_A_SMEAR if smeared else 1)
    doubts = _doubts(apart, np.abs(masses), np.diff(x.searchsorted(high.nodes)), in_f[:, :1], tol)
    coefficients[..., 0] += masses.cumsum(axis=1) - masses
    if lost.any():
        coefficients[..., 0] += lost[:, :1]
        cdf += lost[:, :1]
    exited = np.where([rule is Edge.EXIT for rule in geo.rules], outflow, 0)
    atoms = map(_listed, high.places.tolist(), high.atoms.sum(axis=1).tolist())
    numbers = zip(moments.mass.tolist(), moments.mean.tolist(), moments.variance.tolist(), strict=True)
    frames = [
        Frame(
            *(t, x, cdf[n], state_cdf[n], density[n], state_density[n], next(atoms), *next(numbers), exited[n]),
            event_counts=high.totals[n, COUNTS],
            travelled=float(high.totals[n, DISTANCE]) if geo.ring else None,
            error=in_f[n],
            model=geo.model,
            curve=Curve(high.nodes[n], coefficients[n], doubts[n]),
            tol=tol,
        )
        for n, t in enumerate(times.tolist())
    ]
    far = np.column_stack([unreached, moments.far[:, 1:]])
    return list(map(CheckedFrame, frames, map(Errors._make, errors.tolist()), far.tolist()))


def _listed(places: list[float], masses: list[float]) -> list[tuple[float, float]]:
    atoms: dict[float, float] = {}
    for place, mass in zip(places, masses, strict=True):
        if mass > LEAST_MASS:
            atoms[place] = atoms.get(place, 0) + mass
    return sorted(atoms.items())


def _unsurveyed(geo: Geometry, high: Snapshots) -> Array | float:
    if geo.ends == tuple(geo.surveyed):
        return 0.0
    left, right = high.cdf(geo.surveyed).T
    beyond = high.cells.sum((1, 2, 3)) + high.atoms.sum((1, 2)) - right
    return np.abs(left) * (geo.ends[0] < geo.surveyed[0]) + np.abs(beyond)


@np.errstate(all="ignore")
def _moment_errors(geo: Geometry, high: Moments, low: Moments, shared: Array) -> list[Array]:
    """In the mean and in the variance. What is `shared` is an error in F that both orders have."""
    width, found = np.where(np.isfinite(high.variance), SPREADS * np.sqrt(np.abs(high.variance)), geo.width), []
    for power, (own, other) in enumerate([(high.mean, low.mean), (high.variance, low.variance)], 1):
        error = _SMOOTH_MARGIN * np.abs(own - other) + (high.far[:, power] + shared * width**power) / high.mass
        if not np.isfinite(error).all():
            # Where next to nothing is left, the low order may have nothing at all.
            error = np.where(low.mass <= LEAST_MASS, geo.width**power, error)
            alike = ~np.isfinite(own) & ~np.isfinite(other) & np.isclose(high.meshed, low.meshed, _ALIKE, 0)
            error = np.where(np.isnan(high.meshed) | alike, 0, np.nan_to_num(error, nan=math.inf, posinf=math.inf))
        found.append(error)
    return found


@np.errstate(all="ignore")
def _total_errors(geo: Geometry, high: Snapshots, low: Snapshots, shared: Array, steady: bool) -> tuple[Array, Array]:
    """The relative errors in the counts and in the distance."""
    counts, gaps = np.abs(high.totals[:, COUNTS]), np.abs(high.totals - low.totals)
    sizes = np.maximum(counts, RAREST_RATE * counts.max(initial=0) + 1e-300 if steady else 1)
    in_counts = MARGIN * (gaps[:, COUNTS] / sizes).max(axis=1, initial=0) + shared
    if not geo.ring:
        return in_counts, np.zeros(len(gaps))
    size = np.maximum(np.abs(high.totals[:, DISTANCE]), geo.speed if steady else geo.width)
    return in_counts, _SMOOTH_MARGIN * gaps[:, DISTANCE] / size + shared


def _gaps(high: Array, low: Array) -> Array:
    """By time and cell, the largest between the polynomials for F of both orders."""
    difference, size = high.copy(), high.shape[2]
    difference[..., : low.shape[2]] -= low
    return np.asarray(np.abs(_probes(size) @ difference.reshape(-1, size).T).max(axis=0).reshape(high.shape[:2]))


def _doubts(gaps: Array, masses: Array, points: Array, stated: Array, tol: float) -> Array:
    """By time and cell, the error in F inside it where that is over what is stated. An unresolved cell has twice the
    margin, unless it holds as many reported `points` as there are probes."""
    if 2 * MARGIN * gaps.max() <= tol:
        return np.zeros(masses.shape)
    margins = np.where(points < len(_PROBES), 2 * MARGIN, MARGIN)
    errors = np.where(gaps > _UNRESOLVED * masses, np.minimum(margins * gaps, masses + gaps), _SMOOTH_MARGIN * gaps)
    return np.where(errors > np.maximum(stated, tol), errors + stated, 0)


@cache
def _probes(count: int) -> Array:
    return powers(_PROBES, count).T
