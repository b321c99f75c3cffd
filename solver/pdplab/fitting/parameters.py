"""Fit parameters to measured values of X, by maximum likelihood."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..analysis import Prediction
from ..errors import Doubt, Kind
from ..methods import Method, Progress
from ..model import Model, check_model, plain_name
from ..numerics import Array
from ..results import Frame, Shown
from .estimates import ASSUMPTION as ASSUMPTION
from .estimates import SEARCH, Estimates, Meter, Reported, parameter_names, uses
from .likelihood import Likelihood
from .noise import POISSON, Noise
from .samples import POOR, Curve, Histogram, as_sample
from .scoring import least_squares


@dataclass(frozen=True, eq=False)
class Fit(Reported, Shown):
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
    sample, predict, meter = as_sample(data, 20), Prediction.asked(model, t, dx, method, "t", tol), Meter(progress)
    asked = parameter_names(parameters, model)
    Noise.asked(noise, model)

    def predicted(model: Model) -> tuple[Array, Array]:
        frame = predict(model)
        return frame.x, frame.cdf

    names = [name for name in asked if name == plain_name(str(noise)) or uses(model, name, predicted)]
    likelihood = Likelihood(model, names, sample, noise, predict, progress and meter.pulse)
    box, best, converged = likelihood.box, likelihood.first, True
    if names:
        begun = 0.0
        if likelihood.chances(best).min() < 1e-9:
            begun = SEARCH / 2
            best, _ = least_squares(likelihood.quantile_gaps, best, box, meter.stage(0, begun))
        best, converged = least_squares(likelihood.residuals, best, box, meter.stage(begun, SEARCH))
    frame, blur, deviance = likelihood.solved(best), likelihood.noise(best), (likelihood.residuals(best) ** 2).sum()
    fitted, scores = likelihood.model(best), likelihood.scores(best, meter.stage(SEARCH, 1))
    found = Estimates.of(fitted, asked, names, box, scores, converged, "measure at another time")
    p_value = float(special.chdtrc(len(likelihood.counts) - 1 - len(names), deviance))
    low, high = blur.reach(frame.x[0], frame.x[-1])
    outside = sample[(sample < low) | (sample > high)]
    warnings = [
        *frame.warnings,
        *_data_doubts(sample, outside, len(sample) - len(likelihood.usable), frame, blur),
        *found.doubts,
    ]
    if p_value < POOR:
        words = "The model does not describe these data well, so the errors are too hopeful."
        advice = "Check the ‹noise›, or fit more parameters." if blur.present else "If they are noisy, set ‹noise›."
        warnings.append(Doubt(f"{words} {advice}", Kind.POOR_FIT, "noise"))
    meter.reach(1)
    return Fit(
        fitted,
        frame,
        found.values,
        found.errors,
        p_value,
        found.unidentified,
        outside,
        warnings,
        likelihood.solves,
        POISSON if blur.counts else blur.sigma or None,
        sample,
        *blur.compare(sample, frame),
    )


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
