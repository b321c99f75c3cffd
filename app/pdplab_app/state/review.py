"""What is worth saying about a model that is valid: what is odd in it, what is known exactly, and whose name it has."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from pdplab import Model
from pdplab.analysis import NotExact, exact_answer
from pdplab.errors import quote
from pdplab.model import plain_name, to_document
from pdplab.plots import number_words

from ..hosting.models import offered

#: Keys whose text is a name or a choice, never a formula.
_NOT_FORMULAS = {"name", "law", "file", "column", "sheet", "where", "encoding", "age"}


def oddities(model: Model) -> list[str]:
    """A sentence on states that cannot be reached, and one on parameters that are not used."""
    found = []
    if states := unreachable(model):
        found.append(f"Nothing leads to {_listed('state', states)}, and no path starts there. Check the next states.")
    if names := unused(model):
        found.append(f"No formula uses {_listed('parameter', names)}. That is right for a fit's offset or noise.")
    return found


def _listed(noun: str, names: list[str]) -> str:
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return f"the {noun if len(names) == 1 else noun + 's'} {', '.join(map(quote, names[:5]))}{more}"


def unreachable(model: Model) -> list[str]:
    """The states that no chain of transitions leads to from the start."""
    onward: list[set[int]] = [set() for _ in model.names]
    for event in model.events:
        shares = (event.shares or {}).items()
        onward[event.state] |= {state for state, share in shares if share.uses or share(0.0) > 0}
    reached: set[int] = set()
    front = set(np.flatnonzero(model.start.shares).tolist())
    while front:
        reached |= front
        front = {state for source in front for state in onward[source]} - reached
    return [name for state, name in enumerate(model.names) if state not in reached]


def unused(model: Model) -> list[str]:
    if not model.parameters:
        return []
    document = to_document(model)
    formulas = set(_formulas([document.get(key) for key in ("state", "domain", "start")]))
    named = {name for text in formulas for name in re.findall(r"(?:[\d.]+(?:[eE][-+]?\d+)?)|(\w+)", plain_name(text))}
    return [name for name in model.parameters if name not in named]


def _formulas(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _formulas(item)
    elif isinstance(value, Mapping):
        for key, item in value.items():
            if key in ("next", "state") and not isinstance(item, str):  # Shares, under the names of states.
                yield from _formulas(list(item.values()) if isinstance(item, Mapping) else item)
            elif key not in {"next", "state", *_NOT_FORMULAS}:
                yield from _formulas(item)


def exact_note(model: Model) -> str:
    """Why the exact curve is gone, or what is known in its place."""
    try:
        exact = exact_answer(model)
    except NotExact as reason:
        return str(reason)
    known = {
        "mean_exit_time": "mean exit time",
        "ruin_probability": "probability of ever leaving",
        "firing_rate": "firing rate at equilibrium",
        "mean_velocity": "mean velocity at equilibrium",
        "mean": "mean at equilibrium",
        "variance": "variance at equilibrium",
    }
    values = {words: getattr(exact, name, None) for name, words in known.items()}
    return " ".join(
        f"The exact {words} is {number_words(value, '.5g')}." for words, value in values.items() if value is not None
    )


def is_variant(model: Model, original: Model) -> bool:
    """Whether the two differ in nothing but the values of their parameters."""
    if model.name != original.name or list(model.parameters) != list(original.parameters):
        return False
    return model.states == original.states and model == original.with_parameters(**model.values)


def without_borrowed_words(model: Model) -> Model:
    """A model that is no longer the preset that it was made from gives up that one's name and description."""
    for original in offered().values():
        named, described = model.name == original.name, model.description == original.description
        if (named and model.name) or (described and model.description):
            if is_variant(model, original):
                return model
            name = f"{model.name[:180]} (edited)" if named else model.name
            return model.replace(name=name, description="" if described else model.description)
    return model
