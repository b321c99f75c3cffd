"""Fit parameters to measured values of X, by maximum likelihood."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from ..arrays import Array, Flags
from ..domain import find_domain
from ..errors import ModelError, quote
from ..formula import plain_name
from ..methods import Method
from ..model import Model, check_model
from ..results import Frame
from ..run import Progress
from .prediction import Prediction

ASSUMPTION = "The standard errors and the p-value assume independent samples."
#: The finite-difference step, as a part of a parameter's size. The solvers are smooth well below it.
_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class Fit:
    """The result of `fit`. The standard errors and the p-value assume independent samples."""

    #: The model at the fitted values, and its prediction.
    model: Model = field(repr=False)
    frame: Frame = field(repr=False)
    values: dict[str, float]
    errors: dict[str, float]
    #: Of a likelihood-ratio test against the histogram: a small one says that the model does not fit.
    p_value: float
    #: The parameters that the data cannot pin down, or cannot tell apart.
    unidentified: list[str]
    #: The measurements that lie outside the fitted model's range.
    outside: Array = field(repr=False)
    warnings: list[str]
    #: How many times the model was solved.
    solves: int

    def __str__(self) -> str:
        lines = [f"{name} = {value:.5g} ± {self.errors[name]:.2g}" for name, value in self.values.items()]
        return "\n".join([*lines, f"Goodness of fit: p = {self.p_value:.2g}", ASSUMPTION, *self.warnings])


def as_sample(values: ArrayLike, least: int) -> Array:
    try:
        sample = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"must be a list of numbers, not {quote(values)}.", ("data",)) from None
    if sample.ndim != 1 or len(sample) < least:
        raise ModelError(f"a fit needs one column of at least {least} numbers, not {sample.size}.", ("data",))
    if not np.isfinite(sample).all():
        raise ModelError(f"value {int(np.isfinite(sample).argmin()) + 1} is not a finite number. Remove it.", ("data",))
    return sample


def fit(
    model: Model,
    data: ArrayLike,
    parameters: Sequence[str],
    *,
    t: float | None = None,
    dx: float | None = None,
    method: Method | None = None,
    progress: Progress = None,
) -> Fit:
    """Fit `parameters`, within their ranges, to values of X taken at equilibrium or at time `t`.

    The likelihood is that of the counts in up to about 100 bins. That loses almost nothing, and unlike
    a density it stays finite at point masses and at singular ends.
    """
    check_model(model)
    sample, predict = as_sample(data, 20), Prediction.asked(t, dx, method, "t")
    names = list(dict.fromkeys(map(plain_name, [parameters] if isinstance(parameters, str) else parameters)))
    if not names:
        raise ModelError("choose at least one parameter to fit.", ("parameters",))
    model.with_parameters(**{name: model.values.get(name, 0) for name in names})
    first = np.array([model.values[name] for name in names])
    low, high = np.array([model.parameters[name].bounds for name in names]).T
    solves = 0

    def at(values: Array) -> Model:
        return model.with_parameters(**dict(zip(names, values.tolist(), strict=True)))

    def solved(values: Array) -> Frame:
        nonlocal solves
        solves += 1
        report = progress and (lambda _: progress(1 - 0.97**solves))
        if report:
            report(0)
        return predict(at(values), report)

    frame = solved(first)
    corners = [np.array(c) for c in itertools.islice(itertools.product(*zip(low, high, strict=True)), 64)]
    reach = _widest_range(frame, corners, at, t)
    usable = sample[(sample >= reach[0]) & (sample <= reach[1])]
    edges, counts = _bins(usable, reach, frame.x[1] - frame.x[0], len(names))

    def chances(frame: Frame) -> Array:
        return np.maximum(np.diff(frame.cdf_at(edges), prepend=0, append=frame.mass) / max(frame.mass, 1e-300), 1e-12)

    def residuals(values: Array) -> Array:
        """Their squares add up to the deviance, so least squares on them is Fisher scoring."""
        try:
            expected = len(usable) * chances(solved(values))
        except ModelError:
            expected = np.full(len(counts), 1e-13)
        return np.asarray(np.sign(counts - expected) * np.sqrt(2 * special.kl_div(counts, expected).clip(0)))

    def quantile_gaps(values: Array) -> Array:
        try:
            frame = solved(values)
        except ModelError:
            return np.full(len(edges), 1e3)
        levels = frame.mass * counts.cumsum()[:-1] / len(usable)
        return np.asarray((np.interp(levels, frame.cdf, frame.x) - edges) / np.ptp(edges))

    def least(gaps: Callable[[Array], Array], start: Array, tolerance: float = 1e-6) -> Any:
        scale = np.maximum(np.abs(start), (high - low) / 100)
        options = {"diff_step": _STEP / 10, "ftol": tolerance, "xtol": tolerance, "max_nfev": 60}
        return optimize.least_squares(gaps, start, bounds=(low, high), x_scale=scale, **options)

    # Bins that the start gives no chance at all cannot pull on the likelihood, but their quantiles can.
    best = least(residuals, least(quantile_gaps, first, 1e-3).x if chances(frame).min() < 1e-9 else first)
    frame = solved(best.x)
    slopes = []
    for step in np.diag(_STEP * np.maximum(np.abs(best.x), (high - low) / 100)):
        up, down = np.minimum(best.x + step, high), np.maximum(best.x - step, low)
        slopes.append((chances(solved(up)) - chances(solved(down))) / (up - down).sum())
    errors, tangled = _standard_errors(np.array(slopes) * np.sqrt(len(usable) / chances(frame)))
    unidentified = [name for name, flag in zip(names, tangled | (errors > high - low), strict=True) if flag]
    p_value = float(special.chdtrc(len(counts) - 1 - len(names), 2 * best.cost))
    outside = sample[(sample < frame.x[0]) | (sample > frame.x[-1])]

    warnings = list(frame.warnings)
    if len(outside):
        fate = "They count in the outermost bins."
        if dropped := len(sample) - len(usable):
            fate = f"{dropped:,} that no allowed parameters could explain were left out of the fit."
        warnings.append(
            f"{len(outside):,} of {len(sample):,} values lie outside the model's range [{frame.x[0]:.4g}, "
            f"{frame.x[-1]:.4g}], such as {outside[0]:.4g}. {fate} Check their units, or the domain."
        )
    if unidentified:
        problem = f"tell {' and '.join(unidentified)} apart" if len(unidentified) > 1 else f"pin {unidentified[0]} down"
        warnings.append(f"The data cannot {problem}. Fit fewer parameters, or measure at another time.")
    for name, value, a, b in zip(names, best.x, low, high, strict=True):
        if min(value - a, b - value) < 1e-4 * (b - a):
            warnings.append(f"{name} ended at the edge of its range, where its error means little. Widen the range.")
    if not best.success:
        warnings.append("The optimiser had not converged when it stopped. Start the parameters nearer, or fit fewer.")
    if p_value < 1e-3:
        warnings.append("The model does not describe these data well, so the errors are too hopeful.")
    values, by_name = (dict(zip(names, array.tolist(), strict=True)) for array in (best.x, errors))
    return Fit(at(best.x), frame, values, by_name, p_value, unidentified, outside, warnings, solves)


def _widest_range(
    frame: Frame, corners: list[Array], at: Callable[[Array], Model], t: float | None
) -> tuple[float, float]:
    """The domain may move with the parameters: a value is beyond help only if it is outside at every corner."""
    ends = [frame.x[0], frame.x[-1]]
    for corner in corners:
        try:
            ends += find_domain(at(corner), t or math.inf).ends
        except ModelError:
            continue
    return min(ends), max(ends)


def _bins(sample: Array, reach: tuple[float, float], dx: float, parameters: int) -> tuple[Array, Array]:
    """The inner edges of bins with about equal counts, finer in the tails, and the counts."""
    count = int(np.clip(len(sample) // 20, 5, 100))
    tails = [part for part in (0.1 / count, 0.4 / count) if part * len(sample) >= 10]
    levels = [*tails, *np.arange(1, count) / count, *(1 - part for part in tails)]
    distinct, repeats = np.unique(sample, return_counts=True)
    if len(sample) < 20:
        raise ModelError(
            f"only {len(sample)} values lie in the model's range [{reach[0]:.4g}, {reach[1]:.4g}]. Check their units.",
            ("data",),
        )
    # Edges fall between distinct values, so that rounded measurements are not split unevenly.
    below = np.unique(np.searchsorted(np.cumsum(repeats), np.array(levels) * len(sample)))
    below = below[below < len(distinct) - 1]
    edges = (distinct[below] + distinct[below + 1]) / 2
    if len(edges) <= parameters:
        raise ModelError(f"there are too few different values to fit {parameters} parameter(s).", ("data",))
    # The model says nothing of the shape inside a cell, which is far from flat near an infinite density.
    kept = [distinct[0] + dx]
    for edge in edges[edges < distinct[-1] - 2 * dx].tolist():
        if edge > kept[-1] + dx:
            kept.append(edge)
    edges = np.array(kept[1:])
    if len(edges) <= parameters:
        raise ModelError(f"the values span only a few cells. Try {np.ptp(sample) / 100:.1g}.", ("dx",))
    return edges, np.bincount(np.searchsorted(edges, sample), minlength=len(edges) + 1).astype(float)


def _standard_errors(scores: Array) -> tuple[Array, Flags]:
    """From the Fisher information `scores`·`scores`ᵀ. Also flags each parameter whose effect the others can
    mimic so well that its error is over 30 times what it would be alone."""
    alone = np.sqrt((scores**2).sum(axis=1))
    unit = scores / np.maximum(alone, 1e-300)[:, None]
    sizes, directions = np.linalg.eigh(unit @ unit.T)
    inflation = np.sqrt((directions**2 / np.maximum(sizes, 1e-14)).sum(axis=1))
    errors = np.divide(inflation, alone, out=np.full(len(alone), math.inf), where=alone > 1e-6)
    return errors, inflation > 30
