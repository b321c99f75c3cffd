"""The flux through the exits as a function of the time, to an accuracy that is relative to what is still inside."""

import math
from collections.abc import Generator
from typing import NamedTuple, TypeVar

import numpy as np

from ....errors import Doubt
from ....model import Edge, Model
from ....numerics import Array
from ...base import Progress
from ...window import find_domain
from .. import budget
from ..age.choice import MOST_BREAKS, ModeChoice
from ..mesh.basis import basis
from ..mesh.geometry import LEAK, SAME_TIME, USUAL_SHELLS, Geometry
from ..mesh.refinement import points_per_cell
from ..promise import LOCAL_GAIN, TOO_INTRICATE
from ..solution.distribution import OUTFLOW, Distribution
from .integrator import Integrator
from .step import Step

#: The coefficients that are kept for a step, which is the most stages that one has.
_TERMS = 10
#: The survival is lost once the two orders differ by this part of it, or a step leaves only this part of it.
_ADRIFT, _ROUNDING = 0.1, 1e-10
#: Once it is below `tol`, the run ends sooner, at this part, while its trend can still be told.
_DRIFTING = 1e-3
#: If it is lost in a step that leaves less than this part, that is because everything has left.
_EMPTIED = 1e-3
#: One run may take this part of the work of an ordinary one, since a fit needs many.
_SHARE = 1 / 4
_Result = TypeVar("_Result")


class Outflow(NamedTuple):
    """Each array but `edges` has the high order and then the low one along its first axis."""

    #: The times between which the flux is a polynomial.
    edges: Array
    #: By piece, side and power: the flux, as a polynomial on [−1, 1].
    flux: Array
    #: By edge and side: the probability of leaving at that very time. Then by edge, of being inside after it.
    atoms: Array
    survival: Array
    #: The time by which everything has left. It is infinite if that is not seen to happen.
    latest: float
    warnings: list[Doubt]


def follow_outflow(model: Model, first: float, last: float, least: float, tol: float, progress: Progress) -> Outflow:
    """It is accurate from the time `first` on. It ends at `last`, or sooner if the survival is below `least` or can no
    longer be followed. Raises `Unresolved` if polynomials cannot do it."""
    if any(law.points is not None and len(law.breaks) > MOST_BREAKS for law in model.laws):
        raise budget.Unresolved("a state has too many listed times")
    geo = Geometry(model, find_domain(model, last), last, USUAL_SHELLS, LEAK)
    modes, exits = ModeChoice(geo, last)(tol), np.array([rule is Edge.EXIT for rule in geo.rules])
    local_tol = max(tol / LOCAL_GAIN, modes.error)
    run = Integrator(geo, np.linspace(*geo.window, 101), modes, local_tol, points_per_cell(tol), tol)

    def inside(own: Distribution) -> float:
        return float(own.cell_masses().sum() + sum(map(own.mass, own.atoms)) + own.totals[OUTFLOW] @ ~exits)

    def finished(tries: Generator[object, None, _Result]) -> _Result:
        while run.work < _SHARE * budget.RUN:
            if progress:
                progress(run.t / last)
            try:
                next(tries)
            except StopIteration as done:
                return done.value
        raise budget.Unresolved(TOO_INTRICATE)

    edges, flux, scale = [0.0], list[Array](), 1.0
    atoms, survival = [np.array([own.totals[OUTFLOW] for own in (run.high, run.low)])], list[Array]()
    while True:
        left = np.array([inside(run.high), inside(run.low)])
        lost = left[0] < _ROUNDING or abs(left[0] - left[1]) > _ADRIFT * left[0]
        drifting = scale * left[0] < tol and abs(left[0] - left[1]) > _DRIFTING * left[0]
        emptied = run.t >= geo.closing or (lost and left[0] < _EMPTIED)
        survival.append(scale * left * (not emptied))
        if flux and (lost or drifting or emptied or scale * left[0] < least or run.t >= last * (1 - SAME_TIME)):
            break
        if not emptied:
            run.condition_on_survival(left[0])
        scale *= left[0]
        try:
            steps = finished(run.step(np.array([first, last] if run.t < first else [last])))
        except budget.Unresolved:
            if scale > tol:
                raise
            break
        edges.append(run.t)
        flux.append(scale * np.array([_flux(step) for step in steps]))
        # What leaves as the step is planned is in the totals that it starts from.
        atoms[-1] += scale * np.array([step.before.totals[OUTFLOW] for step in steps])
        ends = [step.before.totals + step.rates_of_totals @ step.stages.whole for step in steps]
        atoms.append(scale * (np.array([run.high.totals, run.low.totals]) - ends)[:, OUTFLOW])
    by_order = np.stack(flux, 1) * exits[:, None], np.stack(atoms, 1) * exits, np.stack(survival, 1)
    latest = run.t if emptied else geo.closing if geo.closing < last else math.inf
    return Outflow(np.array(edges), *by_order, latest, model.notes + geo.features.warnings)


def _flux(step: Step) -> Array:
    """By side and power."""
    size = step.stages.size
    return np.asarray(step.rates_of_totals[OUTFLOW] / step.slab.dt @ basis(size).lagrange @ np.eye(size, _TERMS))
