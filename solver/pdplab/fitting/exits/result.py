"""What `fit_exit_times` returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...errors import Doubt
from ...model import Model
from ...numerics import Array
from ...results import Shown
from ..estimates import Reported
from .law import ExitLaw
from .trials import Trials

#: The curves are given at this many times, besides those at which the solver's steps end.
_POINTS = 400


class ExitCurves(NamedTuple):
    """The measured and the fitted law under one condition. Times include the offset. There is a row for each side, or
    only one if the sides were not given."""

    #: The values of the parameters that are known; the number of times; and the step to which those are rounded, or 0.
    condition: dict[str, float]
    size: int
    rounding: float
    #: The exits that were seen, in rising order, and the probability that each stands for, allowing for censoring.
    times: Array
    weights: Array
    #: The fitted density, and the chance of having left.
    t: Array
    density: Array
    exited: Array
    #: The time and the probability, over both sides, of each point mass.
    atoms: list[tuple[float, float]]

    @property
    def label(self) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in self.condition.items())

    @classmethod
    def of(cls, trials: Trials, law: ExitLaw, offset: float) -> "ExitCurves":
        clock, last = trials.clock, trials.times.max() + trials.clock.unit
        low, high = clock.reading(np.array([min(offset, trials.times.min()), last])).tolist()
        t = clock.time(np.linspace(low, high, _POINTS))
        edges = law.edges[law.edges + offset < last]
        t = np.union1d(t - offset, np.outer(edges, [1 - 1e-9, 1 + 1e-9]))
        times, masses = law.as_points(t)
        exited = np.pad(masses.cumsum(axis=1), ((0, 0), (1, 0)))[:, times.searchsorted(t, "right")]
        atoms = [
            (at + offset, mass) for at, mass in zip(edges.tolist(), law.atoms.sum(1).tolist(), strict=False) if mass
        ]
        measured = trials.known, len(trials.times), trials.rounding, *trials.as_points(len(masses))
        return cls(*measured, t + offset, np.exp(law.log_density(t)), exited, atoms)


@dataclass(frozen=True, eq=False)
class ExitFit(Reported, Shown):
    """The result of `fit_exit_times`. The standard errors and the p-value assume independent trials."""

    #: The model at the fitted values.
    model: Model = field(repr=False)
    values: dict[str, float]
    errors: dict[str, float]
    #: Of a likelihood-ratio test on groups of times: a small one says that the model does not fit.
    p_value: float
    #: Of the times in the fit. It is NaN if the law has point masses or steps, or no noise.
    log_likelihood: float
    #: The parameters that the data cannot pin down, or cannot tell apart.
    unidentified: list[str]
    #: The times that have no chance, and were left out.
    unexplained: Array = field(repr=False)
    warnings: list[Doubt]
    #: How many times the model was solved.
    solves: int
    #: One for each condition.
    groups: list[ExitCurves] = field(repr=False)
    threshold: float | None = None
