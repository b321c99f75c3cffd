"""Fit parameters to measured values of X, by maximum likelihood."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..analysis import Prediction
from ..errors import Doubt, Kind, ModelError
from ..methods import Method, Progress
from ..model import Model, check_model, plain_name
from ..numerics import Array
from ..results import Frame, Shown
from .likelihood import Likelihood
from .noise import POISSON, Noise
from .samples import POOR, Curve, Histogram, as_sample
from .scoring import least_squares, standard_errors

ASSUMPTION = "The standard errors and the p-value assume independent samples."
#: The search takes about this part of the solves, and the standard errors take the rest.
_SEARCH = 0.8


@dataclass(frozen=True, eq=False)
class Fit(Shown):
    """The result of `fit`. The standard errors and the p-value assume independent samples."""

    #: The model at the fitted values, and its prediction of X.
    model: Model = field(repr=False)
    frame: Frame = field(repr=False)
    values: dict[str, float]
    errors: dict[str, float]
    #: Of a likelihood-ratio test against the histogram: a small one says that the model does not fit.
    p_value: float
    #: The parameters that the data cannot pin down, or cannot tell apart.
    unidentified: list[str]
    #: The measurements that lie outside the fitted model's range, by more than their noise explains.
    outside: Array = field(repr=False)
    warnings: list[Doubt]
    #: How many times the model was solved.
    solves: int
    #: None, "poisson", or the Gaussian standard deviation.
    noise: str | float | None = None
    #: The measurements, their density, and the fitted density with the noise in it.
    data: Array | None = field(default=None, repr=False)
    histogram: Histogram | None = field(default=None, repr=False)
    curve: Curve | None = field(default=None, repr=False)

    def table(self) -> dict[str, list[Any]]:
        """Columns by their headings, with a row for each parameter."""
        errors = [self.errors[name] for name in self.values]
        return {"parameter": list(self.values), "value": list(self.values.values()), "standard_error": errors}

    def __str__(self) -> str:
        return self.worded({})

    def worded(self, names: Mapping[str, str]) -> str:
        """The report, with these names for the settings in its warnings."""
        warnings = [warning.worded(names) for warning in self.warnings]
        lines = [f"{name} = {value:.5g} ± {self.errors[name]:.2g}" for name, value in self.values.items()]
        return "\n".join([*lines, f"Goodness of fit: p = {self.p_value:.2g}", ASSUMPTION, *warnings])


class _Meter:
    """Passes on the part done, which never falls. A solve repeats it, so that the caller can stop the work."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._part = progress, 0.0

    def reach(self, part: float) -> None:
        self._part = max(self._part, part)
        if self._progress:
            self._progress(self._part)

    def stage(self, start: float, end: float) -> Callable[[float], None]:
        """For a stage of the work, which reports its own part done."""
        return lambda part: self.reach(start + (end - start) * part)

    def pulse(self, _: float) -> None:
        self.reach(0)


def fit(
    model: Model,
    data: ArrayLike,
    parameters: Sequence[str],
    *,
    t: float | None = None,
    dx: float | None = None,
    method: Method | None = None,
    noise: str | float | None = None,
    tol: float | None = None,
    progress: Progress = None,
) -> Fit:
    """Fit `parameters`, within their ranges, to values of X taken at equilibrium or at time `t`.

    The likelihood is that of the counts in up to about 100 bins. That loses almost nothing, and unlike
    a density it stays finite at point masses and at singular ends.

    Args:
        model: The model, with the values to start from.
        data: Independent measurements of X.
        parameters: The names of those to fit.
        t: When the values were taken, or None for the equilibrium.
        dx: The spacing of the nodes.
        method: How to solve up to `t`.
        noise: "poisson" for counts with mean X. Otherwise the standard deviation of a Gaussian error: a number, or
            the name of one of the model's parameters, which may be among those to fit.
        tol: The error in F to allow in each solve. With `t` and no `method`, it asks for `Adaptive`.
        progress: Called with the part done.

    Returns:
        The fitted `model`, its `values` and standard `errors`, a `p_value` and `warnings`.

    Example:
        >>> rng = np.random.default_rng(0)
        >>> data = rng.beta(4, 3, 5000) + rng.normal(0, 0.05, 5000)
        >>> round(pdplab.fit(pdplab.load("gene"), data, ["k_on"], noise=0.05).values["k_on"])
        4
    """
    check_model(model)
    sample, predict, meter = as_sample(data, 20), Prediction.asked(model, t, dx, method, "t", tol), _Meter(progress)
    asked = list(dict.fromkeys(map(plain_name, [parameters] if isinstance(parameters, str) else parameters)))
    if not asked:
        raise ModelError("choose at least one parameter to fit.", ("parameters",))
    model.with_parameters(**{name: model.values.get(name, 0) for name in asked})
    Noise.asked(noise, model)
    unused = [name for name in asked if name != plain_name(str(noise)) and not _uses(model, name, predict)]
    names = [name for name in asked if name not in unused]
    likelihood = Likelihood(model, names, sample, noise, predict, progress and meter.pulse)
    box, best, converged = likelihood.box, likelihood.first, True
    if names:
        begun = 0.0
        if likelihood.chances(best).min() < 1e-9:
            begun = _SEARCH / 2
            best, _ = least_squares(likelihood.quantile_gaps, best, box, meter.stage(0, begun))
        best, converged = least_squares(likelihood.residuals, best, box, meter.stage(begun, _SEARCH))
    frame, blur, deviance = likelihood.solved(best), likelihood.noise(best), (likelihood.residuals(best) ** 2).sum()
    errors, tangled = standard_errors(likelihood.scores(best, meter.stage(_SEARCH, 1)))
    loose = [name for name, flag in zip(names, tangled | (errors > box.high - box.low), strict=True) if flag]
    p_value = float(special.chdtrc(len(likelihood.counts) - 1 - len(names), deviance))
    low, high = blur.reach(frame.x[0], frame.x[-1])
    outside = sample[(sample < low) | (sample > high)]
    at_edge = [name for name, flag in zip(names, box.at_edge(best), strict=True) if flag]
    warnings = [
        *frame.warnings,
        *_data_doubts(sample, outside, len(sample) - len(likelihood.usable), frame, blur),
        *_parameter_doubts(unused, loose, at_edge, converged),
    ]
    if p_value < POOR:
        words = "The model does not describe these data well, so the errors are too hopeful."
        advice = "Check the ‹noise›, or fit more parameters." if blur.present else "If they are noisy, set ‹noise›."
        warnings.append(Doubt(f"{words} {advice}", Kind.POOR_FIT, "noise"))
    fitted, by_name = likelihood.model(best), dict(zip(names, errors.tolist(), strict=True))
    meter.reach(1)
    return Fit(
        fitted,
        frame,
        {name: fitted.values[name] for name in asked},
        {name: by_name.get(name, math.inf) for name in asked},
        p_value,
        [name for name in asked if name in unused + loose],
        outside,
        warnings,
        likelihood.solves,
        POISSON if blur.counts else blur.sigma or None,
        sample,
        *blur.compare(sample, frame),
    )


def _uses(model: Model, name: str, predict: Prediction) -> bool:
    """A model that uses a parameter cannot be built without it, unless the name then means something else, as `e`
    does. So its prediction must also be the same at another value."""
    try:
        model.replace(parameters={other: value for other, value in model.parameters.items() if other != name})
        moved = predict(model.with_parameters(**{name: 1.01 * model.values[name] + 1e-3}))
    except ModelError:
        return True
    here = predict(model)
    return not (np.array_equal(moved.cdf, here.cdf) and np.array_equal(moved.x, here.x))


def _data_doubts(sample: Array, outside: Array, dropped: int, frame: Frame, noise: Noise) -> Iterator[Doubt]:
    if len(outside):
        fate = "They count in the outermost bins."
        if dropped:
            fate = f"{dropped:,} that no allowed parameters could explain were left out of the fit."
        advice = "Check their units, or the domain." if noise.present else "Check their units, or set ‹noise›."
        yield Doubt(
            f"{len(outside):,} of {len(sample):,} values lie outside the model's range [{frame.x[0]:.4g}, "
            f"{frame.x[-1]:.4g}], such as {outside[0]:.4g}. {fate} {advice}",
            Kind.DATA,
            "noise",
        )
    # Counting adds the mean to the variance, which matters once it is more than the variance's own error.
    counts = sample.min() >= 0 and (sample == np.round(sample)).all()
    if counts and not noise.present and sample.mean() > sample.var() / math.sqrt(len(sample)):
        words = 'The values are whole numbers. If they are counts, set ‹noise› to "poisson", or the rates are biased.'
        yield Doubt(words, Kind.DATA, "noise")
    if frame.error is not None and frame.error[0] > 0.2 / math.sqrt(len(sample)):
        words = f"The solver's error of {frame.error[0]:.1g} in F is not small beside the scatter of so many values."
        yield Doubt(f"{words} Lower ‹tol›.", Kind.ACCURACY, "tol")


def _parameter_doubts(unused: list[str], loose: list[str], at_edge: list[str], converged: bool) -> Iterator[Doubt]:
    for name in unused:
        words = f"The model does not use {name}, which is why its error is infinite."
        yield Doubt(f"{words} Put it in a formula, or leave it out of the fit.", Kind.UNIDENTIFIED, "parameters")
    if loose:
        problem = f"tell {' and '.join(loose)} apart" if len(loose) > 1 else f"pin {loose[0]} down"
        words = f"The data cannot {problem}. Fit fewer parameters, or measure at another time."
        yield Doubt(words, Kind.UNIDENTIFIED, "parameters")
    for name in at_edge:
        words = f"{name} ended at the edge of its range, where its error means little. Widen the range."
        yield Doubt(words, Kind.UNIDENTIFIED, "range")
    if not converged:
        words = "The optimiser had not converged when it stopped. Start the parameters nearer, or fit fewer."
        yield Doubt(words, Kind.ACCURACY, "parameters")
