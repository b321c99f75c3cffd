"""Turn formulas and Python functions into programs for the machine.

Both are run once on `Term`s, which record what NumPy is asked to do. A function that needs real numbers, because
it branches or calls `math`, is tabulated instead.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ...model import Coefficient, Formula, X
from ...model.formula.symbols import FUNCTIONS, OPERATORS
from ...numerics import Array
from .machine import INSTRUCTION, OPERATIONS

#: (a, b) of a + b·x.
Line = tuple[float, float]
#: The stretch of a variable that matters most, and the ends of all that it may take.
Range = tuple[float, float, float, float]
#: Knots on each axis of a table of one, two or three variables.
_KNOTS = (1, 32768, 384, 48)

#: What the machine does not have, from what it has.
_REWRITTEN: dict[str, Callable[..., Any]] = {
    "negative": lambda a: -1.0 * a,
    "positive": lambda a: a,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "fabs": abs,
    "greater": lambda a, b: np.less(b, a),
    "greater_equal": lambda a, b: np.less_equal(b, a),
    "bitwise_and": lambda a, b: a * b,
    "bitwise_or": np.maximum,
    "ceil": lambda a: -np.floor(-a),
    "remainder": lambda a, b: a - b * np.floor(a / b),
    "heaviside": lambda a, at_zero: (1 - at_zero) * (a > 0) + at_zero * (a >= 0),
    "clip": lambda a, low, high: np.minimum(np.maximum(a, low), high),
    "ones_like": lambda a: 1.0,
    "zeros_like": lambda a: 0.0,
    "full_like": lambda a, value: value,
}


class Program(NamedTuple):
    #: Its first instruction.
    start: int
    #: Set if it is a straight line in x, and depends on nothing else.
    line: Line | None


class Term(NDArrayOperatorsMixin):
    """A value that the machine will compute."""

    def __init__(self, assembler: "Assembler", register: int, line: Line | None = None) -> None:
        self.assembler, self.register, self.line = assembler, register, line

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options.keys() - {"out"}:
            return NotImplemented
        return self._apply(ufunc.__name__, inputs)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        return NotImplemented if options else self._apply(function.__name__, inputs)

    def __bool__(self) -> bool:
        raise TypeError("a term has no value yet")

    def __array__(self, *arguments: Any, **options: Any) -> Array:
        raise TypeError("a term has no value yet")

    def _apply(self, name: str, inputs: Sequence[Any]) -> Any:
        if name in _REWRITTEN:
            return _REWRITTEN[name](*inputs)
        if name == "where":
            condition, yes, no = inputs
            return self._apply("keep", [condition, yes]) + self._apply("keep", [1 - condition, no])
        if name == "power" and not isinstance(inputs[1], Term) and inputs[1] in range(1, 7):
            return math.prod([self] * (int(inputs[1]) - 1), start=self)
        if name not in OPERATIONS:
            return NotImplemented
        terms = [self.assembler.term(value) for value in inputs]
        register = self.assembler.emit(name, terms[0].register, terms[-1].register)
        return Term(self.assembler, register, _line(name, terms[0].line, terms[-1].line))


def _line(name: str, left: Line | None, right: Line | None) -> Line | None:
    if left is None or right is None:
        return None
    (a, b), (c, d) = left, right
    if name in ("add", "subtract"):
        return (a + c, b + d) if name == "add" else (a - c, b - d)
    if name == "multiply" and not (b and d):
        return a * c, a * d + b * c
    return (a / c, b / c) if name == "divide" and c and not d else None


class Assembler:
    """Gathers the programs of one model. A `rough` one makes small tables."""

    def __init__(self, rough: bool) -> None:
        self._code: list[tuple[int, int, int, int]] = []
        self._values = [0.0, 0.0, 0.0]
        self._rough = rough
        #: The worst mean error of a table, over the mean size of its function.
        self.table_error = 0.0

    def arrays(self) -> tuple[Any, Array]:
        """The `code` and the `values` that the machine takes."""
        return np.array(self._code, INSTRUCTION), np.array(self._values)

    def term(self, value: Any) -> Term:
        if isinstance(value, Term):
            return value
        self._values.append(number := float(value))
        return Term(self, len(self._values) - 1, (number, 0.0))

    def emit(self, name: str, a: int, b: int) -> int:
        self._values.append(0.0)
        self._code.append((OPERATIONS.index(name), a, b, len(self._values) - 1))
        return len(self._values) - 1

    @np.errstate(all="ignore")
    def add(self, given: Coefficient, ranges: Sequence[Range]) -> Program:
        """`ranges` has one entry for each of its three variables."""
        start = len(self._code)
        variables = [Term(self, place, (0.0, 1.0) if place == X else None) for place in range(3)]
        if isinstance(given, Formula):
            result = self.term(_run(given, variables))
        else:
            try:
                result = self.term(given._call(*variables))
            except Exception:  # A user's function may do anything with what is not a number.
                del self._code[start:]
                result = self._tabulate(given, ranges)
        self.emit("end", result.register, 0)
        return Program(start, result.line if result.line and math.isfinite(sum(result.line)) else None)

    def _tabulate(self, function: Coefficient, ranges: Sequence[Range]) -> Term:
        count = _KNOTS[len(function.uses)]
        count = round(count**0.6) if self._rough else count
        axes = [_axis(*ranges[place], count) if place in function.uses else np.zeros(1) for place in range(3)]
        entries = function(*np.meshgrid(*axes, indexing="ij", sparse=True))
        first = len(self._values)
        self._values += [*map(float, entries.shape), *np.concatenate([*axes, entries.ravel()]).tolist()]
        # A second difference is eight times the error midway between evenly spaced knots.
        core = entries[
            np.ix_(*((axis >= r[0]) & (axis <= r[1]) | (len(axis) == 1) for axis, r in zip(axes, ranges, strict=True)))
        ]
        core = np.nan_to_num(core, posinf=0, neginf=0)
        error = sum(np.abs(np.diff(core, 2, axis=place)).sum() for place in function.uses) / 8
        self.table_error = max(self.table_error, float(error / (np.abs(core).sum() or 1)))
        return Term(self, self.emit("table", first, 0))


def _axis(low: float, high: float, least: float, most: float, count: int) -> Array:
    """Even knots from `low` to `high`, and ever wider ones beyond."""
    beyond = (high - low) * np.geomspace(1 / count, 1e9, count // 4)
    return np.unique(np.concatenate([low - beyond, np.linspace(low, high, count + 1), high + beyond]).clip(least, most))


def _run(formula: Formula, variables: Sequence[Term]) -> Any:
    stack: list[Any] = []
    for kind, text in formula.program:
        if kind == "number":
            stack.append(float(text))
        elif kind == "name":
            stack.append(variables[formula.variables[text]] if text in formula.variables else formula.values[text])
        elif kind == "negate":
            stack[-1] = -stack[-1]
        else:
            function, count = FUNCTIONS[text] if kind == "call" else (OPERATORS[text], 2)
            stack[-count:] = [function(*stack[-count:])]
    return stack[0]
