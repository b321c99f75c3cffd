"""Curves of a model's waiting laws."""

import numpy as np

from pdplab import Model
from pdplab.model import Law

from .charts import Curve, colour

#: More curves than this could not be told apart, nor their legend read.
MOST_CURVES = 12


def age_span(model: Model) -> float:
    """An age by which most waits are over."""
    ages = [min(law.age_at(np.array([0.02]))[0], 6 * (law.median or law.mean)) for law in _users(model)]
    return 1.15 * float(max(filter(np.isfinite, ages), default=1) or 1)


def curve(law: Law, function: str, span: float, label: str, tint: str) -> Curve:
    """The law's "density" or "hazard". It ends where almost no wait is left."""
    ages = np.linspace(0, span, 401)[1:]
    values = getattr(law, function)(ages)
    shown = np.isfinite(values) & ((law.survival(ages) > 5e-3) | (function == "density"))
    return Curve(ages, np.where(shown, values, np.nan), label, tint)


def _users(model: Model) -> dict[Law, list[int]]:
    """The first distinct laws, each with the states that wait by it."""
    users: dict[Law, list[int]] = {}
    for index, state in enumerate(model.dynamics):
        if state.ending:
            users.setdefault(state.law, []).append(index)
    return dict(list(users.items())[:MOST_CURVES])


def curves(model: Model, function: str, span: float) -> list[Curve]:
    """One curve for each distinct law, named after the states that have it."""
    made = []
    for law, states in _users(model).items():
        names = ", ".join(model.names[s] for s in states)[:30]
        label = "all states" if len(states) == len(model.names) > 1 else names
        if any(model.dynamics[s].hazard for s in states):
            label += ", at the start's x"
        made.append(curve(law, function, span, label, colour(states[0])))
    return made
