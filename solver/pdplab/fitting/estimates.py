"""What every fit of a model's parameters shares: their names, their estimates and doubts, and the report."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import Doubt, Kind, ModelError
from ..methods import Progress
from ..model import Model, plain_name
from ..numerics import Array
from .scoring import Box, standard_errors

ASSUMPTION = "The standard errors and the p-value assume independent samples."
#: The search takes about this part of the solves, and the standard errors take the rest.
SEARCH = 0.8


class Meter:
    """Passes on the part done, which never falls. A solve repeats it, so that the caller can stop the work."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._part = progress, 0.0

    def reach(self, part: float) -> None:
        self._part = max(self._part, part)
        if self._progress:
            self._progress(self._part)

    def stage(self, start: float, end: float) -> Callable[[float], None]:
        """For a stage of the work, which reports its own part done."""
        return lambda part: self.reach(start + (end - start) * part)

    def pulse(self, _: float) -> None:
        self.reach(0)


def parameter_names(parameters: Sequence[str], model: Model) -> list[str]:
    """From a user's argument: at least one of the model's parameters, and each only once."""
    asked = list(dict.fromkeys(map(plain_name, [parameters] if isinstance(parameters, str) else parameters)))
    if not asked:
        raise ModelError("choose at least one parameter to fit.", ("parameters",))
    model.with_parameters(**{name: model.values.get(name, 0) for name in asked})
    return asked


def uses(model: Model, name: str, predict: Callable[[Model], Iterable[Array]]) -> bool:
    """A model that uses a parameter cannot be built without it, unless the name then means something else, as `e`
    does. So the arrays that it predicts must also be the same at another value."""
    try:
        model.replace(parameters={other: value for other, value in model.parameters.items() if other != name})
        moved = list(predict(model.with_parameters(**{name: 1.01 * model.values[name] + 1e-3})))
    except ModelError:
        return True
    return not all(map(np.array_equal, moved, predict(model)))


class Estimates(NamedTuple):
    """Of each parameter asked for. One that the model does not use keeps its value, and has an infinite error."""

    values: dict[str, float]
    errors: dict[str, float]
    unidentified: list[str]
    doubts: list[Doubt]

    @classmethod
    def of(
        cls, fitted: Model, asked: list[str], names: list[str], box: Box, scores: Array, converged: bool, remedy: str
    ) -> "Estimates":
        """`names` are those of `asked` that were searched for in the `box`, each with a row of `scores`. `remedy` says
        what other data would pin them down, as in "measure at another time"."""
        best = np.array([fitted.values[name] for name in names])
        relative, tangled = standard_errors(scores * box.sizes(best)[:, None])
        errors = relative * box.sizes(best)
        unused = [name for name in asked if name not in names]
        loose = [name for name, flag in zip(names, tangled | (errors > box.high - box.low), strict=True) if flag]
        at_edge = [name for name, flag in zip(names, box.at_edge(best, errors), strict=True) if flag]
        return cls(
            {name: fitted.values[name] for name in asked},
            dict.fromkeys(asked, math.inf) | dict(zip(names, errors.tolist(), strict=True)),
            [name for name in asked if name in unused + loose],
            list(_doubts(unused, loose, at_edge, converged, remedy)),
        )


def _doubts(unused: list[str], loose: list[str], at_edge: list[str], converged: bool, remedy: str) -> Iterator[Doubt]:
    for name in unused:
        words = f"The model does not use {name}, which is why its error is infinite."
        yield Doubt(f"{words} Put it in a formula, or leave it out of the fit.", Kind.UNIDENTIFIED, "parameters")
    if loose:
        problem = f"tell {' and '.join(loose)} apart" if len(loose) > 1 else f"pin {loose[0]} down"
        yield Doubt(f"The data cannot {problem}. Fit fewer parameters, or {remedy}.", Kind.UNIDENTIFIED, "parameters")
    for name in at_edge:
        words = f"{name} ended at the edge of its range, where its error means little. Widen the range."
        yield Doubt(words, Kind.UNIDENTIFIED, "range")
    if not converged:
        words = "The optimiser had not converged when it stopped. Start the parameters nearer, or fit fewer."
        yield Doubt(words, Kind.ACCURACY, "parameters")


class Reported:
    """The table and the report of a fit that has these four fields."""

    values: dict[str, float]
    errors: dict[str, float]
    p_value: float
    warnings: list[Doubt]

    def table(self) -> dict[str, list[Any]]:
        """Columns by their headings, with a row for each parameter."""
        errors = [self.errors[name] for name in self.values]
        return {"parameter": list(self.values), "value": list(self.values.values()), "standard_error": errors}

    def __str__(self) -> str:
        return self.worded({})

    def worded(self, names: Mapping[str, str]) -> str:
        """The report, with these names for the settings in its warnings."""
        return "\n".join([*self.findings(), ASSUMPTION, *(warning.worded(names) for warning in self.warnings)])

    def findings(self) -> list[str]:
        """The report's lines of numbers."""
        lines = [f"{name} = {value:.5g} ± {self.errors[name]:.2g}" for name, value in self.values.items()]
        return [*lines, f"Goodness of fit: p = {self.p_value:.2g}"]
