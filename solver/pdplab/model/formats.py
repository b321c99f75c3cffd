"""The versions of the model file. Each later one only adds to those before, so none needs a migration."""

from collections.abc import Mapping
from typing import Any

from ..errors import ModelError
from .definition import Model
from .features import Feature
from .formula import Formula
from .parts import law_tables

FORMAT = 3
_FIRST_LAWS = {
    "exponential", "gamma", "stages", "weibull", "lomax", "lognormal", "uniform", "fixed", "hazard", "density",
    "measured",
}  # fmt: skip
_FIRST_STATES = 32


def lowest_format(model: Model, document: Mapping[str, Any]) -> int:
    """A model is saved in the lowest format that holds it, so that an older pdplab opens it if it can."""
    directed = any("direction" in event for state in document["state"] for event in state.get("event", ()))
    noisy_or_endless = any("noise" in state or not state.keys() & {"wait", "event"} for state in document["state"])
    if (
        directed
        or noisy_or_endless
        or Feature.MOVING in model.features
        or any("delay" in law for _, law in law_tables(document["state"]))
    ):
        return 3
    later = (
        model.features
        or len(model.states) > _FIRST_STATES
        or model.run.keys() & {"method", "tol"}
        or "age" in model.start.written
        or any(law.mean == 0 for law in model.laws)
        or not all(_is_first(law, model) for _, law in law_tables(document["state"]))
    )
    return 2 if later else 1


def _is_first(law: Mapping[str, Any], model: Model) -> bool:
    if law["law"] not in _FIRST_LAWS or (law.keys() & {"where", "sheet", "scale"} and law["law"] == "measured"):
        return False
    if str(law.get("file")).lower().endswith((".xlsx", ".xlsm", ".dwt")) or "encoding" in law:
        return False
    try:
        Formula(law["formula"] if isinstance(law.get("formula"), str) else 0, "t", model.values)
    except ModelError:  # It calls the age `age`.
        return False
    return True
