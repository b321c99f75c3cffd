"""The law of the random number r in a jump."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..errors import ModelError, positive, table, within
from ..numerics import Array, Function
from .formula import number
from .laws import build_law


@dataclass(frozen=True, eq=False)
class Draw:
    """`above(p)` is the value that r exceeds with probability p, and `survival` is its inverse. No r is outside the
    `support`. A law with no `density` lists its `points`."""

    above: Function
    survival: Function
    support: tuple[float, float]
    density: Function | None = None
    points: Array | None = None
    weights: Array | None = None


def build_draw(given: Any, values: Mapping[str, float], files: Mapping[str, bytes]) -> Draw:
    """From any waiting law, a normal law, or a uniform one that may be negative."""
    if hasattr(given, "pdf") and hasattr(given, "support") and given.support()[0] < 0:
        above, survival = (given.isf, given.sf) if hasattr(given, "sf") else (given.iccdf, given.ccdf)
        return Draw(above, survival, (float(given.support()[0]), float(given.support()[1])), given.pdf)
    name = given.get("law") if isinstance(given, Mapping) else None
    if name == "normal":
        mean, sigma = _numbers(given, ["mean", "sigma"], values)
        positive(sigma, "sigma")
        return Draw(
            lambda p: mean - sigma * special.ndtri(p),
            lambda r: special.ndtr((mean - r) / sigma),
            (-math.inf, math.inf),
            lambda r: np.exp(-(((r - mean) / sigma) ** 2) / 2) / (sigma * np.sqrt(2 * np.pi)),
        )
    if name == "uniform":
        low, high = _numbers(given, ["low", "high"], values)
        if not high > low:
            raise ModelError(f"must be above low = {low:g}.", ("high",))
        return Draw(
            lambda p: high - p * (high - low),
            lambda r: ((high - r) / (high - low)).clip(0, 1),
            (low, high),
            lambda r: np.where((low <= r) & (r < high), 1 / (high - low), 0),
        )
    law = build_law(given, values, files)
    if law.survival(np.array([1e100]))[0] > 1e-9:
        raise ModelError("r must be finite, but this law may never end.")
    if law.points is None:
        return Draw(law.age_at, law.survival, (0.0, math.inf), law.density)
    return Draw(law.age_at, law.survival, (law.points[0], law.points[-1]), None, law.points, law.weights)


def _numbers(given: Mapping[str, Any], names: list[str], values: Mapping[str, float]) -> list[float]:
    table(given, "", ["law", *names])
    found = []
    for name in names:
        with within(name):
            if name not in given:
                raise ModelError(f"is missing. The {given['law']} law needs {' and '.join(names)}.")
            found.append(number(given[name], values))
    return found
