"""Curves of a model's waiting laws."""

import numpy as np

from pdplab import Model
from pdplab.laws import Law

from .charts import Curve, colour


def age_span(model: Model) -> float:
    """An age by which most waits are over."""
    ages = [min(law.age_at(np.array([0.02]))[0], 6 * (law.median or law.mean)) for law in model.laws]
    return 1.15 * float(max(filter(np.isfinite, ages), default=1))


def curve(law: Law, function: str, span: float, label: str, tint: str) -> Curve:
    """The law's "density" or "hazard". It ends where almost no wait is left."""
    ages = np.linspace(0, span, 401)[1:]
    values = getattr(law, function)(ages)
    shown = np.isfinite(values) & ((law.survival(ages) > 5e-3) | (function == "density"))
    return Curve(ages, np.where(shown, values, np.nan), label, tint)


def curves(model: Model, function: str, span: float) -> list[Curve]:
    """One curve for each distinct law, named after the states that have it."""
    made = []
    for law in dict.fromkeys(model.laws):
        names = [name for name, own in zip(model.names, model.laws, strict=True) if own is law]
        label = "all states" if len(names) == len(model.names) else ", ".join(names)[:30]
        made.append(curve(law, function, span, label, colour(model.laws.index(law))))
    return made
