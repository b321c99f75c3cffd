"""The doubts about a fit to values of X: its data, the solver's error, and how well it fits."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import Doubt, Kind, ModelError
from ..methods import Adaptive
from ..numerics import Array, Indices
from .groups import Group
from .likelihood import STRIDE, Likelihood
from .noise import Measured
from .samples import POOR

#: An error in F matters from this part of 1/√n, the scatter of n values. A run that checks another has a quarter of it.
_SCATTER = 0.2
#: A bias of this many standard errors takes the coverage of a 95% interval down to 94%.
_BIAS = 0.3
#: So many times the longest stride puts an error off by about a tenth.
_LONG = 4
#: A warning names at most so many groups.
_NAMED = 3


def data_doubts(likelihood: Likelihood, measured: Measured, beyond: Indices) -> Iterator[Doubt]:
    """`beyond` has, for each value, the snapshot whose reach it is outside of, or −1."""
    design, noisy = likelihood.design, measured.noises[0].present
    sample, outside = design.rows.values, np.flatnonzero(beyond >= 0)
    if len(outside):
        fate = "They count in the outermost bins."
        if dropped := len(sample) - len(likelihood.usable):
            fate = f"{dropped:,} that no allowed parameters could explain were left out of the fit."
        advice = "Check their units, or the domain." if noisy else "Check their units, or set ‹noise›."
        first = int(beyond[outside[0]])
        x, where = measured.frames[first].x, f" for {design.label([first])}" * design.joint
        yield Doubt(
            f"{len(outside):,} of {len(sample):,} values lie outside the model's range [{x[0]:.4g}, {x[-1]:.4g}], "
            f"such as {sample[outside[0]]:.4g}{where}. {fate} {advice}",
            Kind.DATA,
            "noise",
        )
    # Counting adds the mean to the variance, which matters once it is more than the variance's own error.
    counts = sample.min() >= 0 and (sample == np.round(sample)).all()
    variance = np.average([sample[snapshot.rows].var() for snapshot in design.snapshots], weights=design.sizes)
    if counts and not noisy and sample.mean() > variance / math.sqrt(len(sample)):
        words = 'The values are whole numbers. If they are counts, set ‹noise› to "poisson", or the rates are biased.'
        yield Doubt(words, Kind.DATA, "noise")


def solver_doubts(
    likelihood: Likelihood, best: Array, ours: Measured, scores: Array, freedom: float
) -> Iterator[Doubt]:
    """`Adaptive` states its error in F. What a grid does to the fit, or the cells over which noise is integrated, is
    found from a better run: the part of the difference that the parameters can mimic is their bias, and all of it adds
    to the χ² of the test."""
    method, scatter = likelihood.method, _SCATTER / math.sqrt(len(likelihood.usable))
    error = max(0 if frame.error is None else frame.error[0] / max(frame.mass, 1e-300) for frame in ours.frames)
    if error > scatter:
        words = f"The solver's error of {error:.1g} in F is not small beside the scatter of so many values."
        yield Doubt(f"{words} Lower ‹tol›.", Kind.ACCURACY, "tol")
    if method.sampled:
        words = f"A fit needs a smooth prediction: the scatter of {method.title} spoils both its values and its errors."
        yield Doubt(f"{words} Use Adaptive as the ‹method›.", Kind.ACCURACY, "method")
        return
    adaptive = all(frame.error is not None for frame in ours.frames)
    if adaptive and not any(noise.present for noise in ours.noises):
        return
    setting, advice = ("dx", "Lower ‹dx›.") if adaptive else ("method", "Use Adaptive as the ‹method›, or lower ‹dx›.")
    halved = [(frame.x[1] - frame.x[0]) / 2 for frame in ours.frames]
    try:
        better = likelihood.by(Adaptive(min(getattr(method, "tol", 1), scatter / 4)), best, halved)
    except ModelError as refusal:
        words = f"The solver's own error could not be checked, since a finer run failed ({str(refusal).rstrip('.')})."
        yield Doubt(f"{words} Fit again with a lower ‹dx›, and compare.", Kind.ACCURACY, "dx")
        return
    gaps = likelihood.gaps(ours, better)
    units = (scores / np.maximum(np.linalg.norm(scores, axis=1, keepdims=True), 1e-300)).T
    bias = float(np.linalg.norm(units @ np.linalg.lstsq(units, gaps)[0]))
    if bias > _BIAS:
        words = f"The solver's own error moves the fit by about {bias:.1f} standard errors."
        yield Doubt(f"{words} {advice}", Kind.ACCURACY, setting)
    elif gaps @ gaps > math.sqrt(2 * max(freedom, 1)):
        yield Doubt(f"The solver's own error is enough to lower the p-value. {advice}", Kind.ACCURACY, setting)


def stride_doubts(names: Sequence[str], strides: Array) -> Iterator[Doubt]:
    for name, stride in zip(names, strides, strict=True):
        if stride > _LONG * STRIDE:
            words = f"The prediction changes so sharply with {name} that the errors are rough."
            yield Doubt(f"{words} Lower ‹tol›, or narrow its range.", Kind.ACCURACY, "tol")


def misfit_doubts(p_value: float, groups: Sequence[Group], noisy: bool) -> Iterator[Doubt]:
    """One bad group may be lost in the test of them all, so each is tested too, with Bonferroni's correction."""
    bad = sorted((group for group in groups if group.p_value * len(groups) < POOR), key=lambda group: group.p_value)
    if p_value < POOR or bad:
        words = "The model does not describe these data well, so the errors are too hopeful."
        if bad and len(groups) > 1:
            more = f"; and {len(bad) - _NAMED} more" * (len(bad) > _NAMED)
            words += f" It fits worst for {'; '.join(group.label for group in bad[:_NAMED])}{more}."
        advice = "Check the ‹noise›, or fit more parameters." if noisy else "If they are noisy, set ‹noise›."
        yield Doubt(f"{words} {advice}", Kind.POOR_FIT, "noise")
