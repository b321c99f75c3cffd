"""A model's error as the editor shows it."""

import re
from contextlib import suppress
from typing import Any

from pdplab import ModelError
from pdplab.model import Formula, plain_name

from ...widgets.wording import in_words
from .draft import TYPED, Tables

_FORMULAS = ("state", "start", "domain")
_NOT_FORMULAS = ("name", "file", "column", "sheet", "where", "encoding")


def describe(error: ModelError, content: Tables | str) -> Tables:
    """Its `words`, its `field` in the draft, and the names there that are `undeclared`. A text keeps its words."""
    if isinstance(content, str):
        return {"words": str(error), "field": [], "undeclared": []}
    field = list(error.field)
    parameters = [parameter_name(row) for row in content["parameters"]]
    if field[:1] == ["parameters"] and field[1:] and (name := plain_name(str(field[1]))) in parameters:
        field[1:] = [parameters.index(name), *(field[2:] or ["name"])]
    return {
        "words": in_words(error, [_text(state["name"]) for state in content["state"]]),
        "field": field,
        "undeclared": _undeclared(_formula_at(content, field), parameters) if field and field[0] in _FORMULAS else [],
    }


def parameter_name(row: Tables) -> str:
    """As formulas know it."""
    return plain_name(_text(row["name"]))


def _text(value: Any) -> str:
    return str(value.get(TYPED, "") if isinstance(value, dict) else value)


def _formula_at(draft: Tables, field: list[Any]) -> str:
    """What was typed at a field or, if that has several boxes, in any of them."""
    found: Any = draft
    for key in field:
        with suppress(KeyError, IndexError, TypeError):
            found = found[key]
    if field[-1] in _NOT_FORMULAS or field[:-1] == ["state"]:
        return ""
    return " ".join(_typed(found))


def _typed(value: Any) -> list[str]:
    if isinstance(value, dict):
        return [value[TYPED]] if TYPED in value else _typed(list(value.values()))
    return [text for item in value for text in _typed(item)] if isinstance(value, list) else []


def _undeclared(text: str, parameters: list[str]) -> list[str]:
    known = {"x", "t", "time", "age", "inf", *parameters}
    names = re.findall(r"(?:[\d.]+(?:[eE][-+]?\d+)?)|([A-Za-z_]\w{0,39})", plain_name(text), re.ASCII)
    return [name for name in dict.fromkeys(names) if name and name not in known and not _built_in(name)][:3]


def _built_in(name: str) -> bool:
    """Whether it is a constant or a function."""
    for call in (name, f"{name}(1)", f"{name}(1, 1)"):
        with suppress(ModelError):
            Formula(call, "", {})
            return True
    return False
