"""A checked, immutable model."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .. import limits
from ..errors import Doubt, Field, Kind, ModelError, quote, suggest, within
from ..numerics import frozen
from . import parts
from .consistency import check_whole
from .dynamics import Context, Dynamics, resolve
from .edges import Edge, read_edges
from .features import Feature, find_features
from .formula import number, plain_name
from .laws import build_law
from .parts import ReadOnly, State, copied, copied_state, law_tables


class Model:
    """X follows dX = A_s(X, t)·dt + σ_s(X, t)·dW in state s, until that state's wait ends or one of its events fires.

    The arguments are the keys of a model file. A model is immutable.

    Args:
        states: A `State` for each `[[state]]` table.
        name: A title.
        description: A sentence or two.
        parameters: Each name's value, or a table of its `value` and `range`.
        domain: The two ends. One that is infinite, or left out, is found. One with an exit may depend on the time.
        edges: The rule at each end.
        start: A table of `x` or `density`, the shares by `state`, and the `age`.
        run: Defaults for the settings of a run.
        exact: The preset whose exact answer this model claims. The claim is checked before it is used.
        files: The contents of the data files that measured laws name.

    Example:
        >>> wait = {"law": "exponential", "rate": "k"}
        >>> states = [pdplab.State("on", "1 - x", wait), pdplab.State("off", "-x", wait)]
        >>> pdplab.Model(states, parameters={"k": 4}).with_parameters(k=2).laws[0].mean
        0.5
    """

    _built = False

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
        run: Mapping[str, Any] | None = None,
        exact: str = "",
        files: Mapping[str, bytes] | None = None,
    ) -> None:
        with within("name"):
            self.name = parts.text(name, 200)
        with within("description"):
            self.description = parts.text(description, 5000)
        with within("exact"):
            self.exact = parts.text(exact, 60)
        with within("parameters"):
            self.parameters = ReadOnly(parts.parameters({} if parameters is None else parameters))
        with within("domain"):
            #: The ends as written, which may be formulas, and as numbers: infinite where one is to be found.
            self._written_domain = copied(domain)
            #: Those numbers are for the time 0. An end that moves has its formula in `moving_ends`, and any other None.
            self.domain, self.moving_ends = parts.domain(self._written_domain, self.values)
        with within("edges"):
            self.edges = read_edges(copied(edges), self.domain)

        self.states = _named(states)
        start = {} if start is None else copied(start)
        context = Context(self.names, self.values, files or {}, parts.start_place(start, self.values, self.domain))
        #: What each state does, at the present parameter values; and from that, its A_s and its waiting law.
        self.dynamics = tuple(self._resolve(index, context) for index in range(len(self.states)))
        self.drifts = tuple(state.drift for state in self.dynamics)
        self.laws = tuple(state.law for state in self.dynamics)
        #: q[s, j] is the probability of going from state j to state s when the wait ends, as in the paper.
        self.q = frozen(np.column_stack([state.onward for state in self.dynamics]))
        #: All that can happen, state by state: the end of its wait, and then its events.
        self.events = tuple(event for state in self.dynamics for event in (state.ending, *state.events) if event)
        named = [law["file"] for state in self.states for _, law in law_tables(vars(state)) if "file" in law]
        self.files = ReadOnly({key: data for key, data in (files or {}).items() if key in named})

        with within("start"):
            self.start = parts.start(start, self.names, self.values, self.domain)
        with within("run"):
            self.run = ReadOnly(parts.run({} if run is None else run))
        #: What it has that not every method takes, each with the first field that has it.
        self.features: Mapping[Feature, Field] = ReadOnly(find_features(self))
        check_whole(self)
        self._built = True

    def _resolve(self, index: int, context: Context) -> Dynamics:
        with within("state", index, label=f"state {quote(self.names[index])}"):
            return resolve(index, self.states[index], context)

    @property
    def event_names(self) -> tuple[str, ...]:
        """The names of `events`, in the order of every per-event array."""
        endings = [state.ending for state in self.dynamics]
        return tuple(f"{event.name}, end of the wait" if event in endings else event.name for event in self.events)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the states, in the order of every per-state array."""
        return tuple(state.name for state in self.states)

    @property
    def values(self) -> dict[str, float]:
        """The value of each parameter."""
        return {name: parameter.value for name, parameter in self.parameters.items()}

    @property
    def has_exit(self) -> bool:
        return Edge.EXIT in self.edges

    @property
    def notes(self) -> list[Doubt]:
        """What a user should know about how the laws were read."""
        pairs = zip(self.names, self.laws, strict=True)
        return [Doubt(f"State {quote(name)}: {law.note}.", Kind.NOTE, "wait") for name, law in pairs if law.note]

    @property
    def default_t_end(self) -> float:
        """The model's own, or else ten of its longest typical waits."""
        waits = [law.median for law in self.laws if 0 < law.median < math.inf]
        rates = [float(event.rate(self.start.x or 0.0)) for event in self.events if event.rate]
        waits += [1 / rate for rate in rates if 0 < rate < math.inf]
        if not waits and np.isfinite(self.domain).all():  # Noise alone crosses the domain in about one such wait.
            noises = [float(state.noise(sum(self.domain) / 2)) for state in self.dynamics if state.noise]
            waits = [((self.domain[1] - self.domain[0]) / noise) ** 2 / 10 for noise in noises if 0 < noise < math.inf]
        return self.run.get("t_end") or float(f"{10 * max(waits, default=1):.1g}")

    def arguments(self) -> dict[str, Any]:
        """A copy of the arguments that would build this model again."""
        return {
            "states": [copied_state(state) for state in self.states],
            "name": self.name,
            "description": self.description,
            "exact": self.exact,
            "parameters": dict(self.parameters),
            "domain": copied(self._written_domain),
            "edges": None if set(self.edges) == {Edge.NONE} else copied(self.edges),
            "start": copied(self.start.written),
            "run": dict(self.run),
            "files": dict(self.files),
        }

    def replace(self, **changes: Any) -> "Model":
        """A copy with some of the constructor's arguments replaced."""
        return Model(**(self.arguments() | changes))

    def with_parameters(self, /, **values: float) -> "Model":
        """A copy with new values for some parameters. Pass `lambda` as `**{"lambda": 2}`."""
        parameters = dict(self.parameters)
        for spelt, value in values.items():
            with within("parameters", name := plain_name(spelt)):
                if name not in parameters:
                    raise ModelError(f"the model has no such parameter. {suggest(name, parameters)}")
                parameters[name] = parts.changed(parameters[name], value)
        return self.replace(parameters=parameters)

    def listed(self) -> dict[str, Any]:
        """As `arguments`, but with the measurements listed in the place of their files."""
        arguments = self.arguments()
        for state in arguments["states"]:
            for _, law in law_tables(vars(state)):
                if law.get("law") == "measured" and "file" in law:
                    kept = {key: law.pop(key) for key in ("share", "delay") if key in law}
                    points = build_law(law, self.values, self.files).points
                    assert points is not None
                    law.clear()
                    law.update({**kept, "law": "measured", "times": points.tolist()})
        return arguments | {"files": {}}

    def _identity(self) -> object:
        """Equal for two models that differ only in whether measured times are in a file, or in their order."""
        arguments = self.listed()
        for state in arguments["states"]:
            for _, law in law_tables(vars(state)):
                if "times" in law:
                    law["times"] = sorted(number(time, self.values) for time in law["times"])
        return arguments

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Model) and self._identity() == other._identity())

    def __hash__(self) -> int:
        return hash((self.name, self.names, tuple(sorted(self.values.items()))))

    def __setattr__(self, name: str, value: object) -> None:
        if self._built:
            raise AttributeError("A Model is immutable. Use with_parameters() or replace().")
        super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Model, **self.arguments()), ()

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: states {list(self.names)}, parameters {self.values}>"


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise ModelError(f"must be a Model, such as pdplab.load('mcfadden'), not {quote(model)}.", ("model",))


def _named(states: Sequence[State]) -> tuple[State, ...]:
    if not isinstance(states, list | tuple) or not states or not all(isinstance(s, State) for s in states):
        raise ModelError("a model needs at least one state: a [[state]] table, or a pdplab.State.", ("state",))
    if len(states) > limits.STATES:
        reason = f"there are {len(states)} states, over the limit of {limits.STATES}."
        raise ModelError(reason, ("state",), kind=Kind.LIMIT)
    for index, state in enumerate(states):
        with within("state", index, label=f"state {index + 1}"), within("name"):
            if not parts.text(state.name, 60).strip() or not state.name.isprintable():
                raise ModelError("needs a name on one line, such as 'up'.")
            if state.name in [other.name for other in states[:index]]:
                raise ModelError(f"two states are called {quote(state.name)}. Rename one.")
    return tuple(copied_state(state, read_only=True) for state in states)
