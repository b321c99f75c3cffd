"""The nodes of the levels and the exits that move, and of the places that those levels send X to."""

from typing import NamedTuple

import numpy as np

from ....numerics import Array
from ..mesh.geometry import Geometry
from ..mesh.slab import PATH_PARTS, TO_COEFFICIENTS
from .images import on_the_ring
from .trajectories import is_smooth, roughness

#: Both orders share the error in a threshold's path, so it is held this many times closer than an echo's.
_CLOSER = 10


class Thresholds(NamedTuple):
    """Over one step: the paths of the thresholds and of the landings; the ends of the mesh in the middle of the step;
    and the largest error of a path, as a part of the tolerance."""

    paths: Array
    landings: Array
    bounds: list[float]
    error: float


def thresholds_over(geo: Geometry, t: float, dt: float) -> Thresholds:
    none, times = np.zeros((0, len(PATH_PARTS))), t + dt * PATH_PARTS
    if not geo.motions:
        return Thresholds(none, none, list(geo.ends), 0.0)
    paths = np.array([on_the_ring(geo, motion(0.0, times)) for motion in geo.motions])
    landings = [
        on_the_ring(geo, path)
        for event in geo.model.events
        if event.motion and event.jump and event.jump.to.uses
        for path in geo.landings(event, event.motion(0.0, times), times)
        if is_smooth(path, geo)
    ]
    bounds = [
        float(motion(0.0, t) + (motion(0.0, times) - motion(0.0, t)) @ TO_COEFFICIENTS[:, 0]) if motion else end
        for motion, end in zip(geo.model.moving_ends, geo.ends, strict=True)
    ]
    return Thresholds(paths, np.vstack([none, *landings]), bounds, _CLOSER * float(roughness(paths, geo).max()))
