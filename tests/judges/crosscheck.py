"""Hold a case's exact answer itself to the plain simulator."""

import math

import numpy as np

from .case import Cycle, Exits, InTime, Settled
from .simulator import simulate

#: In reduced units: the simulator's step, without noise and with it, and the time by which X has settled.
_STEP, _NOISY_STEP, _SETTLED = 0.2, 0.01, 60


def standard_errors(values, right):
    """How many standard errors a sample's mean is from `right`. The floor is for rare events and the steps' error."""
    error = max(np.std(values) / math.sqrt(len(values)), 1 / len(values), 1e-4 * abs(right))
    return abs(np.mean(values) - right) / error


def gaps(case, paths):
    """For each quantity, its distance from the sample as a part of what chance allows: 5 standard errors, or the band.

    Moments are left out where tails are heavy. So is what takes too long to sample: a rare exit, or a long tail that
    settles slowly.
    """
    units, question = case.units, case.question

    def sampled(times, breaks=()):
        times, breaks = ([units.c * t for t in each] for each in (times, breaks))
        knots = _start_knots(case) if "density" in case.tables["start"] else None
        noisy = case.name.startswith(("noise", "thresholds"))
        step = (_NOISY_STEP if noisy else _STEP) * units.c
        return simulate(case.text, times, paths, step=step, breaks=breaks, start_knots=knots, noisy=noisy)

    match question:
        case InTime():
            sample, truth = sampled(question.times, question.breaks), question.truths[-1]
            totals = {name: counts[-1] for name, counts in sample.counts.items()}
            return _frame(case, truth, sample, totals, sample.travelled[-1] / units.a)
        case Cycle():
            start = question.period * math.ceil(_SETTLED / 3 / question.period)
            sample = sampled([start * (1 + 1e-9), start + question.times[-1]])
            totals = {name: late - early for name, (early, late) in sample.counts.items()}
            return _frame(case, question.truths[-1], sample, totals, None)
        case Settled() if case.smooth or question.truth.cdf(np.array([20.0]))[0] > 0.99:
            sample = sampled([_SETTLED / 2, _SETTLED])
            rates = {name: 2 * (late - early) / _SETTLED for name, (early, late) in sample.counts.items()}
            velocity = 2 * np.diff(sample.travelled, axis=0)[0] / (_SETTLED * units.a)
            return _frame(case, question.truth, sample, rates, velocity)
        case Exits():
            return _exits(case, sampled)
    return {}


def _start_knots(case):
    around = np.add.outer(case.question.truths[0].marks, np.linspace(-2, 2, 2001))
    x = np.append(np.sinh(np.linspace(-9, 9, 60_001)) ** 3 / 1e3, around)
    return np.unique((case.units.a * x + case.units.b).clip(*case.tables.get("domain", [-math.inf, math.inf])))


def _frame(case, truth, sample, events, motion):
    x = case.units.reduced(sample.x[-1])
    found = {name: standard_errors(events[name], right) / 5 for name, right in truth.events.items()}
    if truth.cdf is not None:
        points = np.quantile(x, np.linspace(0.02, 0.98, 25)) + 1e-3
        found["F"] = np.abs(np.less_equal.outer(x, points).mean(axis=0) - truth.cdf(points)).max() / sample.band
    if truth.mean is not None and (case.smooth or case.light_tailed):
        found["mean"] = standard_errors(x, truth.mean) / 5
        found["variance"] = standard_errors((x - truth.mean) ** 2, truth.variance) / 5
    if truth.motion is not None:
        found["motion"] = standard_errors(motion, truth.motion) / 5
    return found


def _exits(case, sampled):
    question, found = case.question, {}
    if question.exited is not None:
        times = question.t_end * np.linspace(0.1, 1, 7)
        sample = sampled(list(times))
        found["exited"] = np.abs(sample.exited.T - case.units.ordered(question.exited(times))).max() / sample.band
    if question.mean < 20:
        times = np.linspace(0, 15 * question.mean, 301)
        sample = sampled(list(times))
        found["mean"] = standard_errors(np.trapezoid(1.0 * (sample.side < 0), times, axis=0), question.mean) / 5
        found["sides"] = np.abs(sample.exited[-1] - case.units.ordered(question.sides)).max() / sample.band
    return found
