"""Turn a formula's text into a postfix program.

Python's own parser is of no use here: it knows neither `2x` nor a parameter called `lambda`. The
result is a flat list, so that a sum of a thousand terms needs no recursion to evaluate.
"""

import re
from collections.abc import Collection
from typing import NamedTuple

from ... import limits
from ...errors import Kind, ModelError, quote, suggest
from .symbols import CONSTANTS, FUNCTIONS, plain_text

_TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?P<name>[A-Za-z_]\w*)"
    r"|(?P<sign><=|>=|[-+*/^(),<>])|(?P<other>\S)",
    re.ASCII,
)
_HINTS = {
    "|": "Write abs(x) for |x|.",
    "=": "Give the right-hand side only.",
    ",": "Write decimals with a point, as in 0.5.",
    ")": "It closes no bracket.",
}


_WHERE = "Drifts, jumps, shares in `next`, rates of events and of exponential waits, and hazards may depend on it."
_MISPLACED = {
    "x": ("x", _WHERE),
    "t": ("the time t", _WHERE),
    "time": ("the time", _WHERE),
    "age": ("the age", "Only the formula of a hazard or of a density may depend on it."),
}


class MisplacedVariable(ModelError):
    """A formula names x, the time or the age where it has no value."""


class Step(NamedTuple):
    """One instruction: push a `number` or a `name`, `negate`, or apply an `operator` or a `call`."""

    kind: str
    text: str


def parse(text: str, names: Collection[str]) -> tuple[Step, ...]:
    """Parse `text`, in which `names` are the variable and the parameters."""
    if len(text) > limits.FORMULA_LENGTH:
        raise ModelError(
            f"the formula has {len(text):,} characters, over the limit of {limits.FORMULA_LENGTH:,}.", kind=Kind.LIMIT
        )
    if not text.strip():
        raise ModelError("the formula is empty. Write 0 for nothing.")
    return _Parser(text, names).whole()


class _Parser:
    """Recursive descent, one method per level of precedence, loosest first."""

    def __init__(self, text: str, names: Collection[str]) -> None:
        self.text, self.names = text, names
        self.tokens = [Step(str(m.lastgroup), m[0]) for m in _TOKEN.finditer(plain_text(text))]
        self.tokens = [Step("end", ""), *reversed(self.tokens)]
        self.program: list[Step] = []
        self.depth = -1

    @property
    def ahead(self) -> Step:
        return self.tokens[-1]

    def take(self, *signs: str) -> str:
        return self.tokens.pop().text if self.ahead.text in signs else ""

    def fail(self, problem: str, hint: str) -> ModelError:
        return ModelError(f"{problem} in {quote(self.text)}. {hint}")

    def unexpected(self, wanted: str) -> ModelError:
        if self.ahead.kind == "end":
            return self.fail("something is missing at the end", f"Add {wanted}.")
        wanted = "an operator such as *" if self.ahead.kind == "number" else wanted
        return self.fail(f"unexpected {self.ahead.text!r}", _HINTS.get(self.ahead.text, f"Put {wanted} there."))

    def whole(self) -> tuple[Step, ...]:
        self.comparison()
        if self.ahead.kind != "end":
            raise self.unexpected("an operator such as + or *")
        return tuple(self.program)

    def comparison(self) -> None:
        self.sum()
        if sign := self.take("<", ">", "<=", ">="):
            self.sum()
            self.program.append(Step("operator", sign))

    def sum(self) -> None:
        self.product()
        while sign := self.take("+", "-"):
            self.product()
            self.program.append(Step("operator", sign))

    def product(self) -> None:
        self.signed()
        while (sign := self.take("*", "/")) or self.ahead.kind == "name" or self.ahead.text == "(":
            self.signed()
            self.program.append(Step("operator", sign or "*"))

    def signed(self) -> None:
        """A sign binds less tightly than a power, and powers group from the right."""
        self.depth += 1
        if self.depth > limits.FORMULA_DEPTH:
            raise ModelError(
                f"the formula is nested deeper than the limit of {limits.FORMULA_DEPTH} levels.", kind=Kind.LIMIT
            )
        if sign := self.take("+", "-"):
            self.signed()
            if sign == "-":
                self.program.append(Step("negate", sign))
        else:
            self.value()
            if self.take("^"):
                self.signed()
                self.program.append(Step("operator", "^"))
        self.depth -= 1

    def value(self) -> None:
        kind, text = self.ahead
        if self.take("("):
            self.comparison()
            self.close()
        elif kind == "number":
            self.program.append(Step("number", repr(float(self.tokens.pop().text))))
        elif kind != "name":
            raise self.unexpected("a number, a name or a bracket")
        elif text in self.names or text in CONSTANTS:
            self.program.append(self.tokens.pop())
        elif text in FUNCTIONS:
            self.call(self.tokens.pop().text)
        elif text in _MISPLACED:
            raise MisplacedVariable(
                f"{_MISPLACED[text][0]} cannot be used in {quote(self.text)}. {_MISPLACED[text][1]}"
            )
        else:
            raise self.fail(f"unknown name {quote(text)}", self.respell(text))

    def call(self, name: str) -> None:
        if not self.take("("):
            raise self.fail(f"{name} is a function", f"Write {name}(…), or declare it under [parameters].")
        self.comparison()
        given, wanted = 1, FUNCTIONS[name][1]
        while self.take(","):
            self.comparison()
            given += 1
        self.close()
        if given != wanted:
            raise self.fail(f"{name} has {given} argument(s)", f"It takes {wanted}.")
        self.program.append(Step("call", name))

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected("a closing bracket")

    def respell(self, name: str) -> str:
        for first in self.names:
            if name.startswith(first) and name[len(first) :] in self.names:
                return f"Did you mean '{first}*{name[len(first) :]}'?"
        if name == "r" and "time" in self.names:
            return 'Declare it under [parameters], or in a jump give its law: { to = "x + r", r = { law = … } }.'
        nearest = suggest(name, FUNCTIONS if self.tokens[-2].text == "(" else self.names)
        if nearest.startswith("Did"):
            return nearest
        return f"Declare it under [parameters]; the names known here are {', '.join([*self.names, *CONSTANTS])}."
