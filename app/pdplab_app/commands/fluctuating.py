"""`spectrum` and `autocovariance`."""

from collections.abc import Callable
from typing import Any

import click

import pdplab
from pdplab import plots
from pdplab.analysis import DIRECT_TOL, Autocovariance, Spectrum
from pdplab.errors import within
from pdplab.results import check_target

from . import shared
from .shared import progress_bar, say

_NUMBERS = "FROM:TO:POINTS"


def _answer(
    ask: Callable[..., Spectrum | Autocovariance],
    flag: str,
    listed: str | None,
    source: str,
    values: list[str],
    tol: float,
    out: str | None,
    plot: str | None,
) -> None:
    model = shared.load_model(source, values)
    with within(flag):
        places = None if listed is None else shared.read_numbers(listed)
    if out:
        check_target(out, [".csv"])
    with progress_bar("Solving") as progress:
        result = ask(model, places, tol=tol, progress=progress)
    figure = plots.describe(result)
    shared.report({**plots.fluctuation_facts(result)}, result.warnings)
    if not (out or plot):
        columns: dict[str, Any] = dict(figure.table or {})
        say("".join(f"{heading:>17}" for heading in columns))
        for place, value, error in zip(*columns.values(), strict=True):
            say(f"{place:17.8g}{value:17.9g}{shared.written(error, '.2g'):>17}")
    for path in (out, plot):
        shared.save_plot(path, figure)


@click.command()
@shared.model_argument
@click.option("--frequencies", metavar=_NUMBERS, help="Or A,B,C. In cycles per unit of time. Default: 200 that suit.")
@click.option("--tol", type=float, default=DIRECT_TOL, show_default=True, help="The error to allow, over the peak.")
@shared.out_option(".csv")
@shared.plot_option
def spectrum(frequencies: str | None, **options: Any) -> None:
    """The one-sided power spectrum of X at equilibrium. With no --out or --plot, it lists the values."""
    _answer(pdplab.spectrum, "--frequencies", frequencies, **options)


@click.command()
@shared.model_argument
@click.option("--lags", metavar=_NUMBERS, help="Or A,B,C. Default: about 200, up to where it has faded.")
@click.option("--tol", type=float, default=DIRECT_TOL, show_default=True, help="The error to allow, over the variance.")
@shared.out_option(".csv")
@shared.plot_option
def autocovariance(lags: str | None, **options: Any) -> None:
    """The covariance of X at two times, at equilibrium. With no --out or --plot, it lists the values."""
    _answer(pdplab.autocovariance, "--lags", lags, **options)
