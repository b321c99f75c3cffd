"""Dwell times as an instrument records them, and their likelihood."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ...numerics import Array

#: A summary has this many even steps in the logarithm of the age, and as many in its rank.
_NODES = 250


def _rule(count: int, power: int) -> tuple[Array, Array]:
    """Gauss's rule on [0, 1], with its nodes crowded toward 0 by a `power`."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    nodes = (nodes + 1) / 2
    return nodes**power, weights / 2 * power * nodes ** (power - 1)


#: Ψ may be singular at age 0, and changes less and less within a frame as the frames go by.
_EARLY, _LATE, _EARLY_FRAMES = _rule(12, 2), _rule(3, 1), 32


class LogLaw(Protocol):
    """One law, or several along a first axis."""

    def log_density(self, t: Array) -> Array: ...

    def log_survival(self, t: Array) -> Array: ...


class Tally(NamedTuple):
    """Different times in rising order, and how often each was seen."""

    times: Array
    repeats: Array

    @classmethod
    def of(cls, times: Array) -> "Tally":
        distinct, repeats = np.unique(times, return_counts=True)
        return cls(distinct, repeats.astype(float))

    def onto(self, nodes: Array) -> "Tally":
        """Linear binning: each time is shared between the nodes on either side of it, which keeps the mean."""
        below = (np.searchsorted(nodes, self.times, side="right") - 1).clip(max=len(nodes) - 2)
        upper = self.repeats * ((self.times - nodes[below]) / np.diff(nodes)[below])
        repeats = np.bincount(below, self.repeats - upper, len(nodes)) + np.bincount(below + 1, upper, len(nodes))
        return Tally(nodes[repeats > 0], repeats[repeats > 0].astype(float))

    def later(self, t: Array) -> Array:
        """How many are above each t."""
        return np.append(np.cumsum(self.repeats[::-1])[::-1], 0)[np.searchsorted(self.times, t, side="right")]


@dataclass(frozen=True, eq=False)
class Recording:
    """The waits that were seen to end, those that were `cut` short, and how many were too brief to measure.

    Each wait `entered` the recording at some age, and would be unknown had it ended before (left truncation). The
    likelihood needs only the tally of those ages, and not which wait had which. With a `frame`, a wait starts at a
    random moment of one, and its time is the number of frames that catch it, times their length.
    """

    ended: Tally
    cut: Tally
    zeros: int
    entered: Tally
    frame: float

    @property
    def shortest(self) -> float:
        """The earliest entry. Unless they are `staggered`, it is the dead time."""
        return float(self.entered.times[0])

    @property
    def staggered(self) -> bool:
        return len(self.entered.times) > 1

    @cached_property
    def weights(self) -> Array:
        """How often each of the `terms` counts. Those of the later entries divide the likelihood."""
        zeros = [self.zeros] if self.zeros else []
        return np.concatenate([self.ended.repeats, self.cut.repeats, zeros, -self.entered.repeats[1:]])

    @property
    def count(self) -> int:
        return round(self.entered.repeats.sum())

    @property
    def longest(self) -> float:
        return float(max(self.ended.times[-1], self.cut.times.max(initial=0)))

    @property
    def resolution(self) -> float:
        """The age under which a wait counts among the `zeros`."""
        return self.frame or float(self.ended.times[0])

    @cached_property
    def summary(self) -> "Recording":
        """A few hundred ages whose likelihood is nearly the same. Exits and entries share their nodes, so that no wait
        leaves before it has entered, which would let the likelihood grow without bound."""
        tallies = self.ended, self.cut, self.entered
        ages = np.unique(np.concatenate([tally.times for tally in tallies]))
        if len(ages) <= 2 * _NODES:
            return self
        # The ages on both sides of each even step in the logarithm, which keeps outliers exact.
        steps = np.searchsorted(ages, np.geomspace(ages[ages > 0][0], ages[-1], _NODES)[1:-1])
        ends = [tally.times[[0, -1]] for tally in tallies if len(tally.times)]
        nodes = np.unique(np.concatenate([ages[steps], ages[steps - 1], ages[:: len(ages) // _NODES], *ends]))
        ended, cut, entered = (tally.onto(nodes) for tally in tallies)
        return replace(self, ended=ended, cut=cut, entered=entered)

    def with_dead_time(self, age: float) -> "Recording":
        """As if no wait had entered before this age, which none ends before."""
        times, repeats = self.entered
        later = times > age
        return replace(
            self, entered=Tally(np.append(age, times[later]), np.append(repeats[~later].sum(), repeats[later]))
        )

    def log_reaching(self, law: LogLaw, t: Array) -> Array:
        """ln P(a wait is measured as t or more). For k frames, that is the mean of Ψ over the kth."""
        if not self.frame:
            return law.log_survival(t)
        frames = np.ceil(t / self.frame - 0.25)
        logs = np.zeros((*law.log_survival(np.ones(1)).shape[:-1], len(t)))
        early = (frames >= 1) & (frames <= _EARLY_FRAMES)
        for chosen, (nodes, weights) in ((early, _EARLY), (frames > _EARLY_FRAMES, _LATE)):
            if chosen.any():
                values = law.log_survival(((frames[chosen, None] - 1 + nodes) * self.frame).ravel())
                values = values.reshape(*values.shape[:-1], -1, len(nodes))
                first = np.maximum(values[..., :1], -1e300)
                logs[..., chosen] = first[..., 0] + np.log1p(np.expm1(values - first) @ weights)
        return logs

    def log_seen(self, law: LogLaw) -> Array:
        """ln P(a wait lasts to the earliest entry), on a last axis of one."""
        return self.log_reaching(law, np.array([self.shortest]))

    def terms(self, law: LogLaw) -> Array:
        """The log-likelihood of each different observation, given that the wait lasted to the earliest entry."""
        times = self.ended.times
        if self.frame:
            reached, passed = np.split(self.log_reaching(law, np.append(times, times + self.frame)), 2, axis=-1)
            found = [reached + np.log(-np.expm1(passed - reached))]
        else:
            found = [law.log_density(times)]
        if len(self.cut.times):
            found.append(self.log_reaching(law, self.cut.times))
        if self.zeros:
            found.append(np.log(-np.expm1(self.log_reaching(law, np.array([self.resolution])))))
        if self.staggered:
            found.append(self.log_reaching(law, self.entered.times[1:]))
        terms = np.concatenate(found, axis=-1)
        return terms - self.log_seen(law) if self.shortest else terms

    def log_likelihood(self, law: LogLaw) -> float:
        return self.total(self.terms(law))

    def total(self, terms: Array) -> float:
        # Entries cancel against exits. What rounding could add is taken off, lest it favour an absurd law.
        value = float(terms @ self.weights + 4 * np.finfo(float).eps * np.abs(terms) @ self.weights.clip(max=0))
        return value if math.isfinite(value) else -math.inf

    def missed(self, law: LogLaw) -> float:
        """The share of all waits that ended before their entry. One that entered at e stands for 1/Ψ(e) that began
        (Horvitz and Thompson)."""
        logs = np.log(self.entered.repeats / self.count) - self.log_reaching(law, self.entered.times)
        return abs(float(np.expm1(-np.logaddexp.reduce(logs))))

    def at_risk(self, t: Array) -> Array:
        """How many waits were being watched just after each age."""
        return np.asarray(self.ended.later(t) + self.cut.later(t) - self.entered.later(t))

    def exposure(self, age: float) -> float:
        """The total time for which waits under an age were watched."""
        ended, cut, entered = (times.clip(max=age) @ repeats for times, repeats in (self.ended, self.cut, self.entered))
        return float(ended + cut - entered)

    @cached_property
    def blind(self) -> Array:
        """Ages that pair into stretches [start, end) in which the risk set is under the root of its later peak. One
        exit there could take Kaplan and Meier's estimate to 0 for good, so the comparisons with it skip them."""
        ages = np.unique(np.concatenate([self.entered.times, self.ended.times, self.cut.times]))
        risk = self.at_risk(ages)
        thin = risk**2 < np.maximum.accumulate(risk[::-1])[::-1]
        return np.asarray(ages[np.diff(thin, prepend=False)])

    @property
    def first_watched(self) -> float:
        """The age from which enough waits were watched."""
        return float(self.blind[1]) if len(self.blind) and self.blind[0] == self.shortest else self.shortest

    def reaching(self, law: LogLaw, t: Array) -> Array:
        """What a law expects of `left`: the share that are t or more, of waits that do not end where it is `blind`."""
        logs = self.log_reaching(law, t)
        if len(self.blind):
            at_ends, passed = self.log_reaching(law, self.blind), np.searchsorted(self.blind, t, side="right")
            skipped = np.append(0, np.cumsum(at_ends[1::2] - at_ends[::2]))
            logs = np.where(passed % 2, at_ends[passed - 1], logs) - skipped[passed // 2]
        return np.asarray(np.exp(np.minimum(logs - self.log_seen(law), 0)))

    @cached_property
    def hazards(self) -> Array:
        """At each `ended` time, the share of the waits at risk that ended there; 0 where the recording is `blind`."""
        times, repeats = self.ended
        seen = np.searchsorted(self.blind, times, side="right") % 2 == 0
        return np.asarray(seen * repeats / (self.at_risk(times) + repeats))

    @cached_property
    def left(self) -> Array:
        """Kaplan and Meier's estimate of the share still waiting just before each `ended` time, and after the last."""
        start = 1 - self.zeros / self.entered.repeats[0] if self.first_watched == 0 else 1
        return np.asarray(start * np.append(1, np.cumprod(1 - self.hazards)))
