"""`fit-exit-times`."""

from typing import Any

import click

import pdplab
from pdplab.analysis import DIRECT_TOL
from pdplab.data import read_censoring
from pdplab.results import check_target, replacing

from ..state.sides import read_sides
from . import shared
from .conditions import condition_option, read_conditions
from .reading import FLAGS, data_options, read
from .shared import progress_bar, say


def _offset(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


@click.command("fit-exit-times")
@shared.model_argument
@click.argument("data")
@click.option(
    "--parameter", "names", multiple=True, required=True, metavar="NAME", help="A parameter to fit. Repeatable."
)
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
    type=_offset,
    default="0",
    metavar="TIME|NAME",
    help="A time added to every exit, or a parameter that is. To fit it, name it with --parameter too.",
)
@condition_option
@click.option("--threshold", type=float, help="The times are those of first crossing this value of X.")
@click.option("--tol", type=float, default=DIRECT_TOL, help="The error to allow in each solve.")
@click.option("--out", metavar="FILE", help="Write the fitted model to this .toml file.")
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
    with progress_bar("Fitting") as progress:
        result = pdplab.fit_exit_times(model, times, names, progress=progress, **given)
    say(result.worded(FLAGS))
    if target:
        with replacing(target) as draft:
            draft.write_text(pdplab.dumps(result.model), "utf-8")
    shared.save_plot(plot, result)
