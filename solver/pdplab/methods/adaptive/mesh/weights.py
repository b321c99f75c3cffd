"""How much the error indicator of each cell counts for the numbers that are reported."""

import numpy as np

from ....model import Feature
from ....numerics import Array
from .geometry import Geometry, touching_side

#: Jumps carry each sharp place to others, where no node follows it, so an error counts in cells this much narrower.
_JUMP_PENALTY = 30
#: The bulk lies between these quantiles. No cell is asked for a relative error below one over the last number.
_BULK, _MOST_GAIN = np.array([0.02, 0.98]), 100


def visibility(geo: Geometry, nodes: Array, x: Array) -> Array:
    """For F, with `nodes` by time. An error counts in full where one of the reported points `x` is inside its cell, or
    near a repelling or singular point. Elsewhere it is only smeared over the cell, and `cdf_at` warns of it."""
    dx, widths = x[1] - x[0], np.diff(nodes).max(axis=0)
    places = (nodes - x[0]) / dx
    seen = (np.ceil(places[:, 1:] - 1e-9) - np.floor(places[:, :-1] + 1e-9) > 1).any(axis=0)
    if len(geo.repelling) or len(geo.singular):
        seen |= np.abs(nodes[-1, :-1, None] - np.append(geo.repelling, geo.singular)).min(axis=1) < dx
    if geo.noisy.any():  # A thin layer has no node to keep it, and may come to a reported point later.
        seen |= np.abs(nodes[-1, :-1, None] - geo.pinned).min(axis=1) > dx
        # Where the noise fades out, the mass that a cell should hold is in balance with all the rest.
        seen |= (np.abs(nodes[-1, :-1, None] - geo.silences) < 2 * dx).any(axis=1)
    spacing = min(dx, geo.spacing) / (_JUMP_PENALTY if Feature.JUMP in geo.model.features else 1)
    return np.where(seen, 1.0, np.minimum(widths / spacing, 1))


def moment_weights(geo: Geometry, nodes: Array, masses: Array, local_tol: float) -> Array | float:
    """How many times more an error counts for the variance than for F, since it is far from the bulk. Wide cells give
    even a light tail a false one that falls as a power."""
    if not geo.wide:
        return 1.0
    held, middles = np.abs(masses.sum(axis=0)).sum(axis=1) + 1e-300, nodes[:-1] / 2 + nodes[1:] / 2
    low, high = middles[np.searchsorted(held.cumsum(), held.sum() * _BULK)]
    distances = np.maximum(low - middles, middles - high) / max(high - low, min(geo.length, geo.width))
    return np.maximum(np.minimum(distances**2, _MOST_GAIN * local_tol / held), 1)


def with_singular_masses(
    geo: Geometry, nodes: Array, masses: Array, errors: Array, sides: Array
) -> tuple[Array, Array]:
    """Beside a singular point, all of a cell's mass is its error, since no polynomial can tell how close it is."""
    for point in [*geo.singular.tolist(), *geo.poles.tolist()]:
        toward = touching_side(nodes, point)
        errors = np.where(toward, np.maximum(errors, np.abs(masses.sum(axis=(0, 2)))), errors)
        sides = np.where(toward, toward, sides)
    return errors, sides
