"""`--condition`: the parameters whose value for each measurement is in a column of the data file."""

from collections.abc import Iterable
from typing import Any

import click

from pdplab import ModelError
from pdplab.data import Table, beside_doubts, read_beside
from pdplab.errors import quote
from pdplab.numerics import Array

from .reading import warn

condition_option = click.option(
    "--condition",
    "conditions",
    multiple=True,
    metavar="NAME[=HEADING]",
    help="A parameter whose value for each row is in this column, or in the column of its own name. Repeatable.",
)


def read_conditions(texts: Iterable[str], table: Table, rows: Any) -> dict[str, Array]:
    """By the parameters' names, their values in the `rows` that the measurements came from."""
    conditions: dict[str, Array] = {}
    for text in texts:
        name, equals, heading = (part.strip() for part in text.partition("="))
        if not name or (equals and not heading):
            raise ModelError(f"write it as in dose or dose=Heading, not {quote(text)}.", ("--condition",))
        if name in conditions:
            raise ModelError(f"{quote(name)} is given twice. Drop one.", ("--condition",))
        conditions[name] = read_beside(table, heading or name, rows, f"--condition {name}")
        warn(beside_doubts(table, [heading or name], rows))
    return conditions
