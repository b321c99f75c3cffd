"""From masses on a mesh to F at the reported nodes, and to frames."""

import math
from typing import NamedTuple

import numpy as np

from ...model import Edge
from ...numerics import Array
from ...results import Frame
from .basis import Basis
from .cells import distribution_functions
from .distribution import COUNTS, GONE, TRAVELLED, Distribution
from .landscape import Landscape

#: A lighter point mass is rounding.
_LEAST_ATOM = 1e-12
#: Where something sharp has no node, two orders err alike, and differ by only a part of their error.
_MARGIN = 4


class Reading(NamedTuple):
    """A distribution at several times, which are the first axis of each array."""

    basis: Basis
    nodes: Array
    #: The masses by state, cell and point.
    cells: Array
    #: The places of the point masses, and their masses by state.
    places: Array
    atoms: Array
    totals: Array

    @classmethod
    def of(cls, held: Distribution) -> "Reading":
        places = sorted({atom.x for atom in held.atoms})
        atoms = np.zeros((len(held.network.spans), len(places)))
        for atom in held.atoms:
            atoms[atom.state, places.index(atom.x)] += held.mass(atom)
        cells = held.cell_masses()
        return cls(held.basis, *(np.array([part]) for part in (held.nodes, cells, places, atoms, held.totals)))

    def functions(self, x: Array, by_state: bool) -> tuple[Array, Array]:
        """F by time and state, or in total: without the point masses, and with them."""
        cells, atoms = (part if by_state else part.sum(axis=1, keepdims=True) for part in (self.cells, self.atoms))
        smooth = distribution_functions(np.ascontiguousarray(cells), np.ascontiguousarray(self.nodes), x, self.basis)
        reached = self.places[..., None] - 1e-9 * (x[1] - x[0]) <= x
        return smooth, smooth + atoms @ reached

    def moments(self) -> tuple[Array, Array, Array]:
        points = self.nodes[:, :-1, None] + np.diff(self.nodes)[..., None] * (self.basis.points + 1) / 2
        x = np.hstack([points.reshape(len(points), -1), self.places])
        masses = np.hstack([self.cells.sum(axis=1).reshape(len(points), -1), self.atoms.sum(axis=1)])
        mass = masses.sum(axis=1)
        inside = np.where(mass > _LEAST_ATOM, mass, math.nan)
        mean = (masses * x).sum(axis=1) / inside
        return mass, mean, (masses * (x - mean[:, None]) ** 2).sum(axis=1) / inside


def to_frames(land: Landscape, x: Array, times: Array, best: Reading, rough: Reading, floor: float) -> list[Frame]:
    """The frames of the `best` reading. Their error is its distance from the `rough` one, which is of a lower order,
    and a `floor` for what both share."""
    smooth, state_cdf = best.functions(x, by_state=True)
    cdf, state_density = state_cdf.sum(axis=1), np.diff(smooth) / (x[1] - x[0])
    density, gaps = state_density.sum(axis=1), np.abs(cdf - rough.functions(x, by_state=False)[1][:, 0])
    gone = best.totals[:, GONE]
    largest = np.maximum(gaps.max(axis=1), np.abs(gone - rough.totals[:, GONE]).max(axis=1))
    mass, mean, variance = best.moments()
    largest += np.abs(mass + gone.sum(axis=1) - 1) if np.isfinite(times[0]) else 0
    errors = np.column_stack([_MARGIN * largest + floor, (2 * gaps.mean(axis=1) + floor) * (x[-1] - x[0])])
    exited = np.where([rule is Edge.EXIT for rule in land.rules], gone, 0)
    frames = []
    for n, (t, places, masses) in enumerate(
        zip(times.tolist(), best.places.tolist(), best.atoms.sum(axis=1).tolist(), strict=True)
    ):
        atoms: dict[float, float] = {}
        for place, weight in zip(places, masses, strict=True):
            if weight > _LEAST_ATOM:
                atoms[place] = atoms.get(place, 0) + weight
        frames.append(
            Frame(
                t,
                x,
                cdf[n],
                state_cdf[n],
                density[n],
                state_density[n],
                sorted(atoms.items()),
                float(mass[n]),
                float(mean[n]),
                float(variance[n]),
                exited[n],
                event_counts=best.totals[n, COUNTS],
                travelled=float(best.totals[n, TRAVELLED]) if land.ring else None,
                error=errors[n],
            )
        )
    return frames
