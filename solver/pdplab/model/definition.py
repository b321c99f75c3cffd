"""A checked, immutable model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np

from . import limits, parts
from .arrays import Array, frozen
from .errors import ModelError, quote, suggest, within
from .formula import plain_name
from .laws import Law, build_law
from .parts import Parameter, Start, State
from .quadrature import Function


class Model:
    """X follows dX/dt = A_s(X) in state s, waits by that state's law, then moves to another state.

    The arguments are the keys of a model file, with `states` for its `[[state]]` tables. `files`
    holds the contents of the data files that measured laws name.
    """

    name: str
    description: str
    #: The preset whose exact answer this model claims. The claim is checked before it is used.
    exact: str
    states: tuple[State, ...]
    parameters: Mapping[str, Parameter]
    #: The ends as given; infinite where the solver is to find one.
    domain: tuple[float, float]
    edges: tuple[str, str]
    start: Start
    run: Mapping[str, float]
    files: Mapping[str, bytes]
    #: A_s and the waiting law of each state, at the present parameter values.
    drifts: tuple[Function, ...]
    laws: tuple[Law, ...]
    #: q[s, j] is the probability of going from state j to state s, as in the paper.
    q: Array
    _given: dict[str, Any]

    def __init__(
        self,
        states: Sequence[State],
        *,
        name: str = "",
        description: str = "",
        parameters: Mapping[str, Any] | None = None,
        domain: Sequence[float | str] | None = None,
        edges: Sequence[str] | None = None,
        start: Mapping[str, Any] | None = None,
        run: Mapping[str, float] | None = None,
        exact: str = "",
        files: Mapping[str, bytes] | None = None,
    ) -> None:
        fields = self.__dict__
        for key, value, longest in [("name", name, 200), ("description", description, 5000), ("exact", exact, 60)]:
            with within(key):
                fields[key] = parts.text(value, longest)
        with within("parameters"):
            fields["parameters"] = MappingProxyType(parts.parameters({} if parameters is None else parameters))
        with within("domain"):
            fields["domain"] = parts.domain(domain, self.values)
        with within("edges"):
            fields["edges"] = parts.edges(edges, self.domain)
        fields["states"] = _named(states)
        named = [state.wait.get("file") for state in self.states if isinstance(state.wait, Mapping)]
        drifts, laws, columns = zip(*(self._resolve(i, files or {}) for i in range(len(states))), strict=True)
        fields.update(drifts=drifts, laws=laws, q=frozen(np.column_stack(columns)))
        fields["files"] = MappingProxyType({key: data for key, data in (files or {}).items() if key in named})
        with within("start"):
            fields["start"] = parts.start({} if start is None else start, self.names, self.values, self.domain)
        with within("run"):
            fields["run"] = MappingProxyType(parts.run({} if run is None else run))
        fields["_given"] = copied(
            {"name": name, "description": description, "exact": exact, "domain": domain, "edges": edges}
            | {"parameters": self.parameters, "start": start or {}, "run": self.run, "files": self.files}
        ) | {"states": [replace(s, wait=copied(s.wait), next=copied(s.next)) for s in self.states]}

    def _resolve(self, index: int, files: Mapping[str, bytes]) -> tuple[Function, Law, Array]:
        state, names = self.states[index], self.names
        with within("state", index, label=f"state {quote(state.name)}"):
            with within("drift"):
                drift = parts.function_of_x(state.drift, self.values)
            with within("wait"):
                law = build_law(state.wait, self.values, files)
            with within("next"):
                if state.next is None and len(names) > 2:
                    raise ModelError(f"is missing. Say where this state goes, as in {{ {names[index - 1]} = 1 }}.")
                following = names[index - 1] if state.next is None else state.next
                return drift, law, parts.shares(following, names, self.values)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the states, in the order of every per-state array."""
        return tuple(state.name for state in self.states)

    @property
    def values(self) -> dict[str, float]:
        """The value of each parameter."""
        return {name: parameter.value for name, parameter in self.parameters.items()}

    def arguments(self) -> dict[str, Any]:
        """A copy of the arguments that would build this model again."""
        states = [replace(s, wait=copied(s.wait), next=copied(s.next)) for s in self._given["states"]]
        return {**copied(self._given), "states": states}

    def replace(self, **changes: Any) -> "Model":
        """A copy with some of the constructor's arguments replaced."""
        return Model(**(self._given | changes))

    def with_parameters(self, /, **values: float) -> "Model":
        """A copy with new values for some parameters. Pass `lambda` as `**{"lambda": 2}`."""
        parameters = dict(self.parameters)
        for spelt, value in values.items():
            with within("parameters", name := plain_name(spelt)):
                if name not in parameters:
                    raise ModelError(f"the model has no such parameter. {suggest(name, parameters)}")
                parameters[name] = parts.changed(parameters[name], value)
        return self.replace(parameters=parameters)

    def _identity(self) -> object:
        """Equal for two models that differ only in whether measured times are listed or in a file."""
        waits = [
            state.wait if law.points is None or state.wait["law"] == "fixed" else law.points.tobytes()
            for state, law in zip(self._given["states"], self.laws, strict=True)
        ]
        states = [replace(state, wait=None) for state in self._given["states"]]
        return self._given | {"files": None, "states": states, "waits": waits}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash((self.name, self.names, tuple(sorted(self.values.items()))))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Model is immutable. Use with_parameters() or replace().")

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Model, **self._given), ()

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: states {list(self.names)}, parameters {self.values}>"


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise ModelError(f"must be a Model, such as pdplab.load('mcfadden'), not {quote(model)}.", ("model",))


def copied(value: Any, read_only: bool = False) -> Any:
    """Tables and lists copied to any depth, as plain Python; anything else as it is."""
    if isinstance(value, Mapping):
        inner = {key: copied(item, read_only) for key, item in value.items()}
        return MappingProxyType(inner) if read_only else inner
    if isinstance(value, np.ndarray | np.generic):
        return copied(value.tolist(), read_only)
    if isinstance(value, list | tuple):
        return (tuple if read_only else list)(copied(item, read_only) for item in value)
    return value


def _named(states: Sequence[State]) -> tuple[State, ...]:
    if not isinstance(states, list | tuple) or not states or not all(isinstance(s, State) for s in states):
        raise ModelError("a model needs at least one state: a [[state]] table, or a pdplab.State.", ("state",))
    if len(states) > limits.STATES:
        raise ModelError(f"there are {len(states)} states, over the limit of {limits.STATES}.", ("state",))
    for index, state in enumerate(states):
        with within("state", index, label=f"state {index + 1}"), within("name"):
            if not parts.text(state.name, 60).strip() or not state.name.isprintable():
                raise ModelError("needs a name on one line, such as 'up'.")
            if state.name in [other.name for other in states[:index]]:
                raise ModelError(f"two states are called {quote(state.name)}. Rename one.")
    return tuple(replace(s, wait=copied(s.wait, True), next=copied(s.next, True)) for s in states)
