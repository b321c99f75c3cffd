"""The first mesh of a run, and the fronts of its start."""

import math

import numpy as np

from ....model import Feature
from ....numerics import Array
from ....structure import start
from ..fronts.births import Births, Front
from ..generator.equations import Equations
from ..mesh.basis import Basis
from ..mesh.cells import error_indicator
from ..mesh.refinement import Marking, refine
from ..mesh.weights import visibility
from ..solution.distribution import initial

#: As parts of the local tolerance: the tails that lie outside a density's outermost fronts, and a cell's error.
_TAILS, _CELL_TOL = 1e-3, 1 / 4
#: The most kinks of a density that become fronts, and the most rounds of refinement.
_MOST_KINKS, _ROUNDS = 12, 30
#: Fronts on both sides of a density carry its mesh along until only this part has not switched. That pays if it is
#: narrower than this part of the window, or if nothing else moves.
_UNSWITCHED, _NARROW = 0.01, 1 / 3


def first_mesh(
    equations: Equations, basis: Basis, births: Births, x: Array, local_tol: float
) -> tuple[Array, list[Front]]:
    geo, model = equations.geo, equations.geo.model
    needed = np.append(geo.pinned, [geo.level_at(event, 0.0) for event in model.events if event.motion])
    needed = np.unique(geo.snap(needed).clip(*geo.ends_at(0.0)))
    if (spread := start.spread(model)) is None:
        return needed, []
    span = np.clip(spread.span(_TAILS * local_tol), *geo.ends)
    width, kinks = np.ptp(span), spread.kinks
    ends = [end for end in span.tolist() if np.abs(kinks - end).min(initial=math.inf) > 1e-3 * width]
    sharp, until = np.union1d(kinks[:_MOST_KINKS].clip(*geo.ends), ends), 0.0
    if width < _NARROW * geo.width or (len(geo.drifts) == 1 and Feature.JUMP not in model.features):
        until = max(float(law.age_at(np.array([_UNSWITCHED]))[0]) for law in model.laws)
    fronts, groups = births.of_a_start_density(), set(geo.groups[model.start.shares > 0].tolist())
    fronts += [
        front for place in sharp.tolist() for group in groups for front in births.at(place, group, 1, 0.0, until)
    ]

    def mark(nodes: Array, _: int) -> Marking:
        errors, sides = error_indicator(initial(equations, basis, nodes).cell_masses(), basis)
        return Marking(nodes, errors * visibility(geo, nodes[None], x) / (_CELL_TOL * local_tol), sides)

    # A tail in a cell that reaches far would be spread all over it.
    nodes = np.unique(
        geo.snap(np.concatenate([needed, sharp, spread.span(0.2), geo.panels if geo.wide else []])).clip(
            *needed[[0, -1]]
        )
    )
    return refine(nodes, mark, geo.resolution, len(basis.points), _ROUNDS), fronts
