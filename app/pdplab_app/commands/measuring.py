"""`expect` and `quantile`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

import pdplab
from pdplab import Adaptive, Frame, ModelError, Solution, plots
from pdplab.analysis import DIRECT_TOL
from pdplab.errors import Doubt, bound
from pdplab.results import check_formulas, check_target, checked_levels

from . import shared
from .shared import Command, progress_bar


def _options(command: Command) -> Command:
    options = [
        click.option("--t-end", type=float, help="Solve in time, up to this. Default: the equilibrium."),
        shared.method_options,
        shared.out_option(".csv"),
        shared.plot_option,
    ]
    for option in reversed(options):
        command = option(command)
    return command


def _result(
    source: str, values: list[str], formulas: Sequence[str], t_end: float | None, **settings: Any
) -> Frame | Solution:
    if Path(source).suffix.lower() == ".nc":
        for name, value in {"set": values or None, "t-end": t_end, **settings}.items():
            if value is not None:
                raise ModelError("has no effect on a saved result. Drop it, or name a model.", (f"--{name}",))
        return pdplab.load_result(source)
    model = shared.load_model(source, values)
    check_formulas(formulas, model)
    if all(value is None for name, value in settings.items() if name != "dx"):
        settings |= {"method": Adaptive.name, "tol": DIRECT_TOL}
    solver = shared.timed_method(model, t_end, "--t-end", **settings)
    with progress_bar("Solving") as progress:
        if t_end is None:
            return pdplab.equilibrium(model, solver["dx"], tol=solver.get("tol", DIRECT_TOL), progress=progress)
        return pdplab.solve(model, solver["method"], t_end, progress=progress)


def _report(asked: dict[str, Any], out: str | None, plot: str | None, **solving: Any) -> None:
    if out:
        check_target(out, [".csv"])
    figure = plots.describe(_result(formulas=asked.get("expect", ()), **solving), **asked)
    last = {name: float(np.ravel(column)[-1]) for name, column in (figure.table or {}).items()}
    facts: dict[str, object] = {}
    for name, value in last.items():
        if not name.startswith("error of "):
            error = last.get(f"error of {name}", 0)
            facts[name] = shared.written(value) + (f" ± {bound(error)}" if error and np.isfinite(value) else "")
    shared.report(facts, [note for note in figure.notes if isinstance(note, Doubt)])
    if not any(name.startswith("error of ") for name in last):
        shared.say(f"Note: this method states no error. {Adaptive.title} does: try --tol.", err=True)
    for path in (out, plot):
        shared.save_plot(path, figure)


@click.command(context_settings={"ignore_unknown_options": True})
@shared.model_argument
@click.argument("formulas", metavar="FORMULA...", nargs=-1, required=True)
@_options
def expect(formulas: tuple[str, ...], **options: Any) -> None:
    """The mean of each FORMULA of x, such as "max(x - 1, 0)".

    MODEL may also be a saved .nc result. With no --method, Adaptive solves.
    """
    for formula in formulas:  # A formula may begin with a minus, but not with two.
        if formula.startswith("--"):
            raise click.NoSuchOption(formula)
    _report({"expect": formulas}, **options)


@click.command()
@shared.model_argument
@click.argument("levels", metavar="LEVEL...", nargs=-1, required=True, type=float)
@_options
def quantile(levels: tuple[float, ...], **options: Any) -> None:
    """The value that X is at or below with each chance LEVEL, such as 0.95.

    MODEL may also be a saved .nc result. With no --method, Adaptive solves.
    """
    _report({"quantiles": checked_levels(levels)}, **options)
