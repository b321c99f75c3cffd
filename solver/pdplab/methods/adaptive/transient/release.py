"""The first moments of a point mass that noise spreads.

It looks the same at every scale, so no step is short enough to follow it. But noise forgets: an error in a step that
ends at the age a has shrunk by a high power of a/H by the age H. So up to an H before the next frame, the mesh is the
one that will be needed then, the steps double, and the local tolerance is looser by that power. The distance between
the two orders shows whatever is not forgotten.
"""

import math
from typing import NamedTuple

import numpy as np

from ....numerics import Array, Flags
from ....structure import start
from ..mesh.geometry import Geometry
from ..mesh.slab import Slab
from ..solution.distribution import PointMass

#: The power of a/H. An L-stable step damps what it cannot follow about 25 times, which keeps up with 2 to this power.
_FORGETTING = 4
#: The plan grows as this power of the age. With 1, many steps would be rejected when X begins to settle.
_FORESIGHT = 0.75
#: A state forgets if its noise is at least this part of the largest.
_ALIKE = 0.5
#: H is at most this part of the shortest stay, and this part of the run.
_OF_A_STAY, _OF_THE_RUN = 1 / 8, 1 / 40
#: The nodes on each side of the point, in standard deviations at the age H.
_NODES = np.array([1.0, 2.0, 3.2, 4.6, 6.5, 12.0])
#: The noise that a point mass will meet is sampled at these parts of H.
_PARTS = (np.arange(8) + 0.5) / 8
#: Of a start density: the most kinks, the tail that counts for nothing, and the part of its width that is beside it.
_MOST_KINKS, _NOTHING, _BESIDE = 12, 1e-12, 1e-3


class Release(NamedTuple):
    """When it `began`, its H, the length of its first step, and by state whether its noise is enough to forget."""

    began: float = -math.inf
    horizon: float = 0.0
    first_step: float = math.inf
    forgets: Flags = np.zeros(0, bool)

    def lasting(self, t: float) -> Array | None:
        """By state, the part of the error of a step up to `t` that is not forgotten. It is None after H."""
        age = t - self.began
        return np.where(self.forgets, (age / self.horizon) ** _FORGETTING, 1) if age < self.horizon else None

    def step_after(self, planned: float, last: Slab) -> float:
        """A step's error goes by its ratio to the age, and not by its length, so the controller's plan must grow."""
        age = last.t + last.dt - self.began
        return min(planned * (age / max(age - last.dt, age / 2)) ** _FORESIGHT, age * (1 if age < self.horizon else 2))


def horizon_of(geo: Geometry, t: float, next_frame: float) -> float:
    return min(next_frame - t, _OF_A_STAY * geo.shortest_stay, _OF_THE_RUN * geo.t_end, geo.longest_step(t, geo.t_end))


def steps_of_the_start(geo: Geometry) -> list[PointMass]:
    """A start density may have a step, or be at odds with a threshold. Each such place is released as a point is."""
    if not (spread := start.spread(geo.model)):
        return []
    levels = [geo.level_at(event, 0.0) for events in geo.levels for event in events]
    places = np.unique(np.concatenate([geo.ends_at(0.0), levels, spread.kinks[:_MOST_KINKS], geo.kinks[:_MOST_KINKS]]))
    low, high = spread.span(_NOTHING)
    near = places[np.abs(places - places.clip(low, high)) <= _BESIDE * (high - low)].tolist()
    return [PointMass(x, s, share) for x in near for s, share in enumerate(geo.model.start.shares.tolist()) if share]


def released(
    geo: Geometry, atoms: list[PointMass], t: float, horizon: float, local_tol: float
) -> tuple[Release, Array] | None:
    """For those of the point masses that noise is about to spread, if any, with the nodes that they need."""
    if not (spreading := [atom for atom in atoms if _deviation(geo, atom, t, horizon)]):
        return None
    for atom in spreading:  # Nothing is forgotten once two drifts have parted by more than the noise spreads.
        speeds = np.nan_to_num([drift(atom.x, t + horizon / 2) for drift in geo.drifts])
        if parting := float(np.ptp(speeds)):
            horizon = min(horizon, (_deviation(geo, atom, t, horizon) or math.inf) / parting)
    nodes = [atom.x + _deviation(geo, atom, t, horizon) * np.append(-_NODES, _NODES) for atom in spreading]
    places = np.array([geo.wrapped(x) for x in np.concatenate([*nodes, [atom.x for atom in spreading]]).tolist()])
    deviations = [[_deviation(geo, a._replace(state=s), t, horizon) for a in spreading] for s in range(len(geo.noisy))]
    least, mass = np.min(deviations, axis=1), min(sum(abs(atom.mass) for atom in spreading), 1)
    first_step = horizon * min(local_tol / mass, 1) ** (1 / _FORGETTING)
    return Release(t, horizon, first_step, least > _ALIKE * least.max()), places


def _deviation(geo: Geometry, atom: PointMass, t: float, horizon: float) -> float:
    state, ages = geo.model.dynamics[atom.state], horizon * _PARTS
    if not state.noise:
        return 0.0
    path = (atom.x + np.nan_to_num(state.drift(atom.x, t + ages)) * ages).clip(*geo.ends)
    return math.sqrt(horizon * np.mean(geo.noises(path, t + ages)[atom.state] ** 2))
