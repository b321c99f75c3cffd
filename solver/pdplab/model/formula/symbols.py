"""Everything a formula may name, and the plain spelling of pasted symbols."""

import math
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

CONSTANTS = {"pi": math.pi, "e": math.e}

#: name → (function, number of arguments)
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{
        name: (getattr(np, name), 1)
        for name in (
            *("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "cbrt", "abs", "sign", "floor"),
            *("ceil", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
        )
    },
    **{
        prefix + name: (getattr(np, "arc" + name), 1)
        for prefix in ("a", "arc")
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    "ln": (np.log, 1),
    "erf": (special.erf, 1),
    "erfc": (special.erfc, 1),
    "gamma": (special.gamma, 1),
    "step": (lambda x: np.heaviside(x, 1.0), 1),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "pow": (np.power, 2),
}

OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "<": lambda a, b: 1.0 * np.less(a, b),
    ">": lambda a, b: 1.0 * np.greater(a, b),
    "<=": lambda a, b: 1.0 * np.less_equal(a, b),
    ">=": lambda a, b: 1.0 * np.greater_equal(a, b),
}

GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
GREEK |= {letter.upper(): name.capitalize() for letter, name in GREEK.items()}

_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("·×⋅∙•∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\u200b\ufeff", " ")
    | {"≤": "<=", "≥": ">=", "√": " sqrt ", "[": "(", "]": ")", "{": "(", "}": ")"}
)


def plain_text(text: str) -> str:
    """Rewrite pasted mathematics in ASCII: `−μx²` becomes `- mu x^(2)`."""
    text = re.sub("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^(\g<0>)", text)
    text = re.sub("[¼½¾⅓⅔]", r"(\g<0>)", text)
    text = re.sub(r"√\s*([\w.]+)", r"√(\1)", text)
    text = unicodedata.normalize("NFKC", text).translate(_SIGNS).replace("**", "^")
    # A Greek letter is a whole name unless an index follows it, so that μx is a product.
    return re.sub(
        rf"(_?)([{''.join(GREEK)}])(_\w+|\d*)", lambda found: f"{found[1] or ' '}{GREEK[found[2]]}{found[3]} ", text
    )


def plain_name(name: str) -> str:
    """The spelling by which formulas know a parameter: `μ` and `mu` are the same one."""
    return plain_text(name).strip()
