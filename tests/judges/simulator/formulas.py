"""Read a formula by recursive descent, into a function of a dict of names."""

import math
import operator
import re

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[A-Za-z_]\w*|\*\*|[<>]=?|\S")
_SAME = "exp expm1 log log1p log2 log10 sqrt cbrt floor ceil erf erfc gamma pow"
_FUNCTIONS = {name: getattr(math, name) for name in _SAME.split()}
_FUNCTIONS |= {
    a + name + h: getattr(math, a + name + h) for name in ("sin", "cos", "tan") for a in ("", "a") for h in ("", "h")
}
_FUNCTIONS |= {"ln": math.log, "abs": abs, "min": min, "max": max}
_FUNCTIONS |= {"sign": lambda u: (u > 0) - (u < 0), "step": lambda u: float(u >= 0)}
_CONDITIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_SUMS = {"+": operator.add, "-": operator.sub}


def parse(formula, parameters):
    if not isinstance(formula, str):
        return lambda names: formula
    reader = _Reader(formula, {"pi": math.pi, "e": math.e} | parameters)
    function = reader.condition()
    reader.expect("")
    return function


def number(formula, parameters):
    return parse(formula, parameters)({})


def _joined(operation, left, right):
    return lambda names: operation(left(names), right(names))


class _Reader:
    def __init__(self, text, constants):
        self.text, self.constants, self.tokens = text, constants, ["", *reversed(_TOKEN.findall(text))]

    def take(self, *choices):
        return self.tokens.pop() if self.tokens[-1] in choices else None

    def expect(self, token):
        if self.take(token) is None:
            raise ValueError(f"unexpected {self.tokens[-1]!r} in {self.text!r}")

    def condition(self):
        left = self.sum()
        return _joined(_CONDITIONS[sign], left, self.sum()) if (sign := self.take(*_CONDITIONS)) else left

    def sum(self):
        left = self.product()
        while sign := self.take(*_SUMS):
            left = _joined(_SUMS[sign], left, self.product())
        return left

    def product(self):
        left = self.signed()
        while (sign := self.take("*", "/")) or re.match(r"[\w.(]", self.tokens[-1]):
            left = _joined(operator.truediv if sign == "/" else operator.mul, left, self.signed())
        return left

    def signed(self):
        if sign := self.take(*_SUMS):
            return _joined(_SUMS[sign], lambda names: 0, self.signed())
        base = self.atom()
        return _joined(math.pow, base, self.signed()) if self.take("^", "**") else base

    def atom(self):
        token = self.tokens.pop()
        if token == "(":
            inner = self.condition()
            self.expect(")")
            return inner
        if token in _FUNCTIONS and token not in self.constants:
            return self.call(_FUNCTIONS[token])
        if token in self.constants or re.match(r"[\d.]", token):
            value = self.constants[token] if token in self.constants else float(token)
            return lambda names: value
        return operator.itemgetter(token)

    def call(self, function):
        self.expect("(")
        arguments = [self.condition()]
        while self.take(","):
            arguments.append(self.condition())
        self.expect(")")
        return lambda names: function(*[argument(names) for argument in arguments])
