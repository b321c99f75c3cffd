"""Fit parameters to exit times, by maximum likelihood."""

import math
from collections.abc import Mapping, Sequence
from datetime import timedelta

import numpy as np
from numpy.typing import ArrayLike

from ...analysis import DIRECT_TOL, with_threshold
from ...methods import Progress, checked_tol
from ...model import Model
from ...numerics import Array
from ..estimates import Estimates, Meter, parameter_names, uses
from ..rows import Rows
from . import checks
from .arguments import FEWEST, checked_offset, trials_of
from .result import ExitCurves, ExitFit
from .solves import ROUGH_TOL, Solver, law_of
from .stages import maximise, split


def fit_exit_times(
    model: Model,
    times: ArrayLike,
    parameters: Sequence[str],
    *,
    sides: ArrayLike | None = None,
    censored: ArrayLike | timedelta | None = None,
    offset: float | str | timedelta = 0.0,
    conditions: Mapping[str, ArrayLike] | None = None,
    threshold: float | None = None,
    tol: float = DIRECT_TOL,
    progress: Progress = None,
) -> ExitFit:
    """Fit `parameters`, within their ranges, to the times at which X went through an exit or reached `threshold`.

    Args:
        model: The model, with the values to start from.
        times: One for each independent trial. Durations are taken in seconds.
        parameters: The names of those to fit.
        sides: For each time, 0 for the left exit and 1 for the right. Left out, either counts.
        censored: For each time, whether watching ended then with X still inside. Or one deadline for all.
        offset: A time that is added to every exit: a number, or the name of one of the model's parameters. That one
            is fitted only if it is among `parameters`.
        conditions: By their names, the values of parameters that are known for each time.
        threshold: A value of X to treat as an exit.
        tol: The error to allow in each solve, relative to what is still inside. It is lowered if the times need that.
        progress: Called with the part done.

    Returns:
        The fitted `model`, its `values` and standard `errors`, a `p_value`, the `unexplained` times and `warnings`.

    Example:
        >>> times = np.random.default_rng(0).wald(1 / 2, 1, 2000)  # From 0 to 1, with drift 2 and noise 1.
        >>> state = pdplab.State("rising", "v", noise=1)
        >>> model = pdplab.Model([state], start={"x": 0}, parameters={"v": 1})
        >>> print(f"{pdplab.fit_exit_times(model, times, ['v'], threshold=1).values['v']:.1f}")
        2.0
    """
    exits, tol, meter = with_threshold(model, threshold), checked_tol(tol), Meter(progress)
    asked, rows = parameter_names(parameters, model), Rows.of(times, FEWEST, censored)
    offset, units = checked_offset(offset, model), rows.unit_doubts(censored=censored, offset=offset)
    given = trials_of(rows, sides, censored, rows.conditions(conditions, model, asked), exits)

    def predicted(other: Model) -> list[Array]:
        last = float(np.abs(rows.values).max()) or 1.0
        return [law_of(other, threshold, last, ROUGH_TOL, True, meter.pulse).log_density(np.linspace(0, last))]

    used = [name for name in asked if uses(model, name, predicted)]
    names = [name for name in asked if name in (*used, offset)]
    solver = Solver(model, names, threshold, offset, offset not in used, sides is not None, meter.pulse)
    found = maximise(solver, given, np.array([model.values[name] for name in names]), tol, meter)

    lost = [own.lost(law, delay) for own, law, delay in found.laws]
    kept, missed = split([own.trials for own, _, _ in found.laws], lost)
    laws = [own[1:] for own, flags in zip(found.laws, lost, strict=True) if not flags.all()]
    fitted = [(trials, *own) for trials, own in zip(kept, laws, strict=True)]
    best, remedy = solver.model(found.point, {}), "give the sides or more conditions"
    estimates = Estimates.of(best, asked, names, solver.box, found.scores, found.converged, remedy)
    p_value = checks.p_value(fitted, len(names))
    logs = np.concatenate([own.logs(law, delay) for own, law, delay in found.laws])
    warnings = [
        *rows.notes,
        *units,
        *checks.data_doubts(fitted, found.impossible, missed),
        *estimates.doubts,
        *checks.fit_doubts(fitted, p_value, found.bias, found.mirrored),
    ]
    meter.reach(1)
    return ExitFit(
        best,
        estimates.values,
        estimates.errors,
        p_value,
        float(logs[np.isfinite(logs)].sum()) if found.exact else math.nan,
        estimates.unidentified,
        np.sort(np.append(found.impossible, missed)),
        warnings,
        solver.solves,
        [ExitCurves.of(*own) for own in fitted],
        threshold,
    )
