"""`fit-laws`."""

import math
from typing import Any

import click
import numpy as np

import pdplab
from pdplab.data import beside_doubts, censoring_doubts, read_censoring, read_number_or_column, register_doubts
from pdplab.fitting import LAW_NAMES, rounded
from pdplab.model import inline
from pdplab.plots import Figure, to_bytes
from pdplab.results import check_target, replacing

from . import shared
from .reading import data_options, read, warn
from .shared import progress_bar, say


@click.command("fit-laws")
@click.argument("data")
@data_options
@click.option("--differences", is_flag=True, help="The column holds time stamps: fit the waits between them.")
@click.option("--shortest", metavar="TIME|HEADING", help="The instrument's dead time, or a column of ages at entry.")
@click.option("--delay", type=float, help="A dead time that is real: no wait is shorter, and each law starts with it.")
@click.option(
    "--censored",
    metavar="TIME|HEADING",
    help="When recording stopped, or a column that flags cut waits (event=0 if 0 marks them).",
)
@click.option("--frame", type=float, help="The times are whole numbers of frames of this length.")
@click.option("--law", "laws", type=click.Choice(LAW_NAMES), multiple=True, help="Fit only this law. Repeatable.")
@shared.out_option(".csv")
@shared.plot_option
def fit_laws(
    data: str,
    shortest: str | None,
    delay: float | None,
    censored: str | None,
    frame: float | None,
    laws: list[str],
    out: str | None,
    plot: str | None,
    **reading: Any,
) -> None:
    """Rank the waiting laws on the dwell times in the file DATA. Times in options are in the unit after --scale."""
    times, table, found = read(data, **reading)
    cut, target = read_censoring(censored or "", table, found.rows), check_target(out, [".csv"]) if out else None
    entries = read_number_or_column(shortest or "", table, found.rows, "shortest")
    if isinstance(entries, np.ndarray):  # A column is in the file's unit.
        entries = entries * reading["scale"]
    with progress_bar("Fitting") as progress:
        fits = pdplab.fit_laws(
            times, shortest=entries, censored=cut, frame=frame, laws=laws or None, delay=delay, progress=progress
        )
    best = fits[0]
    say(f"{len(times)} times, with a mean of {times.mean():.6g}\n{'ΔAIC':>9}  {'gap in F':>8}  wait")
    for law, gap in zip(fits, fits.gaps, strict=True):
        say(f"{gap:9.1f}  {law.distance:8.4f}  {{ {inline(rounded(law.wait, 6))} }}")
    say("")
    facts: dict[str, object] = {"best": best.name}
    facts |= {
        name: f"{value:.5g}" if name == "delay" else f"{value:.5g} ± {error:.2g}"
        for name, value, error in best.arguments
    }
    facts["mean with the delay" if delay else "mean"] = f"{best.mean:.5g} ± {best.mean_error:.2g}"
    facts["missed"] = f"{best.missed:.1%} of all waits" if best.missed else None
    facts["p"] = "too few times for a test" if math.isnan(best.p_value) else f"{best.p_value:.2g}"
    shared.report(facts)
    warn([*beside_doubts(table, [shortest or ""], found.rows), *censoring_doubts(censored or "", table, found)])
    warn([*register_doubts(table, found.rows, shortest or "", censored or ""), *fits.warnings])
    if target:
        with replacing(target) as draft:
            draft.write_bytes(to_bytes(Figure("", [], table=fits.table()), "csv"))
    shared.save_plot(plot, fits)
