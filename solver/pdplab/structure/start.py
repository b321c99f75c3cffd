"""Where a model's start lies, in any units: a density is integrated once, and then put on any grid or mesh."""

import math

import numpy as np

from ..enclosure import kinks, probe, restricted, witnesses
from ..errors import ModelError
from ..model import Coefficient, Model, X
from ..numerics import Array, Flags, gauss, over_cells, refine
from .caching import per_model

_FIELD = ("start", "density")
#: An open end is searched up to here, at every power of two from 0, from the other end and from each kink.
_FAR, _OCTAVES = 1e100, 2.0 ** np.arange(-330, 330)
_MOST_KINKS, _MOST_WITNESSES = 2000, 20_000
#: No panel has more probability than this, so that a straight line between its knots will do for sampling.
_HEAVIEST = 5e-4
#: A tail is followed until it is this light, so that its moments can be judged.
_LIGHTEST = 1e-30
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class Spread:
    """A start density as panels between `knots`, with `masses` that add up to 1 and are good to `error` together."""

    @np.errstate(all="ignore")
    def __init__(self, density: Coefficient, low: float, high: float) -> None:
        self._density, ends = density, (max(low, -_FAR), min(high, _FAR))
        sharp, knots = _first_knots(density, ends)
        self._check(knots, np.union1d(sharp, ends))
        rough = gauss(self._values, knots[:-1], knots[1:])
        knots, rough = _trimmed(knots, rough)
        self.kinks = sharp[(sharp >= knots[0]) & (sharp <= knots[-1])]
        quantiles = np.interp([0.1, 0.9], np.append(0, rough.cumsum() / rough.sum()), knots)
        width, size = float(np.ptp(quantiles)) or math.ulp(quantiles[0]), float(np.abs(quantiles).max())

        poles = [
            _Pole(self, point, sign, width)
            for point in np.union1d(self.kinks, knots[[0, -1]]).tolist()
            for sign in (-1, 1)
            if ends[0] <= point + sign * 1e-6 * width <= ends[1] and not np.isfinite(density(point))
        ]
        poles = [pole for pole in poles if pole.ratio > 0.5]
        # Where x is far from 0, its rounding is noise in the density.
        rounding = 1e-15 * (1 + size / width)
        knots = refine(self._values, np.union1d(knots, self.kinks), max(1e-12, rounding) * rough.sum())
        for pole in poles:
            knots = np.union1d(knots[~pole.holds(knots)], pole.knots)
        masses = self._masses(knots, poles)
        parts = np.ceil(masses / masses.sum() / _HEAVIEST).astype(int).clip(1)
        for pole in poles:
            parts[pole.holds(knots[:-1] / 2 + knots[1:] / 2)] = 1
        knots = np.unique(np.interp(np.arange(parts.sum() + 1), np.append(0, parts.cumsum()), knots))
        masses = self._masses(knots, poles)
        self.knots, self.masses = knots, masses / masses.sum()
        self.error = rounding + sum(pole.error for pole in poles) / masses.sum()

    def _values(self, x: Array) -> Array:
        return np.nan_to_num(self._density(x), posinf=0)

    def _masses(self, knots: Array, poles: list["_Pole"]) -> Array:
        masses = gauss(self._values, knots[:-1], knots[1:])
        for pole in poles:
            inside = pole.holds(knots[:-1] / 2 + knots[1:] / 2)
            masses[inside] = np.abs(pole.within(knots[1:][inside]) - pole.within(knots[:-1][inside]))
        return masses

    def _check(self, knots: Array, singular: Array) -> None:
        """A value may be infinite on a `singular` point, and no number where some part of it has overflowed."""
        values, tape = self._density(knots), self._density.tape
        overflown = np.isinf(np.broadcast_arrays(*tape.values(knots, 0, 0))).any(0) if tape else np.abs(knots) > 100
        bad = ~(values >= 0) & ~(np.isnan(values) & (overflown | np.isin(knots, singular)))
        if bad.any():
            # Of the bad places, one with few digits that is well inside their stretch.
            worst = np.flatnonzero(bad)[np.abs(np.log(np.abs(knots[bad]))).argmin()]
            raise ModelError(
                f"is {values[worst]:.3g} at x = {knots[worst]:.4g}. It must be finite and 0 or more "
                "all over the domain: try max(0, …), or a factor such as (abs(x) < 1).",
                _FIELD,
            )
        if np.isinf(values[np.abs(knots) >= _FAR]).any():
            raise _endless()

    @property
    def cdf(self) -> Array:
        """On the knots."""
        sums = np.append(0, self.masses.cumsum())
        return sums / sums[-1]

    def span(self, beyond: float) -> tuple[float, float]:
        """The knots that leave at most `beyond` outside, on either side."""
        first, last = (
            int(np.searchsorted(part.cumsum(), beyond, "right")) for part in (self.masses, self.masses[::-1])
        )
        return float(self.knots[first]), float(self.knots[-1 - last])

    def quadrature(self, nodes: Array) -> tuple[Array, Array]:
        """Places and their masses, in rows. Each is a Gauss rule within one panel and within one cell of `nodes`."""
        edges = np.union1d(self.knots, nodes.clip(self.knots[0], self.knots[-1]))
        halves, panel = np.diff(edges)[:, None] / 2, np.searchsorted(self.knots, edges[:-1], "right") - 1
        x = edges[:-1, None] + halves * (_POINTS + 1)
        shape = (self._values(x) + 1e-200) * halves * _WEIGHTS
        return x, shape / np.bincount(panel, shape.sum(axis=1))[panel, None] * self.masses[panel, None]


class _Pole:
    """One side of a point at which the density is infinite. Floats cannot get close enough to it to integrate it. But
    the mass of each octave of the distance is `ratio` times that of the next one out, which sums what lies within."""

    def __init__(self, spread: Spread, point: float, sign: int, width: float) -> None:
        # Nearer in, rounding spoils the ratio, and further out the smooth part of the density does.
        self._reach = 2.0 ** round(math.log2(max(math.sqrt(math.ulp(point) * width), 1e-18 * width)))
        self._point, self._sign = point, sign
        fine = np.sort(point + sign * self._reach * 2.0 ** np.linspace(0, 3, 25))
        inner, middle, outer = over_cells(spread._values, fine[::8], fine)[::sign].tolist()
        self.ratio = inner / middle if middle and outer else 0.0
        if self.ratio > 1 - 1e-6:
            raise ModelError(f"has no finite integral near x = {point:g}. It must grow more slowly than 1/x.", _FIELD)
        self._mass = inner * self.ratio / (1 - self.ratio)
        self.error = abs(self._mass * (middle / outer - self.ratio)) / (1 - self.ratio) if self.ratio else 0.0
        self.knots = point + sign * np.append(self._reach * 2.0 ** -np.arange(0, 60, 0.5), 0)

    def holds(self, x: Array) -> Flags:
        distance = self._sign * (x - self._point)
        return (distance >= 0) & (distance <= self._reach)

    def within(self, x: Array) -> Array:
        return self._mass * (np.abs(x - self._point) / self._reach) ** -math.log2(self.ratio)


def _first_knots(density: Coefficient, ends: tuple[float, float]) -> tuple[Array, Array]:
    """The density's kinks, and knots between which it cannot hide a peak."""
    if density.tape:
        own = restricted([density.tape], X)
        sharp, bends = kinks(own, ends, 0.0, _MOST_KINKS).places, witnesses(own, ends, _MOST_WITNESSES).places
        sharp = np.where(np.abs(sharp) < 1 / _FAR, 0.0, sharp)
    else:
        outward = np.geomspace(1e-12, 1e12, 30_000)
        bends = np.linspace(*ends, 100_001) if ends[1] - ends[0] < _FAR else np.append(-outward[::-1], outward)
        bends = bends.clip(*ends)
        held = np.flatnonzero(density(bends) > 1e-30 * np.nan_to_num(density(bends), posinf=0).max())
        bulk = bends[[max(held[0] - 1, 0), min(held[-1] + 1, len(bends) - 1)]] if len(held) else np.array(ends)
        sharp = probe(lambda x: np.nan_to_num(density(x), posinf=0)[None], bulk).kinks
        bends = np.append(bends[::50], np.linspace(bulk[0], bulk[1], 2001))
    anchors = np.array([0.0, *ends, *sharp[:32]])[:, None]
    ladders = (anchors + np.append(-_OCTAVES, _OCTAVES)).ravel()
    return sharp, np.unique(np.concatenate([anchors[:, 0], sharp, bends, ladders]).clip(*ends))


def _trimmed(knots: Array, masses: Array) -> tuple[Array, Array]:
    """Without the tails that hold nothing."""
    if not masses.any():
        raise ModelError("is 0 all over the domain. Move it inside, or give a point as `x`.", _FIELD)
    total = masses.sum()
    if not masses[np.abs(knots[1:] + knots[:-1]) > _FAR / 1e10].sum() < 1e-9 * total:
        raise _endless()
    held = np.flatnonzero(masses > _LIGHTEST * total)
    # A tail may end within the next panel, short of its first Gauss point. A pole is infinite on its knot.
    first, last = max(held[0] - 1, 0), min(held[-1] + 1, len(masses) - 1)
    return knots[first : last + 2], masses[first : last + 1]


def _endless() -> ModelError:
    return ModelError("does not die away, so no domain can be found for it. Set `domain`.", _FIELD)


@per_model
def spread(model: Model) -> Spread | None:
    """None for a start at a point."""
    return Spread(model.start.density, *model.domain) if model.start.density else None


def span(model: Model, beyond: float = 1e-15) -> tuple[float, float]:
    """The interval that holds the start, but for the probability `beyond` on either side."""
    if found := spread(model):
        return found.span(beyond)
    assert model.start.x is not None
    return model.start.x, model.start.x


def masses(model: Model, x: Array, gone: Flags) -> Array:
    """The probability on the left edge, in each cell, and on the right edge.

    A point is shared between the two nearest of these, which keeps its mean; on a node that is the
    paper's half and half. A density gives each cell its integral, however narrow it is. What is on
    an edge that is flagged as `gone` has left, so a point never has a share there.
    """
    if found := spread(model):
        points, weights = found.quadrature(x)
        return np.bincount(
            np.searchsorted(x, points[:, 3]).clip(1, len(x) - 1), weights.sum(axis=1), len(x) + 1
        ).astype(float)
    places, point = np.concatenate([x[:1], (x[:-1] + x[1:]) / 2, x[-1:]]), span(model)[0]
    result = np.zeros(len(places))
    right = int(np.searchsorted(places, point).clip(1, len(places) - 1))
    result[right] = (point - places[right - 1]) / (places[right] - places[right - 1])
    result[right - 1] = 1 - result[right]
    for edge, cell in np.array([[0, 1], [-1, -2]])[gone]:
        result[edge], result[cell] = 0, result[cell] + result[edge]
    return result
