"""What a model says before it is fitted: its curves beside measured exit times, and times drawn from it."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...analysis import DIRECT_TOL, with_threshold
from ...methods import Progress
from ...model import Model
from ...numerics import Array, Indices
from ..estimates import Meter
from ..rows import Rows
from .arguments import FEWEST, checked_offset, trials_of
from .result import ExitCurves, ExitFit
from .solves import ROUGH_TOL, law_of

#: Times are drawn from about this many.
_CHOICES = 50_000


def preview_exit_times(
    model: Model,
    times: ArrayLike,
    *,
    sides: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    offset: float | str = 0.0,
    conditions: Mapping[str, ArrayLike] | None = None,
    threshold: float | None = None,
    progress: Progress = None,
) -> ExitFit:
    """As `fit_exit_times` with nothing to fit, and with no test. It is for its figure."""
    exits, rows = with_threshold(model, threshold), Rows.of(times, FEWEST, censored)
    offset, units = checked_offset(offset, model), rows.unit_doubts(censored=censored, offset=offset)
    groups, doubts, pulse = [], [*rows.notes, *units], Meter(progress).pulse
    for trials in trials_of(rows, sides, censored, rows.conditions(conditions, model, []), exits):
        own = model.with_parameters(**trials.known)
        delay = own.values[offset] if isinstance(offset, str) else offset
        last = max(trials.times.max() - delay, 0) + trials.clock.unit
        law = law_of(own, threshold, last, ROUGH_TOL, sides is not None, pulse)
        groups.append(ExitCurves.of(trials, law, delay))
        doubts += [doubt for doubt in law.warnings if doubt not in doubts]
    return ExitFit(model, {}, {}, math.nan, math.nan, [], np.zeros(0), doubts, len(groups), groups, threshold)


def draw_exit_times(
    model: Model, count: int, t_end: float, threshold: float | None = None, progress: Progress = None
) -> tuple[Array, Indices]:
    """Times and sides, the same at each call. A time after `t_end` is infinite."""
    law = law_of(model, threshold, t_end, DIRECT_TOL, True, Meter(progress).pulse)
    times, masses = law.as_points(np.linspace(0, t_end, _CHOICES))
    drawn = masses.cumsum().searchsorted(np.random.default_rng(0).random(count))
    return np.where(drawn < masses.size, times[drawn % len(times)], math.inf), np.asarray(drawn // len(times) % 2)
