"""Work a thing out once for each model."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from ..model import Dynamics, Model

T = TypeVar("T")


def per_model(function: Callable[[Model], T]) -> Callable[[Model], T]:
    """The result lives as long as the model, to which it must not refer. A model is known by its first state, which
    is compared by identity: comparing whole models would cost more than most of what is kept."""
    kept = WeakKeyDictionary[Dynamics, T]()

    @wraps(function)
    def cached(model: Model) -> T:
        if model.dynamics[0] not in kept:
            kept[model.dynamics[0]] = function(model)
        return kept[model.dynamics[0]]

    return cached
