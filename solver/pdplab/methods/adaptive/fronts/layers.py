"""Noise turns a front into a layer, about σ√t wide. A node that moves with it carries its fine cells along."""

import numpy as np

from ....numerics import Array, Flags
from ..mesh.geometry import Geometry
from ..mesh.slab import PATH_PARTS
from .births import Front

#: The Péclet number above which a layer is followed. Two layers of one drift share a node within this part of a width.
_PECLET, _TOGETHER = 30, 0.3
#: A layer has faded when the cells beside it are this part of the window, or of this many typical moves.
_FADED, _MOVES = 1 / 32, 8


def are_worth_following(geo: Geometry, fronts: list[Front], t: float) -> Flags:
    """Those that stay thin beside the way that the mesh goes. One at rest counts too, if another drift is fast."""
    x, groups = np.array([front.x for front in fronts]), np.array([front.group for front in fronts])
    times = t + (geo.t_end - t) * PATH_PARTS if geo.driven else np.zeros(1)
    speeds = np.abs(np.nan_to_num([drift(x[:, None], times) for drift in geo.drifts])).max(axis=(0, 2))
    noises = np.where(geo.groups[:, None] == groups, geo.noises(x, t), np.inf).min(axis=0)
    together = (groups[:, None] == groups) & (np.abs(x[:, None] - x) < _TOGETHER * noises * np.sqrt(t))
    thin = speeds * np.minimum(speeds * geo.t_end, geo.width) >= _PECLET * noises**2
    return np.asarray(thin & ~np.triu(together, 1).any(axis=0))


def have_faded(geo: Geometry, nodes: Array) -> Flags:
    """By node. That the density is smooth across one says nothing, since it is so in any layer that is resolved."""
    wide = np.diff(nodes) > _FADED * min(geo.width, _MOVES * geo.length)
    return np.append(True, wide) & np.append(wide, True)
