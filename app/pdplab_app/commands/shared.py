"""Options and output that several commands share."""

import codecs
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import click
import numpy as np
from tqdm import tqdm

import pdplab
from pdplab import Adaptive, Model, ModelError, plots
from pdplab.errors import quote, within
from pdplab.methods import METHODS, SETTINGS, Method, default_method, named, options

from ..state.view import read_count, read_number

Command = TypeVar("Command", bound=Callable[..., Any])

_METHOD_HELP = "Default: the model's own, or adaptive if --tol is given."

t_end_option = click.option("--t-end", type=float, help="The time to solve up to. Default: the model's own.")
column_option = click.option("--column", help="The data's column: its heading, or its position from 1.")


def out_option(formats: str) -> Callable[[Command], Command]:
    return click.option("--out", metavar="FILE", help=f"Write the result to this {formats} file.")


def _check_plot(_: click.Context, __: click.Parameter, path: str | None) -> str | None:
    if path is not None:
        plots.check_path(path)
    return path


plot_option = click.option(
    "--plot",
    metavar="FILE",
    callback=_check_plot,
    help="Draw the result in this .svg, .pdf or .png file. In a folder, the file is named for you.",
)


def save_plot(path: str | None, result: object, **options: Any) -> None:
    """Do what `plot_option` asked for, if anything."""
    if path is not None:
        say(f"Wrote {plots.save(result, path, **options)}", err=True)


def model_argument(command: Command) -> Command:
    command = click.option("--set", "values", multiple=True, metavar="NAME=VALUE", help="Set a parameter. Repeatable.")(
        command
    )
    return click.argument("source", metavar="MODEL")(command)


def method_options(command: Command) -> Command:
    """`--method`, and an option for each setting that a method declares."""
    for name, setting in reversed(SETTINGS.items()):
        owners = [method.title for method in METHODS.values() if name in method.declared()]
        words = setting.tip if len(owners) == len(METHODS) else f"{setting.tip} For {', '.join(owners)}."
        command = click.option(f"--{name}", type=_number, metavar="NUMBER", help=words)(command)
    return click.option("--method", type=click.Choice(list(METHODS)), help=_METHOD_HELP)(command)


def _number(text: str) -> float:
    """A seed may have more digits than a float."""
    return int(text) if text.isdigit() else float(text)


def split_setting(text: str, option: str, example: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ModelError(f"write it as in {example}, not {quote(text)}.", (option,))
    return name.strip(), value


def read_numbers(text: str) -> list[float]:
    """From FROM:TO:POINTS, or from A,B,C."""
    if text.count(":") != 2:
        return [read_number(value, positive=False) for value in text.split(",")]
    low, high, count = text.split(":")
    return list(np.linspace(read_number(low, False), read_number(high, False), read_count(count, 1, 10**6)).tolist())


def load_model(source: str, values: Iterable[str]) -> Model:
    model = pdplab.load(source)
    for name, value in (split_setting(text, "--set", "mu=2") for text in values):
        with within(f"--set {name}"):
            number = read_number(value, positive=False)
        model = model.with_parameters(**{name: number})
    return model


def make_method(model: Model, method: str | None, **settings: Any) -> Method:
    """With no `method`, the model's own; but a tolerance asks for `Adaptive`."""
    own, given = default_method(model), {name: value for name, value in settings.items() if value is not None}
    method = method or (Adaptive.name if "tol" in given else own.name)
    for name in given:
        if name not in options(method):
            raise ModelError(f"the {method} method has no such setting. Drop it, or change --method.", (f"--{name}",))
    return replace(own, **given) if method == own.name else named(method, **given)


def timed_method(model: Model, t: float | None, time_option: str, **settings: Any) -> dict[str, Any]:
    """The `dx`, `method` and any `tol` for a command that solves for the equilibrium unless it is given a time."""
    if t is not None:
        return {"dx": settings["dx"], "method": make_method(model, **settings)}
    harmless = (None, default_method(model).name, Adaptive.name)
    for name, value in settings.items():
        if name not in ("dx", "tol") and value not in harmless:
            raise ModelError(f"has no effect on the equilibrium. Drop it, or give {time_option}.", (f"--{name}",))
    return {"dx": settings["dx"], "method": None} | ({} if settings["tol"] is None else {"tol": settings["tol"]})


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], object]]:
    """Draws on standard error, and only in a terminal."""
    shape = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, desc=label, bar_format=shape, disable=None, leave=False) as bar:
        yield lambda part: bar.update(min(part, 1.0) - bar.n)


def say(text: object, err: bool = False) -> None:
    """Users' text may hold control characters, which a terminal would obey."""
    click.echo(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], str(text)), err=err)


def written(value: float, spec: str = ".10g") -> str:
    """A result, which may be infinite or undefined. Only UTF-8 is sure to have the sign for infinity."""
    return plots.number_words(value, spec) if writes_utf8() or math.isnan(value) else format(value, spec)


def writes_utf8() -> bool:
    return codecs.lookup(getattr(sys.stdout, "encoding", None) or "ascii").name == "utf-8"


def report(facts: dict[str, object], warnings: Iterable[str] = ()) -> None:
    width = max(map(len, facts), default=0)
    for name, value in facts.items():
        if value is not None:
            say(f"{name:{width}}  {written(value) if isinstance(value, float) else value}")
    for warning in warnings:
        say(f"{'Note' if plots.is_note(warning) else 'Warning'}: {warning}", err=True)
