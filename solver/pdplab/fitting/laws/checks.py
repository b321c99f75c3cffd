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
    """Of a likelihood-ratio test on the counts in bins; NaN with too few. A wait that was cut short is shared among
    the later bins as the law expects, which makes the test milder if waits were cut at many different times."""
    (times, repeats), cut = recording.ended, recording.cut
    edges = even_edges(times, repeats, int(np.clip(repeats.sum() // 15, 2, 40)))
    if len(cut.times) and cut.times[-1] > times[-1] and recording.count * recording.left[-1] >= 5:
        edges = np.append(edges, cut.times[-1])
    if len(edges) <= free:
        return math.nan
    logs, cut_logs = recording.log_reaching(law, edges), recording.log_reaching(law, cut.times)
    reached = [
        repeats[times >= edge].sum() + np.exp(np.minimum(log - cut_logs, 0)) @ cut.repeats
        for edge, log in zip(edges, logs, strict=True)
    ]
    counts = -np.diff(reached, prepend=recording.count, append=0)
    expected = -recording.count * np.diff(recording.reaching(law, edges), prepend=1, append=0)
    deviance = 2 * special.kl_div(counts.clip(0), expected.clip(1e-300)).sum()
    return float(special.chdtrc(len(edges) - free, deviance))


def doubts(recording: Recording, law: Law, name: str, p: float, missed: float) -> list[Doubt]:
    subject = f"The mixture of {name}" if name[0].isdigit() else f"The {name} law"
    found = []
    if p < POOR:
        words = (
            f"{subject} does not describe these times well (p = {max(p, 1e-300):.1g}), so its errors are too hopeful."
        )
        if not (len(recording.cut.times) or recording.shortest):
            words += ' The law "measured" takes the times as they are.'
        found.append(Doubt(words, Kind.POOR_FIT, "wait"))
    if math.isinf(law.mean):
        words = "has an infinite mean: a model with it never settles, and spends ever more of its time in this state."
        found.append(Doubt(f"{subject} {words} Choose another law, unless the tail is real.", Kind.POOR_FIT, "wait"))
    elif means := _missed_mean(recording, law):
        words = f"expects the recorded waits to average {means[0]:.3g}, but they average {means[1]:.3g}"
        effect = "The time that a model spends in this state follows the mean. Look at the longest waits."
        found.append(Doubt(f"{subject} {words}. {effect}", Kind.POOR_FIT, "wait"))
    elif len(recording.cut.times) and (beyond := 1 - _area(recording, law, recording.longest, 0) / law.mean) > 0.5:
        words = f"has {beyond:.0%} of its mean beyond the longest time recorded, where the data cannot check it."
        found.append(Doubt(f"{subject} {words} Record for longer.", Kind.DATA, "censored"))
    if missed > 0.5:
        setting = "shortest" if recording.shortest > recording.frame else "frame"
        words = f"puts {missed:.0%} of all waits under ‹{setting}›, where the data cannot check it."
        found.append(Doubt(f"{subject} {words} Its mean rests on them.", Kind.DATA, setting))
    return found


def _ages(recording: Recording, start: float, end: float) -> Array:
    """Ages between which Ψ is nearly straight, for any law that is near the data."""
    times = recording.summary.ended.times
    ages = np.union1d(np.geomspace(times[0] / 1e4, end, 3000), [0, start, *times, *np.linspace(0, 2 * times[-1], 500)])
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
    excess = float(np.trapezoid(survival, ages))
    variance = float(np.trapezoid(2 * (ages - start) * survival, ages)) - excess**2
    times, shares = np.append(recording.ended.times, end), -np.diff(recording.left, append=0)
    mean = float(times @ shares)
    # A few very long waits make the data's own variance so large that it would excuse any miss.
    error = math.sqrt(max(min(variance, (times - mean) ** 2 @ shares), 0) / recording.ended.repeats.sum())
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
