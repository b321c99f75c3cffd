"""Write a parsed formula as LaTeX. Only the parser's tokens reach it, never raw text."""

import re

from .evaluate import Formula
from .symbols import FUNCTIONS, GREEK

_COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
_LETTERS = {name: letter for letter, name in GREEK.items()}
Piece = tuple[str, int]


def latex(formula: Formula) -> str:
    """The formula in LaTeX, with no more brackets than it needs."""
    stack: list[Piece] = []
    for kind, text in formula.program:
        if kind == "number":
            digits, _, exponent = f"{float(text):.10g}".partition("e")
            stack.append((rf"{digits}\cdot 10^{{{int(exponent)}}}", _PRODUCT) if exponent else (digits, _ATOM))
        elif kind == "name":
            stack.append((_name(text), _ATOM))
        elif kind == "negate":
            stack[-1] = ("-" + _at_least(stack[-1], _PRODUCT), _SUM)
        elif kind == "call":
            count = FUNCTIONS[text][1]
            stack[-count:] = [(_call(text, ", ".join(piece for piece, _ in stack[-count:])), _ATOM)]
        else:
            stack[-2:] = [_operation(text, *stack[-2:])]
    return stack[0][0]


def _name(name: str) -> str:
    found = re.fullmatch(r"([A-Za-z]*)(.*)", name)
    assert found
    stem, index = found[1], found[2].strip("_").replace("_", ",")
    stem = _LETTERS.get(stem, stem if len(stem) == 1 else rf"\mathit{{{stem}}}")
    return rf"{stem}_{{\mathrm{{{index}}}}}" if index else stem


def _call(name: str, inside: str) -> str:
    shapes = {"sqrt": rf"\sqrt{{{inside}}}", "abs": rf"\left|{inside}\right|"}
    return shapes.get(name, rf"\operatorname{{{name}}}\left({inside}\right)")


def _at_least(piece: Piece, level: int) -> str:
    return piece[0] if piece[1] >= level else rf"\left({piece[0]}\right)"


def _operation(sign: str, left: Piece, right: Piece) -> Piece:
    if sign == "/":
        return rf"\frac{{{left[0]}}}{{{right[0]}}}", _POWER
    if sign == "^":
        return f"{_at_least(left, _ATOM)}^{{{right[0]}}}", _POWER
    second = _at_least(right, _PRODUCT)
    if sign == "*":
        between = r"\cdot " if second[0].isdigit() else r"\,"
        if left[0].startswith("-") and not re.search(" [+-] ", left[0]):
            return left[0] + between + second, _SUM
        return _at_least(left, _PRODUCT) + between + second, _PRODUCT
    if sign in "+-":
        return f"{_at_least(left, _SUM)} {sign} {second}", _SUM
    relation = {"<": r"\lt", ">": r"\gt", "<=": r"\le", ">=": r"\ge"}[sign]
    return f"{left[0]} {relation} {right[0]}", _COMPARISON
