"""A model, a question about it, and the exact answer. Models are in the user's units, and answers in reduced ones."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import pdplab

from .units import Units


@dataclass(frozen=True)
class Truth:
    """What is known of one frame."""

    #: P(X ≤ x), for an array of any real x.
    cdf: Callable | None = None
    #: The places of point masses, to keep clear of, and further places at which F is worth reading.
    atoms: Sequence[float] = ()
    marks: Sequence[float] = ()
    mean: float | None = None
    variance: float | None = None
    #: By each event's name: its count in a run, and its rate at equilibrium.
    events: dict[str, float] = field(default_factory=dict)
    #: On a ring: the distance travelled in a run, and the mean velocity at equilibrium.
    motion: float | None = None


@dataclass(frozen=True)
class InTime:
    times: Sequence[float]
    truths: Sequence[Truth]
    start_mean: float
    #: Times at which a simulator must stop, to see the pulses. The product is not told of them.
    breaks: Sequence[float] = ()

    def call(self, units, tol):
        return f"solve(model, Adaptive(tol={tol:g}), times={[units.time(t) for t in self.times]})"


@dataclass(frozen=True)
class Cycle:
    period: float
    #: Whether the product is told the period. The times are within one, and events count from its start.
    told: bool
    times: Sequence[float]
    truths: Sequence[Truth]
    start_mean = None

    def call(self, units, tol):
        period = units.time(self.period) if self.told else None
        return f"periodic_equilibrium(model, {period}, tol={tol:g}, times={[units.time(t) for t in self.times]})"


@dataclass(frozen=True)
class Settled:
    truth: Truth
    #: The largest speed, on a ring.
    speed: float | None = None

    def call(self, units, tol):
        return f"equilibrium(model, tol={tol:g})"


@dataclass(frozen=True)
class Exits:
    t_end: float
    mean: float
    sides: Sequence[float]
    #: The probabilities of having left by the left and by the right (2 × times), for an array of times.
    exited: Callable | None = None

    def call(self, units, tol):
        return f"exit_times(model, t_end={units.time(self.t_end)}, tol={tol:g}), and mean_exit_time"


@dataclass(frozen=True)
class Swept:
    parameter: str
    #: In the user's units, each with the truth of its equilibrium.
    values: Sequence[float]
    truths: Sequence[Truth]

    def call(self, units, tol):
        return f"sweep(model, { ({self.parameter: list(self.values)}) }, tol={tol:g})"


@dataclass(frozen=True)
class Fluctuating:
    #: "spectrum" or "autocovariance"; its frequencies or lags; its values; and its peak, or the variance.
    function: str
    places: Sequence[float]
    values: Sequence[float]
    size: float

    def asked(self, units):
        return [(units.rate if self.function == "spectrum" else units.time)(place) for place in self.places]

    def call(self, units, tol):
        return f"{self.function}(model, {self.asked(units)}, tol={tol:g})"


@dataclass(frozen=True)
class Case:
    tables: dict
    question: InTime | Cycle | Settled | Exits | Swept | Fluctuating
    units: Units = field(default_factory=Units)
    #: Whether its laws are smooth and its tails light, so that it should seldom need a warning.
    smooth: bool = True
    #: What the exact answer is good to, on the same scales as `tol`.
    accuracy: float = 1e-11
    tol: float = 1e-6
    name: str = ""

    @property
    def light_tailed(self):
        """The families of corners, doses and cycles have rough laws, but all their moments."""
        return self.name.startswith(("corners", "dead-times", "doses", "cycles"))

    @property
    def text(self):
        return as_toml(self.tables)

    @property
    def model(self):
        return pdplab.loads(self.text)

    def __str__(self):
        return f"# {self.name}, in {self.units}\n# {self.question.call(self.units, self.tol)}\n{self.text}"


def as_toml(tables):
    def inline(value):
        if isinstance(value, dict):
            return "{ " + ", ".join(pairs(value)) + " }"
        if isinstance(value, list | tuple):
            return "[" + ", ".join(map(inline, value)) + "]"
        return json.dumps(value) if isinstance(value, str) else str(value)

    def pairs(table, without=None):
        return [f"{key} = {inline(value)}" for key, value in table.items() if key != without]

    lines = pairs(tables, "state")
    for state in tables["state"]:
        lines += ["", "[[state]]", *pairs(state, "event")]
        for event in state.get("event", ()):
            lines += ["[[state.event]]", *pairs(event)]
    return "\n".join(lines) + "\n"
