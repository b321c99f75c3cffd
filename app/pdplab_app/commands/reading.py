"""What the commands that fit share: the options that choose the data, and the flags in their warnings."""

from collections.abc import Iterable
from pathlib import Path

import click

from pdplab import limits
from pdplab.data import Measurements, Table, read_bytes, read_place, read_table
from pdplab.errors import Doubt, positive
from pdplab.numerics import Array

from . import shared
from .shared import Command

_SETTINGS = ("shortest", "delay", "censored", "frame", "where", "noise", "tol", "dx", "sides", "offset", "differences")
FLAGS = {name: f"--{name}" for name in _SETTINGS} | {"conditions": "--condition"}
READING = ("column", "where", "sheet", "encoding", "scale")


def data_options(command: Command) -> Command:
    """The options that `read` takes."""
    options = [
        shared.column_option,
        click.option("--where", multiple=True, metavar="COLUMN=VALUE", help="Keep only such rows. Repeatable."),
        click.option("--sheet", help="A workbook's sheet: its name, or its position from 1."),
        click.option("--encoding", metavar="NAME", help="A text file's code page, such as cp1251."),
        click.option("--scale", type=float, default=1.0, help="Multiply each value by this, to change its unit."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def read(
    path: str,
    column: str | None,
    where: Iterable[str],
    sheet: str | None,
    encoding: str | None,
    scale: float,
    differences: bool = False,
) -> tuple[Array, Table, Measurements]:
    """The scaled values, and where they came from."""
    factor, place = positive(scale, "--scale"), read_place(column or "")
    chosen: dict[str, list[str]] = {}
    for key, value in (shared.split_setting(text, "--where", "Level=0") for text in where):
        chosen.setdefault(key, []).append(value.strip())
    wanted = {key: values if len(values) > 1 else values[0] for key, values in chosen.items()}
    table = read_table(
        read_bytes(Path(path), limits.DATA_BYTES, "data file"), place, where=wanted, sheet=sheet, encoding=encoding
    )
    found = table.measurements(place, wanted, differences=differences)
    warn(found.notes)
    return found.values * factor, table, found


def warn(doubts: Iterable[Doubt]) -> None:
    shared.report({}, [doubt.worded(FLAGS) for doubt in doubts])
