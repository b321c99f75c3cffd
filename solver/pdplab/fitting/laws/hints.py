"""Signs that the times were recorded in a way that the fit was not told of."""

import math

import numpy as np

from ...data import centred_ranks
from ...errors import Doubt, Kind
from ...model import Law
from ...numerics import Array
from .recording import Recording
from .search import explore

#: Chance alone raises a hint about once in this many recordings.
_ODDS = 3000
_SCORE = 3.6


def hints(
    recording: Recording, in_order: Array, best: Law, aic: float, smooth: Law | None, delay: float
) -> list[Doubt]:
    """`best` is the winner, with its `aic`, and `smooth` the best law whose tail has no end, if one is expected.
    The recording's times count from the end of the `delay`."""
    step = _coarse_step(recording)
    found = [_alternation(in_order), _abrupt_end(recording, smooth, step, delay)]
    if step:
        words = f"The times are all multiples of {step:.6g}. If they are whole frames, set ‹frame› to that."
        if recording.frame:
            words = f"The times are all multiples of {step:.6g}. If they count frames, multiply them by ‹frame›."
        found.append(Doubt(words, Kind.DATA, "frame"))
    if recording.ended.times[0] > 1.5 * step:
        found.append(_abrupt_start(recording, best, aic, delay))
    return [hint for hint in found if hint]


def _coarse_step(recording: Recording) -> float:
    """The step that the times were rounded to, if it is long enough to matter; else 0."""
    times, repeats = recording.ended
    gaps = np.diff(times)
    gaps = gaps[gaps > 1e-9 * times[1:]]
    if not len(gaps) or len(gaps) > repeats.sum() / 2:
        return 0.0
    step = float(gaps[gaps < 1.5 * gaps.min()].mean())
    tenth, low, high = np.quantile(times, [0.1, 0.16, 0.84], weights=repeats, method="inverted_cdf")
    early = times[:30] / step
    regular = np.abs(early - np.round(early)).max() < 0.2 or np.abs(np.diff(early) - 1).max() < 0.2
    return step if regular and step > max(1.5 * recording.frame, min(tenth / 5, (high - low) / 10)) else 0.0


def _abrupt_start(recording: Recording, law: Law, aic: float, delay: float) -> Doubt | None:
    """Would a dead time at the shortest wait explain the data much better?"""
    first = float(min(recording.ended.times[0], recording.cut.times.min(initial=math.inf)))
    if recording.zeros or first <= recording.shortest * (1 + 1e-6):
        return None
    times, repeats = recording.ended.times[:10], recording.ended.repeats[:10]
    gap = recording.exposure(first)
    if repeats.sum() * gap < 3 * (recording.exposure(times[-1]) - gap):  # The gap has room for too few.
        return None
    summary = recording.summary
    # Scores on the summary are brought to the scale of those on the whole.
    offset = 2 * (summary.log_likelihood(law) - recording.log_likelihood(law))
    cut = summary.with_dead_time(first)
    scores = [aic - 2 * (cut.log_likelihood(law) - summary.log_likelihood(law))]
    rivals = {"exponential", "gamma", "lognormal", "2 exponentials"}
    scores += [2 * family.free + 2 * family.cost(point, cut) + offset for family, point in explore(cut, rivals)]
    if not aic - min(scores) > 2 * math.log(_ODDS):
        return None
    words = f"The times start abruptly at {first + delay:.3g}, as if shorter waits were missed."
    return Doubt(
        f"{words} If so, set ‹shortest› to the dead time; if there are none, set ‹delay›.", Kind.DATA, "shortest"
    )


def _abrupt_end(recording: Recording, smooth: Law | None, step: float, delay: float) -> Doubt | None:
    times, repeats = recording.ended
    if recording.longest > times[-1]:
        return None
    if repeats[-1] >= max(5, 3 * repeats[-6:-1].mean() + 2):
        words = f"{repeats[-1]:,.0f} times equal the longest, {times[-1] + delay:.6g}, as if recording stopped there."
        return Doubt(f"{words} If so, set ‹censored› to that time.", Kind.DATA, "censored")
    if len(recording.cut.times):  # Censoring thins the tail by itself.
        return None
    beyond = times[-1:] + (step or recording.frame)
    if smooth is not None and _outlasting(recording, smooth, beyond) > math.log(_ODDS):
        words = f"The times end abruptly at {times[-1] + delay:.3g}. If longer waits were left out, put them back"
        return Doubt(f"{words} at that time, and set ‹censored› to it.", Kind.DATA, "censored")
    return None


def _outlasting(recording: Recording, law: Law, age: Array) -> float:
    """How many of the recorded waits a law expects to last to an age that is after every entry."""
    entries, repeats = recording.entered
    return float(np.exp(recording.log_reaching(law, age) - recording.log_reaching(law, entries)) @ repeats)


def _alternation(times: Array) -> Doubt | None:
    """By ranks: odd against even rows, and each against the next, which outlasts a missing row."""
    if len(times) < 20:
        return None
    ranks = centred_ranks(times)
    by_parity = abs(ranks[::2].sum() - ranks[1::2].sum()) / math.sqrt(len(ranks))
    by_neighbour = -float(ranks[1:] @ ranks[:-1]) / math.sqrt(len(ranks))
    if max(by_parity, by_neighbour) < _SCORE:
        return None
    words = "Long and short times alternate, as if the waits of two states were pooled."
    return Doubt(f"{words} Fit each state on its own, choosing its rows with ‹where›.", Kind.DATA, "where")
