"""Options and output that several commands share."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import click
from tqdm import tqdm

import pdplab
from pdplab import Model, ModelError
from pdplab.errors import quote, within
from pdplab.methods import METHODS, Method, named, options

from ..view import read_number

Command = TypeVar("Command", bound=Callable[..., Any])

dx_option = click.option("--dx", type=float, help="The width of a cell. Default: the model's own.")
t_end_option = click.option("--t-end", type=float, help="The time to solve up to. Default: the model's own.")
column_option = click.option("--column", help="The data's column: its heading, or its position from 1.")


def out_option(formats: str) -> Callable[[Command], Command]:
    return click.option("--out", metavar="FILE", help=f"Write the result to this {formats} file.")


def model_argument(command: Command) -> Command:
    command = click.option("--set", "values", multiple=True, metavar="NAME=VALUE", help="Set a parameter. Repeatable.")(
        command
    )
    return click.argument("source", metavar="MODEL")(command)


def method_options(command: Command) -> Command:
    for option in (
        click.option("--seed", type=int, help="Monte Carlo: the seed."),
        click.option("--paths", type=float, help="Monte Carlo: the number of paths."),
        click.option("--dt", type=float, help="The time step. Overrides --cfl."),
        click.option("--cfl", type=float, help="Modal and Classic: the CFL factor."),
        dx_option,
        click.option("--method", type=click.Choice(list(METHODS)), default="modal", show_default=True),
    ):
        command = option(command)
    return command


def split_setting(text: str, option: str, example: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ModelError(f"write it as in {example}, not {quote(text)}.", (option,))
    return name.strip(), value


def load_model(source: str, values: Iterable[str]) -> Model:
    model = pdplab.load(source)
    for name, value in (split_setting(text, "--set", "mu=2") for text in values):
        with within(f"--set {name}"):
            number = read_number(value, positive=False)
        model = model.with_parameters(**{name: number})
    return model


def make_method(method: str, **settings: Any) -> Method:
    for name, value in settings.items():
        if value is not None and name not in options(method):
            raise ModelError(f"the {method} method has no such setting. Drop it, or change --method.", (f"--{name}",))
    return named(method, **settings)


def timed_method(t: float | None, time_option: str, **settings: Any) -> dict[str, Any]:
    """The `dx` and `method` for a command that solves for the equilibrium unless it is given a time."""
    for name, value in settings.items():
        if t is None and name != "dx" and value not in (None, "modal"):
            raise ModelError(f"has no effect on the equilibrium. Drop it, or give {time_option}.", (f"--{name}",))
    return {"dx": settings["dx"], "method": None if t is None else make_method(**settings)}


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], object]]:
    """Draws on standard error, and only in a terminal."""
    shape = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, desc=label, bar_format=shape, disable=None, leave=False) as bar:
        yield lambda part: bar.update(min(part, 1.0) - bar.n)


def say(text: object, err: bool = False) -> None:
    """Users' text may hold control characters, which a terminal would obey."""
    click.echo(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], str(text)), err=err)


def report(facts: dict[str, object], warnings: Iterable[str] = ()) -> None:
    width = max(map(len, facts), default=0)
    for name, value in facts.items():
        if value is not None:
            say(f"{name:{width}}  {f'{value:.10g}' if isinstance(value, float) else value}")
    for warning in warnings:
        say(f"Warning: {warning}", err=True)
