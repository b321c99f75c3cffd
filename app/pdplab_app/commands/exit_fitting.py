"""`fit-exit-times`."""

from typing import Any

import click

import pdplab
from pdplab.analysis import DIRECT_TOL
from pdplab.data import censoring_doubts, read_censoring
from pdplab.results import check_target

from ..state.sides import read_sides
from . import shared
from .conditions import condition_option, read_conditions
from .estimating import model_out_option, number_or_name, parameter_option, save_model
from .reading import FLAGS, data_options, read, warn
from .shared import progress_bar, say


@click.command("fit-exit-times")
@shared.model_argument
@click.argument("data")
@parameter_option
@data_options
@click.option(
    "--sides",
    metavar="HEADING[=VALUE]",
    help="A column of 0 or left, and 1 or right; or one in which VALUE marks the right exit. Default: either counts.",
)
@click.option(
    "--censored",
    metavar="TIME|HEADING",
    help="A deadline, or a column that flags the trials that were cut off (event=0 if 0 marks them).",
)
@click.option(
    "--offset",
    type=number_or_name,
    default="0",
    metavar="TIME|NAME",
    help="A time added to every exit, or a parameter that is. To fit it, name it with --parameter too.",
)
@condition_option
@click.option("--threshold", type=float, help="The times are those of first crossing this value of X.")
@click.option("--tol", type=float, default=DIRECT_TOL, help="The error to allow in each solve.")
@model_out_option
@shared.plot_option
def fit_exit_times(
    source: str,
    values: list[str],
    data: str,
    names: list[str],
    sides: str | None,
    censored: str | None,
    offset: str | float,
    conditions: list[str],
    threshold: float | None,
    tol: float,
    out: str | None,
    plot: str | None,
    **reading: Any,
) -> None:
    """Fit parameters of MODEL to the exit times in the file DATA. Times in options are in the unit after --scale."""
    model = shared.load_model(source, values)
    times, table, found = read(data, **reading)
    cut, target = read_censoring(censored or "", table, found.rows), check_target(out, [".toml"]) if out else None
    given: dict[str, Any] = {"censored": cut, "offset": offset, "threshold": threshold, "tol": tol}
    given["sides"] = read_sides(sides or "", table, found.rows, cut, times)
    given["conditions"] = read_conditions(conditions, table, found.rows)
    warn(censoring_doubts(censored or "", table, found))
    with progress_bar("Fitting") as progress:
        result = pdplab.fit_exit_times(model, times, names, progress=progress, **given)
    say(result.worded(FLAGS))
    save_model(target, result.model)
    shared.save_plot(plot, result)
