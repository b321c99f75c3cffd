"""The law of the random number r in a jump."""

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
    """`above(p)` is the value that r exceeds with probability p. A law with no `density` lists its `points`."""

    above: Function
    density: Function | None = None
    points: Array | None = None
    weights: Array | None = None


def build_draw(given: Any, values: Mapping[str, float], files: Mapping[str, bytes]) -> Draw:
    """From any waiting law, a normal law, or a uniform one that may be negative."""
    if hasattr(given, "pdf") and hasattr(given, "support") and given.support()[0] < 0:
        return Draw(getattr(given, "isf", None) or given.iccdf, given.pdf)
    name = given.get("law") if isinstance(given, Mapping) else None
    if name == "normal":
        mean, sigma = _numbers(given, ["mean", "sigma"], values)
        positive(sigma, "sigma")
        return Draw(
            lambda p: mean - sigma * special.ndtri(p),
            lambda r: np.exp(-(((r - mean) / sigma) ** 2) / 2) / (sigma * np.sqrt(2 * np.pi)),
        )
    if name == "uniform":
        low, high = _numbers(given, ["low", "high"], values)
        if not high > low:
            raise ModelError(f"must be above low = {low:g}.", ("high",))
        return Draw(lambda p: high - p * (high - low), lambda r: np.where((low <= r) & (r < high), 1 / (high - low), 0))
    law = build_law(given, values, files)
    if law.survival(np.array([1e30]))[0] > 1e-9:
        raise ModelError("r must be finite, but this law may never end.")
    return Draw(law.age_at, law.density) if law.points is None else Draw(law.age_at, None, law.points, law.weights)


def _numbers(given: Mapping[str, Any], names: list[str], values: Mapping[str, float]) -> list[float]:
    table(given, "", ["law", *names])
    found = []
    for name in names:
        with within(name):
            if name not in given:
                raise ModelError(f"is missing. The {given['law']} law needs {' and '.join(names)}.")
            found.append(number(given[name], values))
    return found
