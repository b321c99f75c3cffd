"""The numerical methods. To add one, subclass `Method` and `Engine`, and list it in `METHODS`."""

from dataclasses import fields
from typing import Any

from ..errors import ModelError, quote, suggest
from ..results import Settings
from .base import Method
from .characteristics import Characteristics
from .classic import Classic
from .modal import Modal
from .montecarlo import MonteCarlo

METHODS: dict[str, type[Method]] = {method.name: method for method in (Modal, Classic, Characteristics, MonteCarlo)}


def options(name: str) -> list[str]:
    """The settings that the method of this name takes."""
    if name not in METHODS:
        raise ModelError(f"unknown method {quote(name)}. {suggest(name, METHODS)}", ("method",))
    return [field.name for field in fields(METHODS[name])]


def named(name: str, **settings: Any) -> Method:
    """The method of this name, with those of `settings` that it takes and that are not None."""
    known = options(name)
    return METHODS[name](**{key: value for key, value in settings.items() if key in known and value is not None})


def repeating(settings: Settings) -> Method:
    """The method that would repeat a run."""
    return named(settings.method, dx=settings.dx, dt=settings.dt, paths=settings.paths, seed=settings.seed)


__all__ = ["METHODS", "Characteristics", "Classic", "Method", "Modal", "MonteCarlo", "named", "options", "repeating"]
