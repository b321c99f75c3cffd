"""`exit-time`."""

import math
from typing import Any

import click

import pdplab
from pdplab.analysis import DIRECT_TOL
from pdplab.methods import options
from pdplab.results import check_target, provenance, write_file, write_table

from . import shared
from .shared import progress_bar, report


@click.command("exit-time")
@shared.model_argument
@click.option("--threshold", type=float, help="Time the first crossing of this value of X.")
@shared.method_options
@shared.t_end_option
@shared.out_option(".csv")
@shared.plot_option
def exit_time(
    source: str,
    values: list[str],
    threshold: float | None,
    t_end: float | None,
    out: str | None,
    plot: str | None,
    **settings: Any,
) -> None:
    """When X first leaves by an exit, or crosses a threshold.

    With no --method, Adaptive finds the curves.
    --tol also bounds the relative error of the mean, whichever method finds the curves.
    """
    model = shared.load_model(source, values)
    tol = DIRECT_TOL if settings["tol"] is None else settings["tol"]
    if settings["method"] and "tol" not in options(settings["method"]):
        settings["tol"] = None
    elif all(value is None for name, value in settings.items() if name not in ("dx", "tol")):
        settings["tol"] = tol
    method = shared.make_method(model, **settings)
    if out:
        check_target(out, [".csv"])
    with progress_bar("Solving") as progress:
        result = pdplab.exit_times(model, method, t_end, threshold=threshold, tol=tol, progress=progress)
    digits = max(6, math.ceil(-math.log10(tol)))
    sides = {
        f"leaves by the {side}": f"{abs(chance):.{digits}f}"
        for side, chance in zip(("left", "right"), result.sides, strict=True)
    }
    ever = float(result.sides.sum())
    facts = {"mean exit time": f"{result.mean:.{digits}g}", "probability of ever leaving": f"{abs(ever):.{digits}f}"}
    report({**facts, **sides}, result.warnings)
    if out:
        about = provenance(model, {"method": repr(method), "threshold": threshold})
        about |= {"mean exit time": result.mean, "probability of ever leaving": ever}
        rows = zip(
            result.t.tolist(),
            result.survival.tolist(),
            *result.exited.T.tolist(),
            [*result.density.tolist(), ""],
            strict=True,
        )
        write_file(out, lambda file: write_table(file, about, ["t", "survival", "left", "right", "density"], rows))
    shared.save_plot(plot, result)
