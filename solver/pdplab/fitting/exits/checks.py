"""Whether a fit can be believed: the test of fit, and the doubts about the times and about the solver."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage, special

from ...errors import Doubt, Kind
from ...numerics import Array
from ..samples import POOR
from .law import ExitLaw
from .likelihood import Lattice
from .search import HARMLESS
from .trials import Trials

#: The test has about 2·n^0.4 groups for n times, each of which expects at least this many.
_LEAST_EXPECTED = 8
#: The spacing of its lattice. If a step or a point mass may be a little out of place, it is the second over √n.
_SPACING, _BESIDE_A_STEP = 0.005, 0.5
#: The knots around a point mass that may have some of it.
_SHARING = 7
#: A time is far out if the whole sample would have one as early, or as late, with less than this chance.
_FAR_OUT = 1e-4
#: Rounding is coarse if its step is over this part of the clock's unit.
_COARSE = 0.5
#: The most times that a warning lists.
_LISTED = 3

#: Under each condition: the trials, the law and the offset.
Fitted = Sequence[tuple[Trials, ExitLaw, float]]


def p_value(fitted: Fitted, parameters: int) -> float:
    """The knots of each condition are joined into groups that expect about the same count. The estimates are not those
    of the groups, so they use up less than a degree of freedom each (Chernoff and Lehmann), and none is taken off. It
    is NaN if they might use up all."""
    deviance, freedom = 0.0, 0
    for trials, law, offset in fitted:
        size = len(trials.times)
        lattice = Lattice(trials, law.atoms.shape[1], _SPACING if law.smooth else _BESIDE_A_STEP / math.sqrt(size))
        chances = lattice.chances(law, offset)
        count = max(min(int(2 * size**0.4), size // _LEAST_EXPECTED), 1)
        levels = ((chances.cumsum() - chances / 2) * count).astype(int).clip(0, count - 1)
        # The knots that share a point mass stay together, since how they share it is not a matter of chance.
        heavy = law.has_atoms & (ndimage.maximum_filter1d(chances, _SHARING) * count > 1 / 2)
        groups = np.maximum.accumulate(levels * ~heavy)
        seen, expected = np.bincount(groups, lattice.counts), size * np.bincount(groups, chances)
        deviance += 2 * special.kl_div(seen, expected.clip(1e-300)).sum()
        freedom += int((expected > 1).sum()) - 1
    return float(special.chdtrc(freedom, deviance)) if freedom > parameters else math.nan


def listed(times: Array) -> str:
    """As in "the time 0.1", or "12 times, such as 0.1, 0.2 and 0.3"."""
    words = [f"{t:.5g}" for t in np.unique(times)[:_LISTED]]
    some = " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
    if len(times) > len(words):
        return f"{len(times):,} times, such as {some}"
    return f"the time{'s' * (len(times) > 1)} {some}"


def _left_out(words: str, times: Array, advice: str) -> Iterator[Doubt]:
    if len(times):
        fate = "They were left out." if len(times) > 1 else "It was left out."
        yield Doubt(f"{words} {listed(times)}. {fate} {advice}", Kind.DATA, "data")


def data_doubts(fitted: Fitted, impossible: Array, lost: Array) -> Iterator[Doubt]:
    yield from _left_out(
        "No values of the parameters within their ranges can explain",
        impossible,
        "Check the unit and the ‹offset›, or widen the ranges.",
    )
    yield from _left_out(
        "The fitted model gives no chance, or too little for the solver to weigh, to",
        lost,
        "Check the ‹sides› and the ‹offset›, or give the model some noise.",
    )
    size = sum(len(trials.times) for trials, _, _ in fitted)
    if len(far := np.concatenate([own[0].times[size * _tail_chances(*own) < _FAR_OUT] for own in fitted])):
        words = f"The fitted model gives very little chance to {listed(far)}. Each counts in full."
        yield Doubt(f"{words} Remove any that is a lapse, or mark a late one as ‹censored›.", Kind.DATA, "data")
    if (rounding := fitted[0][0].rounding) > _COARSE * min(trials.clock.unit for trials, _, _ in fitted):
        words = f"The times are rounded to {rounding:.3g}, which is coarse beside their spread, and may bias the fit."
        yield Doubt(f"{words} Give them with more digits.", Kind.DATA, "data")


def _tail_chances(trials: Trials, law: ExitLaw, offset: float) -> Array:
    """Of a time as late as each, or of an exit as early. A point mass beside it may be the one that it belongs to."""
    t, near = trials.times - offset, law.has_atoms * trials.clock.unit
    times, masses = law.as_points(t + near)
    early = np.append(0, masses.sum(axis=0).cumsum())[times.searchsorted(t + near, "right")]
    return np.asarray(np.minimum(np.where(trials.censored, 1, early), np.exp(law.log_survival(t - near))))


def fit_doubts(fitted: Fitted, p: float, bias: float, mirrored: list[str]) -> Iterator[Doubt]:
    """`bias` is the solver's, in standard errors."""
    yield from dict.fromkeys(doubt for _, law, _ in fitted for doubt in law.warnings)
    for name in mirrored:
        words = f"The times are as likely with the other sign of {name}."
        yield Doubt(f"{words} Give the ‹sides›, or narrow its range.", Kind.UNIDENTIFIED, "sides")
    times = np.concatenate([trials.times for trials, _, _ in fitted])
    extremes = f"the earliest and the latest times, {times.min():.5g} and {times.max():.5g}"
    if bias > HARMLESS:
        words = f"The solver's error may move the estimates by {bias:.2g} standard errors."
        advice = f"It cannot weigh a time that is very far out: check {extremes}. Otherwise lower ‹tol›."
        yield Doubt(f"{words} {advice}", Kind.ACCURACY, "tol")
    if p < POOR:
        words = "The model does not describe these times well, so the errors are too hopeful."
        advice = f"Check their unit and the ‹offset›; check {extremes}; or fit more parameters."
        yield Doubt(f"{words} {advice}", Kind.POOR_FIT, "parameters")
    elif math.isnan(p):
        yield Doubt("There are too few times in each condition for a test of fit.", Kind.NOTE, "data")
