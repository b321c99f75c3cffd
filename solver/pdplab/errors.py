"""The one error that bad input raises, and the checks that word it."""

import difflib
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from typing import Any

Field = tuple[str | int, ...]


class ModelError(ValueError):
    """A model, a data file or a setting cannot be used.

    `field` leads to the culprit as the model file nests it, such as `("state", 0, "drift")`, and
    `reason` is the message without the field's name.
    """

    def __init__(self, reason: str, field: Field = (), label: str = "") -> None:
        self.reason, self.field, self.label = reason, field, label or ".".join(map(str, field))
        super().__init__(f"{self.label}: {reason}" if self.label else reason)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.reason, self.field, self.label)


@contextmanager
def within(*field: str | int, label: str = "") -> Iterator[None]:
    """Attribute any `ModelError` raised inside to a field. `label` is its name for people."""
    try:
        yield
    except ModelError as error:
        outer = label or ".".join(map(str, field))
        joined = (", " if label else ".").join(filter(None, [outer, error.label]))
        raise ModelError(error.reason, (*field, *error.field), joined) from None


def quote(value: object, width: int = 60) -> str:
    """Show a user's value in a message, cut to a readable length."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 1] + "…"


def suggest(name: object, known: Iterable[str]) -> str:
    """Offer the nearest spelling, or else list what there is."""
    choices = list(known)
    by_case = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(str(name).lower()[:100], by_case, n=1, cutoff=0.5)
    if near:
        return f"Did you mean {by_case[near[0]]!r}?"
    return f"Choose from: {', '.join(choices)}." if choices else "There are none."


def table(value: object, example: str, keys: Iterable[str] | None = None) -> Mapping[str, Any]:
    """Check that a value is a table, and that it has no key but `keys`."""
    if not isinstance(value, Mapping):
        raise ModelError(f"must be a table such as {example}, not {quote(value)}.")
    if keys is not None:
        known = list(keys)
        for key in value:
            if key not in known:
                raise ModelError(f"unknown key {quote(key)}. {suggest(key, known)}")
    return value


def as_float(value: object) -> float:
    """Convert a real number; anything else, a boolean too, becomes NaN."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.nan


def finite(value: object) -> float:
    """Check that a value is a finite number."""
    if not math.isfinite(number := as_float(value)):
        raise ModelError(f"must be a finite number, not {quote(value)}.")
    return number


def positive(value: object, name: str) -> float:
    """Check that the setting `name` is a finite number above zero."""
    if not 0 < (number := as_float(value)) < math.inf:
        raise ModelError(f"must be a finite number above 0, not {quote(value)}.", (name,))
    return number


def whole(value: object, name: str, least: int) -> int:
    """Check that the setting `name` is a whole number. `1e6` counts as one."""
    number = as_float(value)
    if not (least <= number < 2**63 and number.is_integer()):
        raise ModelError(f"must be a whole number, {least} or more, not {quote(value)}.", (name,))
    return value if isinstance(value, int) else int(number)
