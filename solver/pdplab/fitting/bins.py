"""The inner edges of the bins in which values are counted. A value on an edge counts below it."""

import math

import numpy as np

from ..errors import ModelError
from ..numerics import Array
from ..results import Frame
from .samples import even_edges

#: The levels of the quantiles that bins are cut at, finer in the tails; and the least chance of a bin in a likelihood.
_LEVELS = np.array([0.003, 0.008, *np.arange(1, 64) / 64, 0.992, 0.997])
LEAST_CHANCE = 0.002
#: As parts of a distribution's spread: the narrowest bin, and how far an edge keeps from a point mass or an end. These
#: may move with the parameters, and a bin's chance is not smooth where one crosses its edge.
_FINEST, _CLEARANCE = 1 / 128, 0.02
#: Quantiles are read off F at this many points.
POINTS = 512


def sample_edges(sample: Array, cell: float, parameters: int) -> Array:
    """For about equal counts, with no bin narrower than a `cell`."""
    distinct, repeats = np.unique(sample, return_counts=True)
    edges = even_edges(distinct, repeats.astype(float), int(np.clip(len(sample) // 20, 5, 100)))
    if len(edges) <= parameters:
        raise ModelError(f"there are too few different values to fit {parameters} parameter(s).", ("data",))
    # The model says nothing of the shape inside a cell, which is far from flat near an infinite density.
    kept = [distinct[0] + cell]
    for edge in edges[edges < distinct[-1] - 2 * cell].tolist():
        if edge > kept[-1] + cell:
            kept.append(edge)
    if len(kept) - 1 <= parameters:
        raise ModelError(f"the values span only a few cells. Try {np.ptp(sample) / 100:.1g}.", ("dx",))
    return np.array(kept[1:])


def counted(sample: Array, edges: Array) -> Array:
    return np.bincount(np.searchsorted(edges, sample), minlength=len(edges) + 1).astype(float)


def quantiles(levels: Array, x: Array, cdf: Array) -> Array:
    """Near enough to place bins. `levels` are shares of the probability between the ends of `x`."""
    return np.asarray(np.interp(cdf[0] + levels * (cdf[-1] - cdf[0]), np.maximum.accumulate(cdf), x))


def quantile_edges(x: Array, cdf: Array) -> Array:
    """For about equal chances. They are round binary numbers, which similar distributions share."""
    unit = 2.0 ** math.floor(math.log2(_FINEST * _spread(x, cdf)))
    return np.unique(np.round(quantiles(_LEVELS, x, cdf) / unit) * unit)


def frame_edges(frame: Frame) -> Array:
    """For X with no noise: the quantiles of its density, and a bin about each point mass."""
    x = resolving(frame)
    cdf = frame.smooth_cdf(x)
    edges: Array = np.zeros(0)
    clearance = _CLEARANCE * float(np.ptp(frame.x))
    if cdf[-1] - cdf[0] > LEAST_CHANCE * frame.mass > 0:
        edges, clearance = quantile_edges(x, cdf), _CLEARANCE * _spread(x, cdf)
        low, high = quantiles(np.array([1e-4, 1 - 1e-4]), x, cdf)
        edges = edges[(edges > low + clearance) & (edges < high - clearance)]
    atoms = np.array([place for place, mass in frame.atoms if mass > LEAST_CHANCE * frame.mass])
    room = np.minimum(np.diff(atoms, prepend=-math.inf, append=math.inf) / 2, clearance)
    clear = np.abs(edges[:, None] - atoms).min(axis=1, initial=math.inf) > clearance
    return np.unique(np.concatenate([edges[clear], atoms - room[:-1], atoms + room[1:]]))


def resolving(frame: Frame) -> Array:
    """Points that resolve F. The solver's own mesh does so even where X is narrower than a cell."""
    if not frame.curve:
        return frame.x
    nodes = frame.curve.nodes
    return np.asarray(np.interp(np.linspace(0, len(nodes) - 1, POINTS), np.arange(len(nodes)), nodes))


def _spread(x: Array, cdf: Array) -> float:
    return float(np.ptp(quantiles(np.array([0.1, 0.9]), x, cdf)) or np.ptp(x))


def grain(sample: Array) -> float:
    """The step that the values were rounded to, or 0."""
    gaps = np.diff(np.unique(sample))
    gaps = gaps[gaps > 1e-9 * np.ptp(sample)]
    step = float(gaps.min()) if len(gaps) else 0.0
    return step if step and np.abs(gaps / step - np.round(gaps / step)).max() < 1e-3 else 0.0


def off_the_grain(edges: Array, origin: float, step: float) -> Array:
    """Halfway between the values that rounding to `step` can give, of which `origin` is one."""
    return np.unique(origin + (np.floor((edges - origin) / step) + 0.5) * step) if step else edges


def merged(edges: Array, cdf: Array) -> Array:
    """Without those that would leave a bin less than the least chance. `cdf` is F at each."""
    kept, last = [], 0.0
    for edge, level in zip(edges.tolist(), cdf.tolist(), strict=True):
        if last + LEAST_CHANCE <= level <= 1 - LEAST_CHANCE:
            kept.append(edge)
            last = level
    return np.array(kept)
