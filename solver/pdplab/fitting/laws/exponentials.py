"""Mixtures of exponentials, whose likelihood has many peaks."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ...model import Law, laws
from ...numerics import Array
from .families import HOPELESS, LARGEST, Family, Wait
from .recording import Recording

#: No part of a mixture is so quick that under e⁻⁴ of it outlasts the dead time: a few chance waits just over that
#: would then stand for any number of missed ones.
_MOST_HIDDEN = 4


@dataclass(frozen=True)
class _Rates:
    """Exponential laws along a first axis."""

    rates: Array

    def log_survival(self, t: Array) -> Array:
        return -self.rates[:, None] * t

    def log_density(self, t: Array) -> Array:
        return np.log(self.rates)[:, None] + self.log_survival(t)


class Exponentials(Family):
    """A mixture. Its coordinates are the logarithms of the rates, and then of the odds of each later part against
    the first, among the waits that last to the earliest entry. It starts from the best mixture of one part `fewer`."""

    def __init__(self, parts: int, recording: Recording, fewer: Array) -> None:
        self.name, self.free, self._parts = f"{parts} exponentials", 2 * parts - 1, parts
        self._recording, self._fewer = recording, fewer
        quickest = 1e3 / recording.ended.times[0]
        if recording.shortest or recording.frame:
            quickest = _MOST_HIDDEN / max(recording.shortest - recording.frame / 2, recording.frame / 2)
        quickest = max(math.log(min(quickest, LARGEST)), float(fewer[: parts - 1].max()))
        self.low = np.append(
            np.full(parts, math.log(max(1e-4 / recording.longest, 1 / LARGEST))), np.full(parts - 1, -25.0)
        )
        self.high = np.append(np.full(parts, quickest), np.full(parts - 1, 25.0))

    def _shares_and_rates(self, point: Array) -> list[tuple[float, float]]:
        """The shares are of all waits, the missed ones too."""
        rates = np.exp(point[: self._parts])
        shares = _shares(np.append(0, point[self._parts :]) - self._recording.log_seen(_Rates(rates))[:, 0])
        return list(zip(shares.tolist(), rates.tolist(), strict=True))

    def law(self, point: Array) -> Law:
        return laws.Mixture(tuple((share, laws.Exponential(rate)) for share, rate in self._shares_and_rates(point)))

    def wait(self, point: Array) -> Wait:
        pairs = self._shares_and_rates(point)
        return {"law": "mixture", "parts": [{"share": s, "law": "exponential", "mean": 1 / r} for s, r in pairs]}

    def cost(self, point: Array, recording: Recording) -> float:
        return self._blend(recording.terms(_Rates(np.exp(point[: self._parts]))), point, recording)[0]

    def _blend(self, terms: Array, point: Array, recording: Recording) -> tuple[float, Array]:
        """The cost, and how many of each observation each part accounts for."""
        top = terms.max(axis=0)
        joint = _shares(np.append(0, point[self._parts :]))[:, None] * np.exp(terms - top)
        total = joint.sum(axis=0)
        cost = -recording.total(top + np.log(total))
        return cost if math.isfinite(cost) else HOPELESS, joint * (recording.weights / total)

    def _cost_and_slope(self, point: Array, recording: Recording) -> tuple[float, Array]:
        step = 1e-5
        rates = np.exp(point[: self._parts] + np.array([[0], [step], [-step]])).ravel()
        terms, above, below = recording.terms(_Rates(rates)).reshape(3, self._parts, -1)
        cost, owned = self._blend(terms, point, recording)
        by_rate = (owned * (above - below)).sum(axis=1) / (2 * step)
        by_odds = owned.sum(axis=1) - recording.weights.sum() * _shares(np.append(0, point[self._parts :]))
        return cost, -np.nan_to_num(np.append(by_rate, by_odds[1:]))

    def search(self, recording: Recording) -> Array:
        bounds, options = optimize.Bounds(self.low, self.high), {"ftol": 1e-12, "maxcor": 20, "maxiter": 200}
        starts = [start.clip(self.low, self.high) for start in self._starts(recording)]
        found = [
            optimize.minimize(
                self._cost_and_slope, start, (recording,), "L-BFGS-B", True, bounds=bounds, options=options
            ).x
            for start in starts
        ]
        best = min(found, key=lambda point: self.cost(point, recording))
        order = np.argsort(-best[: self._parts])
        return _point(best[order], _shares(np.append(0, best[self._parts :]))[order]).clip(self.low, self.high)

    def _starts(self, recording: Recording) -> list[Array]:
        """The smaller mixture with a new part where one helps most; with a part split in two; and an even spread."""
        logs, shares = self._fewer[: self._parts - 1], _shares(np.append(0, self._fewer[self._parts - 1 :]))

        def cheapest(points: list[Array]) -> Array:
            return min(points, key=lambda point: self.cost(point, recording))

        slow, quick = -math.log(recording.longest), min(-math.log(recording.ended.times[0]), self.high[0])
        added = [
            _point(np.append(logs, log), np.append(shares, share))
            for log in np.linspace(slow, quick, 20)
            for share in (1e-9, 1 / recording.count, 0.01, 0.1)
        ]
        split = [
            _point(np.append(logs + 0.4 * one, logs @ one - 0.4), np.append(shares * (1 - one / 2), shares @ one / 2))
            for one in np.eye(len(logs))
        ]
        spread = _point(np.linspace(logs.max() + 1, logs.min() - 1, self._parts), np.ones(self._parts))
        return [cheapest(added), cheapest(split), spread]


def _shares(logs: Array) -> Array:
    odds = np.exp(logs - logs.max())
    return np.asarray(odds / odds.sum())


def _point(log_rates: Array, shares: Array) -> Array:
    return np.append(log_rates, np.log(shares[1:] / shares[0]))
