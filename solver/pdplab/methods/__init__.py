"""The numerical methods. To add one, give it a folder with a `Method` and an `Engine`, and list it in `METHODS`."""

from dataclasses import asdict
from typing import Any

from ..errors import ModelError, quote, suggest, within
from ..model import Model
from ..results import Settings
from .adaptive import DEFAULT_TOL, Adaptive, checked_tol
from .base import Method, Progress, Setting
from .characteristics import Characteristics
from .grid import DEFAULT_CELLS, Grid
from .montecarlo import MonteCarlo
from .upwind import DEFAULT_CFL, Classic, Modal
from .window import find_domain

METHODS: dict[str, type[Method]] = {
    method.name: method for method in (Modal, Classic, Characteristics, MonteCarlo, Adaptive)
}
#: Every setting that some method has.
SETTINGS: dict[str, Setting] = {name: own for method in METHODS.values() for name, own in method.declared().items()}


def options(name: str) -> list[str]:
    """The settings that the method of this name takes."""
    if name not in METHODS:
        raise ModelError(f"unknown method {quote(name)}. {suggest(name, METHODS)}", ("method",))
    return list(METHODS[name].declared())


def named(name: str, **settings: Any) -> Method:
    """The method of this name, with those of `settings` that it takes and that are not None."""
    known = options(name)
    return METHODS[name](**{key: value for key, value in settings.items() if key in known and value is not None})


def repeating(settings: Settings) -> Method:
    """The method that would repeat a run."""
    return named(settings.method, **asdict(settings))


def default_method(model: Model) -> Method:
    """The method for a run that names none: the model's own, or else `Modal` if it can take the model."""
    with within("run"):
        return named(
            model.run.get("method") or (Adaptive if Modal.refusal(model) else Modal).name, tol=model.run.get("tol")
        )


__all__ = [
    "DEFAULT_CELLS",
    "DEFAULT_CFL",
    "DEFAULT_TOL",
    "METHODS",
    "SETTINGS",
    "Adaptive",
    "Characteristics",
    "Classic",
    "Grid",
    "Method",
    "Modal",
    "MonteCarlo",
    "Progress",
    "Setting",
    "checked_tol",
    "default_method",
    "find_domain",
    "named",
    "options",
    "repeating",
]
