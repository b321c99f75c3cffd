"""First passage of a driven model. It has no stationary equations, so it is followed until next to nothing is left."""

import numpy as np

from ....errors import Kind, ModelError
from ....model import Model
from ....structure import scales
from ...base import Progress
from ...window import find_domain
from .. import budget
from ..age.choice import ModeChoice
from ..mesh.geometry import LEAK, USUAL_SHELLS, Geometry
from ..mesh.refinement import points_per_cell
from ..promise import TOO_INTRICATE
from ..solution.distribution import OUTFLOW, TIME_INSIDE
from ..solution.estimate import MARGIN
from ..transient.integrator import Integrator
from .passage import FirstPassage
from .start import digits_reached

#: The first run lasts this many typical stays, or the model's own run, times this. Each next one is this many times as
#: long, up to this many times the first.
_STAYS, _SPARE, _LONGER, _LONGEST = 10, 4, 8, 1e12
#: There is no second attempt, so the local tolerance is `tol` divided by this. It ends when `tol` divided by the second
#: is left.
_SINGLE_RUN_GAIN, _LEFT_GAIN = 30, 100
#: And when what that might add to the mean counts for this part of `tol`.
_TAIL = 0.7
#: Noise takes many more steps, whose errors add up.
_NOISY_GAIN = 100
#: With this much left when the work is spent there is no answer, unless one can be had at this accuracy.
_UNFINISHED, _ROUGHLY = 0.01, 1e-3


def driven_passage(model: Model, tol: float, progress: Progress) -> FirstPassage:
    lengths = [model.run.get("t_end", 0), *(_STAYS * time for time in scales(model).times)]
    t_end = first = _SPARE * (max(lengths) or model.default_t_end)
    work = 0.0
    while True:
        geo = Geometry(model, find_domain(model, t_end), t_end, USUAL_SHELLS, LEAK)
        modes, inside = ModeChoice(geo, t_end)(tol), 1.0
        local_tol = max(tol / (_NOISY_GAIN if geo.noisy.any() else _SINGLE_RUN_GAIN), modes.error)
        run = Integrator(geo, np.linspace(*geo.window, 101), modes, local_tol, points_per_cell(tol), tol)
        for _ in run.frames(np.array([t_end])):
            inside = abs(1 - run.high.totals[OUTFLOW].sum())
            if progress:
                progress(digits_reached(inside, tol))
            # What rounding has lost, or what two exits have closed on, is an error that no longer run would mend.
            held = abs(run.high.cell_masses().sum() + sum(map(run.high.mass, run.high.atoms)))
            left, mean = min(inside, held), run.high.totals[TIME_INSIDE]
            finished = (left < tol / _LEFT_GAIN and MARGIN * left * run.t <= _TAIL * tol * mean) or run.t >= geo.closing
            if finished or work + run.work > budget.STATIONARY:
                break
        work += run.work
        if finished or work > budget.STATIONARY / 2 or t_end > _LONGEST * first:
            break
        t_end *= _LONGER
    if inside > _UNFINISHED and work > budget.STATIONARY and tol < _ROUGHLY:
        return driven_passage(model, _ROUGHLY, progress)._replace(cause=TOO_INTRICATE)
    mean, sides, gaps = (
        float(run.high.totals[TIME_INSIDE]),
        run.high.totals[OUTFLOW],
        abs(run.high.totals - run.low.totals),
    )
    if inside > _UNFINISHED:
        raise ModelError(
            f"{inside:.2g} of the probability is still inside at t = {run.t:.4g}, which is as far as X can be "
            f"followed. So the mean is over {mean:.4g}, and may be infinite. Look at the survival curve instead.",
            kind=Kind.NO_ANSWER,
        )
    gap = max(*gaps[OUTFLOW], (gaps[TIME_INSIDE] + inside * run.t) / (mean or 1))
    error = MARGIN * gap + local_tol + float(np.abs(sides) @ geo.open)
    cause = "X takes too long to leave, or its waits have corners"
    return FirstPassage(mean, np.where(geo.open, 0, sides), error, "", cause, tuple(geo.features.warnings))
