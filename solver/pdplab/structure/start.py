"""Put a model's start on a grid, keeping its mass and its mean."""

import numpy as np

from ..errors import ModelError
from ..model import Start
from ..numerics import Array, Flags, Function, gauss, over_cells, refine

_FIELD = ("start", "density")


def support(density: Function, low: float, high: float) -> Array:
    """Knots that resolve a start density, and span all but 1e-12 of it."""
    outward = np.geomspace(1e-6, 1e9, 20_000)
    x = np.concatenate([-outward[::-1], [0], outward])
    if np.isfinite([low, high]).all():
        x = np.linspace(low, high, 20_001)
        if not density(x).any():  # A narrow box may lie between these points.
            x = np.linspace(low, high, 1_000_001)
    x = np.unique(x.clip(low, high))
    # The second pass looks more closely where the first found something.
    for _ in range(2):
        values = density(x)
        values[[0, -1]] = np.nan_to_num(values[[0, -1]], posinf=0, neginf=-1)
        far = np.isnan(values) & (np.abs(x) > 100)  # inf × 0 in a tail
        if (bad := ~(np.isfinite(values) & (values >= 0)) & ~far).any():
            raise ModelError(
                f"is {values[bad.argmax()]:.3g} at x = {x[bad.argmax()]:.4g}. It must be finite and 0 or more "
                "all over the domain: try max(0, …), or a factor such as (abs(x) < 1).",
                _FIELD,
            )
        weights = np.where(far, 0, values) * np.gradient(x)
        if not weights.any():
            raise ModelError(
                "is 0 all over the domain, or too narrow to find. Move it inside, or give a point as `x`.", _FIELD
            )
        kept = np.flatnonzero(weights > 1e-16 * weights.sum())
        x = np.linspace(x[max(kept[0] - 1, 0)], x[min(kept[-1] + 1, len(x) - 1)], 1001)
    if (x[0] <= -1e9 and np.isinf(low)) or (x[-1] >= 1e9 and np.isinf(high)):
        raise ModelError("does not die away, so no domain can be found for it. Set `domain`.", _FIELD)
    return refine(density, x, 1e-10 * float(gauss(density, x[:-1], x[1:]).sum()))


def masses(start: Start, x: Array, gone: Flags) -> Array:
    """The probability on the left edge, in each cell, and on the right edge.

    A point is shared between the two nearest of these, which keeps its mean; on a node that is the
    paper's half and half. A density gives each cell its integral, however narrow it is. What is on
    an edge that is flagged as `gone` has left, so a point never has a share there.
    """
    places = np.concatenate([x[:1], (x[:-1] + x[1:]) / 2, x[-1:]])
    result = np.zeros(len(places))
    if start.density is not None:
        knots = support(start.density, x[0], x[-1])
        inner = np.union1d(knots[[0, -1]], x[(x > knots[0]) & (x < knots[-1])])
        cells = np.searchsorted(x, inner[:-1], side="right")
        result[cells] = over_cells(start.density, inner, knots)
        return np.asarray(result / result.sum())
    assert start.x is not None
    right = int(np.searchsorted(places, start.x).clip(1, len(places) - 1))
    result[right] = (start.x - places[right - 1]) / (places[right] - places[right - 1])
    result[right - 1] = 1 - result[right]
    for edge, cell in np.array([[0, 1], [-1, -2]])[gone]:
        result[edge], result[cell] = 0, result[cell] + result[edge]
    return result


def span(start: Start, low: float, high: float, beyond: float = 0.0) -> tuple[float, float]:
    """The interval that holds the start, but for the probability `beyond` on either side."""
    if start.density is None:
        assert start.x is not None
        return start.x, start.x
    knots, cdf = distribution(start.density, low, high)
    first, last = np.searchsorted(cdf, beyond, side="right") - 1, np.searchsorted(cdf, 1 - beyond)
    return float(knots[first]), float(knots[last])


def distribution(density: Function, low: float, high: float) -> tuple[Array, Array]:
    """Knots, and the normalised distribution function on them."""
    knots = support(density, low, high)
    cdf = np.append(0, np.cumsum(gauss(density, knots[:-1], knots[1:])))
    return knots, cdf / cdf[-1]
