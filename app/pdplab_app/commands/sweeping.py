"""`exit-time`, `sweep`, `fit` and `fit-laws`."""

import itertools
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import click
import numpy as np

import pdplab
from pdplab import ModelError
from pdplab.errors import within
from pdplab.modelfile import inline
from pdplab.resultfile import check_target, inert, provenance, replacing, write_file, write_table

from ..draft import read_column_name
from ..view import read_count, read_number
from . import shared
from .shared import progress_bar, report, say


@click.command("exit-time")
@shared.model_argument
@click.option("--threshold", type=float, help="Time the first crossing of this value of X.")
@shared.method_options
@shared.t_end_option
@shared.out_option(".csv")
def exit_time(
    source: str, values: list[str], threshold: float | None, t_end: float | None, out: str | None, **settings: Any
) -> None:
    """When X first leaves by an exit, or crosses a threshold."""
    model, method = shared.load_model(source, values), shared.make_method(**settings)
    if out:
        check_target(out, [".csv"])
    with progress_bar("Solving") as progress:
        result = pdplab.exit_times(model, method, t_end, threshold=threshold, progress=progress)
    sides = {
        f"leaves by the {side}": f"{abs(chance):.6f}"
        for side, chance in zip(("left", "right"), result.sides, strict=True)
    }
    report({"mean exit time": f"{result.mean:.6g}", **sides}, result.warnings)
    if out:
        about = provenance(model, {"method": repr(method), "threshold": threshold}) | {"mean exit time": result.mean}
        rows = zip(
            result.t.tolist(),
            result.survival.tolist(),
            *result.exited.T.tolist(),
            [*result.density.tolist(), ""],
            strict=True,
        )
        write_file(out, lambda file: write_table(file, about, ["t", "survival", "left", "right", "density"], rows))


def _axis(text: str) -> tuple[str, list[float]]:
    name, values = shared.split_setting(text, "--over", "mu=0.5:4:20")
    with within(f"--over {name}"):
        if values.count(":") != 2:
            return name, [read_number(value, positive=False) for value in values.split(",")]
        low, high, count = values.split(":")
        return name, np.linspace(
            read_number(low, False), read_number(high, False), read_count(count, 1, 10**6)
        ).tolist()


@contextmanager
def _executor(scheduler: str | None, workers: int | None) -> Iterator[Executor | None]:
    if scheduler:
        try:
            from distributed import Client

            client = Client(scheduler, timeout=10)
        except ImportError:
            raise ModelError('needs Dask. Install the extra: pip install ".[dask]".', ("--scheduler",)) from None
        except (OSError, ValueError) as error:
            raise ModelError(f"cannot connect: {error}.", ("--scheduler",)) from None
        with client:
            yield client.get_executor()
    elif workers:
        with ThreadPoolExecutor(workers) as pool:
            yield pool
    else:
        yield None


@click.command()
@shared.model_argument
@click.option(
    "--over", multiple=True, required=True, metavar="NAME=FROM:TO:POINTS", help="Or NAME=A,B,C. Once or twice."
)
@click.option("--t-end", type=float, help="Sweep the state at this time. Default: the equilibrium.")
@shared.method_options
@click.option("--workers", type=click.IntRange(1), help="Local threads. Default: one a core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@shared.out_option(".nc (everything) or .csv (the moments)")
def sweep(
    source: str,
    values: list[str],
    over: list[str],
    t_end: float | None,
    workers: int | None,
    scheduler: str | None,
    out: str | None,
    **settings: Any,
) -> None:
    """Solve MODEL over one or two parameters. Ctrl-C keeps what is finished."""
    model, axes = shared.load_model(source, values), dict(map(_axis, over))
    if len(axes) < len(over):
        raise ModelError("names one parameter twice. List all its values in one, as in mu=1,2,3.", ("--over",))
    solver = shared.timed_method(t_end, "--t-end", **settings)
    if out:
        check_target(out, [".csv", ".nc"])
    with _executor(scheduler, workers) as executor, progress_bar("Sweeping") as progress:
        data = pdplab.sweep(model, axes, t_end=t_end, executor=executor, progress=progress, **solver)
    columns = ["mass", "mean", "variance", "status", "message"]
    results = zip(*(data[name].values.ravel().tolist() for name in columns), strict=True)
    rows = [[*point, *result] for point, result in zip(itertools.product(*axes.values()), results, strict=True)]
    heading = [*map(str, data.status.dims), *columns]
    if out:
        # A message may quote a user's text, so it starts with a word of ours.
        safe = [[*row[:-1], row[-1] and f"note: {inert(row[-1])}"] for row in rows]
        write_file(out, lambda file: write_table(file, data.attrs, heading, safe), lambda: data)
    for row in [heading, *rows]:
        say(
            "  ".join(f"{round(cell, 12):11.6g}" if isinstance(cell, float) else f"{cell:>11}" for cell in row).rstrip()
        )
    if pending := int((data.status == "pending").sum()):
        say(f"Interrupted, with {pending} of {len(rows)} points left.", err=True)
        raise SystemExit(130)
    if (data.status == "failed").all():
        raise SystemExit(1)


@click.command()
@shared.model_argument
@click.argument("data")
@click.option(
    "--parameter", "names", multiple=True, required=True, metavar="NAME", help="A parameter to fit. Repeatable."
)
@shared.column_option
@click.option("--time", type=float, help="When the values were taken. Default: at equilibrium.")
@shared.method_options
@click.option("--out", metavar="FILE", help="Write the fitted model to this .toml file.")
def fit(
    source: str,
    values: list[str],
    data: str,
    names: list[str],
    column: str | None,
    time: float | None,
    out: str | None,
    **settings: Any,
) -> None:
    """Fit parameters of MODEL to the values of X in the file DATA."""
    model, sample = (shared.load_model(source, values), pdplab.read_values(data, read_column_name(column or "")))
    solver = shared.timed_method(time, "--time", **settings)
    target = check_target(out, [".toml"]) if out else None
    with progress_bar("Fitting") as progress:
        result = pdplab.fit(model, sample, names, t=time, progress=progress, **solver)
    say(result)
    if target:
        with replacing(target) as draft:
            draft.write_text(pdplab.dumps(result.model), "utf-8")


@click.command("fit-laws")
@click.argument("data")
@shared.column_option
def fit_laws(data: str, column: str | None) -> None:
    """Rank the named waiting laws on the dwell times in the file DATA."""
    times = pdplab.read_values(data, read_column_name(column or ""))
    with progress_bar("Fitting") as progress:
        fits = pdplab.fit_laws(times, progress=progress)
    say(f"{len(times)} times, with a mean of {times.mean():.6g}\n{'ΔAIC':>9}  {'gap in F':>8}  wait")
    for found in fits:
        say(f"{found.aic - fits[0].aic:9.1f}  {found.distance:8.4f}  {{ {inline(found.wait)} }}")
