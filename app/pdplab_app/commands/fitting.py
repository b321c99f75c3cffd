"""`fit`."""

from typing import Any

import click
import numpy as np

import pdplab
from pdplab.data import beside_doubts
from pdplab.results import check_target

from ..state.times import read_times
from . import shared
from .conditions import condition_option, read_conditions
from .estimating import model_out_option, number_or_name, parameter_option, save_model
from .reading import FLAGS, READING, data_options, read, warn
from .shared import progress_bar, say


@click.command()
@shared.model_argument
@click.argument("data")
@parameter_option
@data_options
@click.option(
    "--noise",
    type=number_or_name,
    metavar="poisson|SIGMA",
    help="poisson for counts with mean X, or a Gaussian standard deviation: a number, or a parameter's name.",
)
@click.option(
    "--time",
    metavar="NUMBER|HEADING",
    help="When the values were taken, or the column that says so for each. Default, or inf: at equilibrium.",
)
@condition_option
@shared.method_options
@model_out_option
@shared.plot_option
def fit(
    source: str,
    values: list[str],
    data: str,
    names: list[str],
    noise: str | float | None,
    time: str | None,
    conditions: list[str],
    out: str | None,
    plot: str | None,
    **settings: Any,
) -> None:
    """Fit parameters of MODEL to the values of X in the file DATA."""
    model = shared.load_model(source, values)
    sample, table, found = read(data, **{name: settings.pop(name) for name in READING})
    t, known = read_times(time or "", table, found.rows, "--time"), read_conditions(conditions, table, found.rows)
    warn(beside_doubts(table, [time or ""], found.rows))
    chosen = any(value is not None for name, value in settings.items() if name not in ("dx", "tol"))
    # If no method is chosen, `fit` takes the one that suits the times and the conditions.
    solver = shared.timed_method(model, float(np.max(t)) if chosen and t is not None else None, "--time", **settings)
    target = check_target(out, [".toml"]) if out else None
    with progress_bar("Fitting") as progress:
        result = pdplab.fit(model, sample, names, t=t, conditions=known, noise=noise, progress=progress, **solver)
    say(result.worded(FLAGS | {"method": "--method"}))
    save_model(target, result.model)
    shared.save_plot(plot, result)
