"""Between the boxes of the model form and the values of a model file."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from pdplab.modelfile import inline


def read_value(text: str) -> float | str:
    """A number if it is one, and otherwise a formula."""
    try:
        return float(text) if re.fullmatch(r"[-+\d.eEinf ]+", text) else text.strip()
    except ValueError:
        return text.strip()


def show_value(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(show_value, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _split(text: str) -> list[str]:
    """At the commas and semicolons that are not inside a function's brackets."""
    return [part for part in re.split(r"[,;](?![^(),;]*\))", text) if part.strip()]


def read_list(text: str) -> list[float | str]:
    text = text.strip().removeprefix("[").removesuffix("]")
    numbers = [read_value(word) for word in text.split()]
    return numbers if all(isinstance(n, float) for n in numbers) else [read_value(part) for part in _split(text)]


def read_shares(text: str) -> Any:
    """`up = 0.5, down = 1/2`, or one bare name. Odd names may be quoted, as in the file."""
    if '"' in text:
        try:
            return tomllib.loads(f"shares = {{{text}}}")["shares"]
        except (ValueError, RecursionError):
            pass
    pairs = [re.fullmatch(r"(.*)[=:](.*)", part, re.S) for part in _split(text)]
    if not all(pairs):
        return text.strip()
    return {pair[1].strip(): read_value(pair[2]) for pair in pairs if pair}


def show_shares(shares: object) -> str:
    if not isinstance(shares, Mapping):
        return inline({shares: 1}) if isinstance(shares, str) and re.search(r'[=:,;"]', shares) else show_value(shares)
    simple = ", ".join(f"{name} = {show_value(share)}" for name, share in shares.items())
    return simple if read_shares(simple) == shares else inline(shares)


def read_column_name(text: str) -> str | int | None:
    text = text.strip()
    return int(text) if re.fullmatch(r"[0-9]{1,4}", text) else text or None
