"""Hold one frame's numbers to their bounds."""

import math
import warnings
from contextlib import contextmanager

import numpy as np

from .exact.quadrature import integral

#: The most probability that a window may leave out and say nothing.
WINDOW = 1e-4
_MOST_NODES = 600
_LEVELS = np.array([0.002, 0.07, 0.47, 0.93, 0.998])
#: How much a relative error may exceed the rounding of places, which also moves levels, ends and jumps.
_SENSITIVITY = 4


@contextmanager
def runtime_warnings():
    """Gives a list that holds, afterwards, the words of each `RuntimeWarning`."""
    words = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield words
    words += [str(each.message) for each in caught if issubclass(each.category, RuntimeWarning)]


def slack(case):
    """What the judge itself cannot vouch for, on the same scales as `tol`."""
    return case.accuracy + _SENSITIVITY * case.units.blur()


def spread(units, truths, start_mean, nodes):
    """w: the largest |mean − mean at t = 0| + 6 standard deviations, or with no variance the width of the nodes."""
    if any(truth.variance is None or math.isinf(truth.variance) for truth in truths):
        return float(nodes[-1] - nodes[0])
    moved = [0 if start_mean is None else abs(truth.mean - start_mean) for truth in truths]
    return abs(units.a) * max(far + 6 * math.sqrt(truth.variance) for far, truth in zip(moved, truths, strict=True))


class FrameJudge:
    def __init__(self, case, verdict, truth, warnings, where=""):
        self.case, self.units, self.verdict, self.truth, self.where = case, case.units, verdict, truth, where
        self.claims = verdict.heed(warnings)
        self.bound = self.claims.bound("F", case.tol) + slack(case)

    def nodes(self, y, cdf, atoms=()):
        """F at the nodes, and how much lies beyond them."""
        if self.truth.cdf is not None:
            chosen = np.unique(np.linspace(0, len(y) - 1, _MOST_NODES).round().astype(int))
            chosen = chosen[self._clear(y[chosen], 1e-7)]
            self._compare_cdf("F", y[chosen], cdf[chosen])
            self._walls(y, cdf)
        if not self.claims.tells_of_beyond:
            self.verdict.compare("window", self._left_out(y, cdf, atoms), 0, WINDOW + slack(self.case), self.where)

    def readings(self, frame):
        """`cdf_at`, between the nodes and beyond them."""
        if self.truth.cdf is None:
            return
        low, high = frame.x[[0, -1]]
        near = np.add.outer(self.truth.atoms, np.outer([-1, 1], [2e-5, 2e-3, 0.05]).ravel()).ravel()
        far = (high - low) * np.array([0.013, 0.17, 1.3, 37])
        y = np.concatenate([
            low + (high - low) * (np.arange(1, 41) * 0.6180339887 % 1),
            self.units.a * np.concatenate([self.truth.marks, near]) + self.units.b,
            low - far,
            high + far,
        ])  # fmt: skip
        y = y[self._clear(y, max(1e-5, self.case.tol))]
        inside = (y >= low) & (y <= high)
        for quantity, points in [("cdf_at between", y[inside]), ("cdf_at beyond", y[~inside])]:
            with runtime_warnings() as said:
                found = frame.cdf_at(points)
            self.verdict.warnings += [words for words in said if words not in self.verdict.warnings]
            doubts = frame.cdf_and_doubts(points)[1]
            self.verdict.compare("a doubt with no warning", float(doubts.any()), float(bool(said)), 0.5, self.where)
            self._compare_cdf(quantity, points[doubts == 0], found[doubts == 0])
            for place, value, doubt in np.column_stack([points, found, doubts])[doubts > 0]:
                self._compare_cdf(f"{quantity}, with a warning", np.array([place]), np.array([value]), doubt)

    def statistics(self, frame):
        """`quantile` by the F that it has, and `expect` of a ramp between two quantiles."""
        if self.truth.cdf is None:
            return
        with runtime_warnings():  # They are of the error in x. That in F is promised in any case.
            y = frame.quantile(_LEVELS)
        clear = self._clear(y, max(1e-5, self.case.tol))
        for place, level, doubt in zip(y[clear], _LEVELS[clear], frame.cdf_and_doubts(y[clear])[1], strict=True):
            self._compare_cdf("quantile", np.array([place]), np.array([level]), doubt)
        low, high = y[[1, -2]].tolist()
        if high - low < 1e-3 * abs(self.units.a):
            return
        cuts = self.units.a * np.array([*self.truth.atoms, *self.truth.marks]) + self.units.b
        ramp = _mean_over(lambda y: 1 - self._exact(self.units.reduced(y)), low, high, cuts)
        with runtime_warnings() as said:
            found = frame.expect(f"min(max((x - ({low!r}))/{high - low!r}, 0), 1)")
        self.verdict.warnings += said
        stated = max([self.bound, *(float(words.partition("up to ")[2].partition(",")[0] or "inf") for words in said)])
        blur = self.units.blur(self.units.reduced(high)) * abs(self.units.a) / (high - low)
        self.verdict.compare("expect", found, ramp[0], stated + ramp[1] + blur, self.where)

    def moments(self, mean, variance, w):
        units, truth, case = self.units, self.truth, self.case
        if truth.mean is None:
            return
        blur = abs(units.a) * units.blur(truth.mean if math.isfinite(truth.mean) else 0)
        bound = self.claims.bound("mean", case.tol * w) + slack(case) * w + blur
        self.verdict.compare("mean", mean, units.a * truth.mean + units.b, bound, self.where)
        bound = self.claims.bound("variance", case.tol * w**2) + slack(case) * w**2 + blur * (w + blur)
        self.verdict.compare("variance", variance, units.a**2 * truth.variance, bound, self.where)

    def counts(self, names, counts):
        for name, right in self.truth.events.items():
            self.relative("event counts", _entry(counts, names, name), right, max(1, right), f" for {name}")

    def rates(self, names, rates):
        floor = 1e-10 * max(self.truth.events.values(), default=0) / self.units.c
        for name, reduced in self.truth.events.items():
            right = reduced / self.units.c
            self.relative("event rates", _entry(rates, names, name), right, right, f" for {name}", floor)

    def relative(self, quantity, found, right, scale, what="", floor=0.0):
        bound = (self.claims.bound(quantity, self.case.tol) + slack(self.case)) * scale
        self.verdict.compare(quantity, found, right, max(floor, bound), what + self.where)

    def _exact(self, x):
        """The user's F at reduced places that have no point mass."""
        cdf = self.truth.cdf(np.asarray(x, float))
        return cdf if self.units.a > 0 else 1 - cdf

    def _clear(self, y, distance):
        """Which places are clear of all point masses, whose own places are kept to about ten digits."""
        x = self.units.reduced(y)
        gaps = np.abs(np.subtract.outer(x, self.truth.atoms)).min(axis=1, initial=math.inf)
        return gaps > distance + 1e-9 * np.abs(y / self.units.a)

    def _compare_cdf(self, quantity, y, found, doubt=0.0):
        """Where F is steep, any value that it takes within the rounding of the place is right."""
        if not len(y):
            return
        x = self.units.reduced(y)
        right = self._exact(x)
        if (off := np.abs(found - right) > self.bound / 2).any():
            ends = np.sort([self._exact(x[off] + side * self.units.blur(x[off])) for side in (-1, 1)], axis=0)
            right[off] = np.where(np.isnan(found[off]), right[off], found[off].clip(*ends))
        self.verdict.compare(quantity, found, right, max(self.bound, doubt), self.where, y)

    def _walls(self, y, cdf):
        """A node on a wall counts the wall's point mass."""
        tables = self.case.tables
        walls = [tables["domain"][side] for side, edge in enumerate(tables.get("edges", ())) if edge == "wall"]
        for x in self.truth.atoms:
            for node in (0, -1):
                if y[node] == self.units.place(x) and y[node] in walls:
                    right = self._exact([x if self.units.a > 0 else x - 1e-15])
                    self.verdict.compare("F", cdf[node], right, self.bound, f"{self.where} on the wall")

    def _left_out(self, y, cdf, atoms):
        if self.truth.cdf is None:  # The product's own F must serve, less its error.
            on_first = sum(mass for place, mass in atoms if abs(place - y[0]) < 1e-6 * (y[-1] - y[0]))
            return max(0, cdf[0] - on_first - self.bound) + max(0, 1 - cdf[-1] - self.bound)
        ends = self.units.reduced(y[[0, -1]])
        margin = np.sign(self.units.a) * (1e-9 + self.units.blur(ends)) * [-1, 1]
        return 1 - np.diff(self._exact(ends + margin))[0]


def _mean_over(function, low, high, cuts):
    """With the error of the quadrature, since the function may have kinks of which nothing is known."""
    knots = np.union1d(np.linspace(low, high, 7), cuts[(cuts > low) & (cuts < high)][:40])
    rules = [np.union1d(knots, knots[:-1] + part * np.diff(knots)) for part in (0, 0.27, 0.6)]
    means = [integral(lambda y: function(y.ravel()).reshape(y.shape), own) / (high - low) for own in rules]
    return means[-1], 10 * np.ptp(means)


def _entry(values, names, name):
    return math.nan if values is None else values[names.index(name)]
