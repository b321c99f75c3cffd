"""How well a fitted law describes a recording. The best of several laws may still be bad."""

import math

import numpy as np
from scipy import special

from ...errors import Doubt, Kind
from ...model import Law
from ...numerics import Array
from ..samples import POOR, Curve, Histogram, even_edges
from .recording import Recording


def distance(recording: Recording, law: Law) -> float:
    """The largest gap between the law's distribution function and the data's."""
    times, left = recording.ended.times, recording.left
    before = recording.reaching(law, times)
    after = recording.reaching(law, times + recording.frame) if recording.frame else before
    return float(max(np.abs(before - left[:-1]).max(), np.abs(after - left[1:]).max()))


def p_value(recording: Recording, law: Law, free: int) -> float:
    """Of a likelihood-ratio test on the counts in bins; NaN with too few."""
    times, repeats = recording.ended
    edges = even_edges(times, repeats, int(np.clip(repeats.sum() // 15, 2, 40)))
    if recording.longest > times[-1] and recording.count * recording.left[-1] >= 5 and not recording.staggered:
        edges = np.append(edges, recording.longest)
    if len(edges) <= free:
        return math.nan
    counts, expected = (_by_exposure if recording.staggered else _by_shares)(recording, law, edges)
    deviance = 2 * special.kl_div(counts.clip(0), expected.clip(1e-300)).sum()
    # Shares must add up to 1, which costs them a degree of freedom.
    return float(special.chdtrc(len(edges) + recording.staggered - free, deviance))


def _by_shares(recording: Recording, law: Law, edges: Array) -> tuple[Array, Array]:
    """The waits in each bin, and the law's share of them. A wait that was cut short is shared among the later bins as
    the law expects, which makes the test milder if waits were cut at many different times."""
    (times, repeats), cut = recording.ended, recording.cut
    logs, cut_logs = recording.log_reaching(law, edges), recording.log_reaching(law, cut.times)
    reached = [
        repeats[times >= edge].sum() + np.exp(np.minimum(log - cut_logs, 0)) @ cut.repeats
        for edge, log in zip(edges, logs, strict=True)
    ]
    counts = -np.diff(reached, prepend=recording.count, append=0)
    return counts, -recording.count * np.diff(recording.reaching(law, edges), prepend=1, append=0)


def _by_exposure(recording: Recording, law: Law, edges: Array) -> tuple[Array, Array]:
    """The waits that ended in each bin, and the integral over it of the law's hazard times the number at risk."""
    times, repeats = recording.ended
    ages = np.unique(np.concatenate([edges, times, recording.cut.times, recording.entered.times]))
    exposure = recording.at_risk(ages[:-1]) * -np.diff(recording.log_reaching(law, ages))
    # A wait that is known only to end within an interval was exposed to a part of that interval's hazard.
    starts, ends = np.append(0, times), np.append(recording.resolution, times + recording.frame)
    repeats = np.append(recording.zeros, repeats)
    parts = 1 - 1 / special.exprel(recording.log_reaching(law, starts) - recording.log_reaching(law, ends))

    def binned(ages: Array, amounts: Array) -> Array:
        return np.bincount(np.searchsorted(edges, ages, side="right"), amounts, len(edges) + 1).astype(float)

    return binned(starts, repeats), binned(ages[:-1], exposure) + binned(starts, repeats * parts)


def doubts(recording: Recording, law: Law, name: str, p: float) -> list[Doubt]:
    subject = f"The mixture of {name}" if name[0].isdigit() else f"The {name} law"
    found = []
    if p < POOR:
        words = (
            f"{subject} does not describe these times well (p = {max(p, 1e-300):.1g}), so its errors are too hopeful."
        )
        if not (len(recording.cut.times) or recording.entered.times.any()):
            words += ' The law "measured" takes the times as they are.'
        found.append(Doubt(words, Kind.POOR_FIT, "wait"))
    means, beyond = _missed_mean(recording, law), 1 - _area(recording, law, recording.longest, 0) / law.mean
    if math.isinf(law.mean):
        words = "has an infinite mean: a model with it never settles, and spends ever more of its time in this state."
        found.append(Doubt(f"{subject} {words} Choose another law, unless the tail is real.", Kind.POOR_FIT, "wait"))
    elif means and (len(recording.cut.times) or beyond <= 0.5):
        words = f"expects the recorded waits to average {means[0]:.3g}, but they average {means[1]:.3g}"
        effect = "The time that a model spends in this state follows the mean. Look at the longest waits."
        found.append(Doubt(f"{subject} {words}. {effect}", Kind.POOR_FIT, "wait"))
    elif beyond > 0.5 and (means or len(recording.cut.times)):
        words = f"has {beyond:.0%} of its mean beyond the longest time recorded, where the data cannot check it."
        found.append(Doubt(f"{subject} {words} Record for longer.", Kind.DATA, "censored"))
    if (early := -math.expm1(recording.log_reaching(law, np.array([recording.first_watched]))[0])) > 0.5:
        setting = "shortest" if recording.first_watched > recording.frame else "frame"
        words = f"puts {early:.0%} of all waits under ‹{setting}›, where the data cannot check it."
        found.append(Doubt(f"{subject} {words} Its mean rests on them.", Kind.DATA, setting))
    return found


def _ages(recording: Recording, start: float, end: float) -> Array:
    """Ages between which Ψ is nearly straight, for any law that is near the data."""
    times = recording.summary.ended.times
    spread = np.geomspace(max(times[0] / 1e4, np.finfo(float).tiny), end, 3000)
    ages = np.union1d(spread, [0, start, *times, *np.linspace(0, 2 * times[-1], 500)])
    return np.asarray(ages[(ages >= start) & (ages <= end)])


def _area(recording: Recording, law: Law, end: float, start: float) -> float:
    ages = _ages(recording, start, end)
    return float(np.trapezoid(law.survival(ages), ages))


def _missed_mean(recording: Recording, law: Law) -> tuple[float, float] | None:
    """The mean of the recorded waits by the law and by the data, if they differ by over 5% and by more than chance.
    With censoring, each wait counts only up to the longest time."""
    start, end = recording.shortest, recording.longest
    ages = _ages(recording, start, end if len(recording.cut.times) else 1e9 * end)
    survival = np.exp(law.log_survival(ages) - recording.log_seen(law))
    if len(recording.blind):
        survival = recording.reaching(law, ages + recording.frame / 4)
    excess = float(np.trapezoid(survival, ages))
    variance = float(np.trapezoid(2 * (ages - start) * survival, ages)) - excess**2
    times, shares = np.append(recording.ended.times, end), -np.diff(recording.left, append=0)
    mean = float(times @ shares)
    # A few very long waits make the data's own variance so large that it would excuse any miss.
    error = math.sqrt(max(min(variance, (times - mean) ** 2 @ shares), 0) / recording.ended.repeats.sum())
    if recording.staggered:  # Greenwood's formula, since few may be at risk at any age.
        areas = np.cumsum((np.diff(times) * recording.left[1:])[::-1])[::-1]
        error = max(error, math.sqrt((areas * recording.hazards) ** 2 @ (1 / recording.ended.repeats)))
    if len(recording.cut.times):  # Few are left to show the tail.
        before = recording.reaching(law, recording.cut.times[-1:])[0]
        error = math.hypot(error, end * math.sqrt(before / recording.count) / 2)
    return (start + excess, mean) if abs(start + excess - mean) > max(3.3 * error, 0.05 * mean) else None


def histogram(recording: Recording) -> Histogram:
    """The share of the recorded waits per decade, in bins of equal width on a logarithmic axis."""
    times, frame = recording.ended.times, recording.frame
    count = int(np.clip(math.sqrt(recording.count), 5, 50))
    edges = np.geomspace(times[0], times[-1] * (1 + 1e-9), count + 1)
    if frame:
        edges = (np.unique(np.append(np.round(edges / frame), round(times[-1] / frame) + 1)) - 0.5) * frame
    edges = np.unique(edges)
    return Histogram(edges, -np.diff(recording.left[np.searchsorted(times, edges)]) / np.diff(np.log10(edges)))


def curve(recording: Recording, law: Law, bins: Array) -> Curve:
    """A law on the scale of the `histogram`, from the dead time on."""
    edges = bins
    if not recording.frame:
        margin = (bins[-1] / bins[0]) ** 0.04
        edges = np.unique(np.geomspace(max(bins[0] / margin, recording.shortest), bins[-1] * margin, 241))
    heights = -np.diff(recording.reaching(law, edges)) / np.diff(np.log10(edges))
    return Curve(np.sqrt(edges[1:] * edges[:-1]), heights)
