"""Fit parameters to measured values of X, by maximum likelihood."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import Doubt, Kind
from ..methods import Method, Progress
from ..model import Model, check_model, plain_name
from ..numerics import Array
from ..results import Frame, Shown
from .diagnostics import data_doubts, misfit_doubts, solver_doubts, stride_doubts
from .estimates import SEARCH, Estimates, Meter, Reported, parameter_names, uses
from .groups import Group, p_value, pools, worst
from .likelihood import FEWEST, OneSnapshot, SeveralSnapshots
from .noise import POISSON, Measured, Noise
from .rows import Rows
from .samples import Curve, Histogram
from .snapshots import Design

#: A report lists at most so many groups.
_LISTED = 24


class Preview(NamedTuple):
    """The values beside what a model predicts as it stands, how many lie beyond its reach, and the solver's doubts."""

    groups: list[Group]
    outside: int
    warnings: list[Doubt]


@dataclass(frozen=True, eq=False)
class Fit(Reported, Shown):
    """The result of `fit`. The standard errors and the p-value assume independent samples."""

    #: The model at the fitted values, and its prediction of X: for the last time in the last condition, if they vary.
    model: Model = field(repr=False)
    frame: Frame = field(repr=False)
    values: dict[str, float]
    errors: dict[str, float]
    #: Of a χ² test against the counts in bins: a small one says that the model does not fit.
    p_value: float
    #: The parameters that the data cannot pin down, or cannot tell apart.
    unidentified: list[str]
    #: The measurements that lie outside the fitted model's range, by more than their noise explains.
    outside: Array = field(repr=False)
    warnings: list[Doubt]
    #: How many times the model was solved, for all the times and conditions.
    solves: int
    #: None, "poisson", or the Gaussian standard deviation: its name, if it varies with the conditions.
    noise: str | float | None = None
    #: The measurements, their density, and the fitted density with the noise in it.
    data: Array | None = field(default=None, repr=False)
    histogram: Histogram | None = field(default=None, repr=False)
    curve: Curve | None = field(default=None, repr=False)
    #: The values by their time and condition, each with its own test and curve; and the names of the conditions.
    groups: list[Group] = field(default_factory=list, repr=False)
    conditions: list[str] = field(default_factory=list)

    def group_table(self) -> dict[str, list[Any]]:
        """Columns by their headings, with a row for each group."""
        return {
            "group": [group.label for group in self.groups],
            "count": [len(group.rows) for group in self.groups],
            "p_value": [group.p_value for group in self.groups],
        }

    def findings(self) -> list[str]:
        listed = worst(self.groups, _LISTED) if len(self.groups) > 1 else []
        lines = [f"  {group.label}: {group.summary}" for group in listed]
        more = len(self.groups) - _LISTED
        return [*super().findings(), *lines, *[f"  and {more:,} groups that fit better"] * (more > 0)]

    @staticmethod
    def preview(
        model: Model,
        data: ArrayLike,
        method: Method,
        t: ArrayLike | None,
        conditions: Mapping[str, ArrayLike] | None,
        noise: str | float | None,
        progress: Progress = None,
    ) -> Preview:
        """What there is to see before a fit. The arguments are those of `fit`."""
        design = Design(model, Rows.of(data, 1), t, conditions, ())
        measured = Measured(design.solve(model, method, progress), noise)
        measured.noises[0].check(design.rows, measured.frames)
        outside = measured.beyond(design.rows.values, [snapshot.rows for snapshot in design.snapshots]) >= 0
        return Preview(
            _groups(design, measured, repeat(math.nan)), int(outside.sum()), list(design.doubts(measured.frames))
        )


def fit(
    model: Model,
    data: ArrayLike,
    parameters: Sequence[str],
    *,
    t: ArrayLike | None = None,
    conditions: Mapping[str, ArrayLike] | None = None,
    dx: float | None = None,
    method: Method | None = None,
    noise: str | float | None = None,
    tol: float | None = None,
    progress: Progress = None,
) -> Fit:
    """Fit `parameters`, within their ranges, to values of X taken at equilibrium or at the times `t`.

    The likelihood is that of the counts in up to about 100 bins. That loses almost nothing, and unlike
    a density it stays finite at point masses and at singular ends.

    Args:
        model: The model, with the values to start from.
        data: Independent measurements of X.
        parameters: The names of those to fit.
        t: When the values were taken: one time, or one for each value. None or infinity is the equilibrium.
        conditions: Parameters whose value is known for each measurement, such as `{"dose": doses}`. One run serves
            all the times of a condition.
        dx: The spacing of the nodes.
        method: How to solve up to `t`. By default the model's own, or `Adaptive` for several times or conditions.
        noise: "poisson" for counts with mean X. Otherwise the standard deviation of a Gaussian error: a number, or
            the name of one of the model's parameters, which may be among those to fit.
        tol: The error in F to allow in each solve. With `t` and no `method`, it asks for `Adaptive`.
        progress: Called with the part done.

    Returns:
        The fitted `model`, its `values` and standard `errors`, a `p_value`, `warnings`, and the `groups` of values.

    Example:
        >>> rng = np.random.default_rng(0)
        >>> data = rng.beta(4, 3, 5000) + rng.normal(0, 0.05, 5000)
        >>> round(pdplab.fit(pdplab.load("gene"), data, ["k_on"], noise=0.05).values["k_on"])
        4
    """
    check_model(model)
    asked, rows, meter = parameter_names(parameters, model), Rows.of(data, FEWEST), Meter(progress)
    design, pulse = Design(model, rows, t, conditions, asked), meter.pulse
    solver = design.method(model, dx, method, tol)
    Noise.asked(noise, model)

    def predicted(model: Model) -> Iterator[Array]:
        return (array for frame in design.solve(model, solver, pulse) for array in (frame.x, frame.cdf))

    def matters(name: str) -> bool:
        return name == plain_name(str(noise)) or uses(model, name, predicted)

    names = list(filter(matters, asked))
    likelihood = (SeveralSnapshots if design.joint else OneSnapshot)(model, names, design, solver, noise, pulse)
    best, converged = likelihood.search(meter)
    fitted, measured, tests = likelihood.model(best), likelihood.solved(best), likelihood.tests(best)
    strides, scores = likelihood.strides(best), likelihood.scores(best, meter.stage(SEARCH, 1))
    found = Estimates.of(fitted, asked, names, likelihood.box, scores, converged, "measure at another time")
    statistic, freedom = tests.sum(axis=0) - [0, len(names)]
    overall, blur = p_value(statistic, freedom), measured.noises[0]
    groups = _groups(design, measured, [p_value(*test) for test in tests] if len(tests) > 1 else [overall])
    beyond = measured.beyond(rows.values, [snapshot.rows for snapshot in design.snapshots])
    idle = "The model does not use {}, so it is the same in every condition. Put it in a formula."
    warnings = [
        *design.doubts(measured.frames),
        *rows.notes,
        *data_doubts(likelihood, measured, beyond),
        *solver_doubts(likelihood, best, measured, scores, freedom),
        *(Doubt(idle.format(name), Kind.DATA, "conditions") for name in design.known if not matters(name)),
        *stride_doubts(names, strides),
        *found.doubts,
        *misfit_doubts(overall, groups, blur.present),
    ]
    meter.reach(1)
    return Fit(
        fitted,
        measured.frames[-1],
        found.values,
        found.errors,
        overall,
        found.unidentified,
        rows.values[beyond >= 0],
        warnings,
        likelihood.solves,
        POISSON if blur.counts else noise if len(set(measured.noises)) > 1 else blur.sigma or None,
        rows.values,
        *measured.densities(rows.values, design.sizes.tolist(), on_nodes=not design.joint),
        groups,
        design.known,
    )


def _groups(design: Design, measured: Measured, p_values: Iterable[float]) -> list[Group]:
    groups = []
    for members, p in zip(pools(design), p_values, strict=False):
        own, rows = measured.only(members), np.concatenate([design.snapshots[index].rows for index in members])
        drawn = own.densities(design.rows.values[rows], design.sizes[members].tolist(), on_nodes=not design.joint)
        groups.append(Group(design.label(members), np.sort(rows), own.frames, *drawn, p))
    return groups
