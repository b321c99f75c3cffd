"""`sweep`."""

import itertools
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import click

import pdplab
from pdplab import ModelError, plots
from pdplab.errors import within
from pdplab.results import check_target, inert, write_file, write_table

from ..state.view import read_number
from . import shared
from .shared import progress_bar, say


def _axis(text: str) -> tuple[str, list[float]]:
    name, values = shared.split_setting(text, "--over", "mu=0.5:4:20")
    with within(f"--over {name}"):
        return name, shared.read_numbers(values)


@contextmanager
def _executor(scheduler: str | None, workers: int | None) -> Iterator[Executor | None]:
    if scheduler:
        try:
            from distributed import Client

            client = Client(scheduler, timeout=10, set_as_default=False)  # Or xarray would lock files through it.
        except ImportError:
            raise ModelError('needs Dask. Install the extra: pip install ".[dask]".', ("--scheduler",)) from None
        except (OSError, ValueError) as error:
            raise ModelError(f"cannot connect: {error}.", ("--scheduler",)) from None
        with client:
            yield client.get_executor()
    elif workers:
        pool = ThreadPoolExecutor(workers)
        try:
            yield pool
        finally:
            pool.shutdown(wait=False)  # A point that is compiling cannot be stopped, and must not hold up the file.
    else:
        yield None


class _Interruption:
    """The first Ctrl-C or SIGTERM ends the solving. None after it, or after the solving, can lose the results."""

    def __init__(self) -> None:
        self.solving, self.number = True, int(signal.SIGINT)
        self._before: dict[int, Any] = {}

    def __enter__(self) -> "_Interruption":
        if threading.current_thread() is threading.main_thread():
            self._before = {number: signal.signal(number, self._hear) for number in (signal.SIGINT, signal.SIGTERM)}
        return self

    def _hear(self, number: int, _: object) -> None:
        if self.solving:
            self.solving, self.number = False, number
            raise KeyboardInterrupt

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)


def _report(data: Any, axes: dict[str, list[float]], out: str | None) -> None:
    columns = {name: data[name].values for name in ("mass", "mean", "variance")}
    if "cycle_mean" in data:
        means = data["cycle_mean"].values
        columns |= {
            "period": data["cycle_period"].values,
            "lowest_mean": means.min(axis=-1),
            "highest_mean": means.max(axis=-1),
        }
    columns |= plots.statistic_columns(data)
    columns |= {name: data[name].values for name in ("status", "message")}
    results = zip(*(values.ravel().tolist() for values in columns.values()), strict=True)
    rows = [[*point, *result] for point, result in zip(itertools.product(*axes.values()), results, strict=True)]
    heading = [*map(str, data.status.dims), *columns]
    if out:
        # A message may quote a user's text, so it starts with a word of ours.
        safe = [[*row[:-1], row[-1] and f"note: {inert(row[-1])}"] for row in rows]
        write_file(out, lambda file: write_table(file, data.attrs, heading, safe), lambda: data)
    for row in [heading, *rows]:
        say("  ".join(f"{_cell(cell, done=row[-2] == 'done'):>11}" for cell in row).rstrip())


def _cell(value: float | str, done: bool) -> str:
    """A point that is not `done` has no numbers, which is not to say that they are undefined."""
    if isinstance(value, str):
        return value
    return shared.written(round(value, 12), ".6g") if done else f"{round(value, 12):.6g}"


@click.command()
@shared.model_argument
@click.option(
    "--over", multiple=True, required=True, metavar="NAME=FROM:TO:POINTS", help="Or NAME=A,B,C. Once or twice."
)
@click.option("--t-end", type=float, help="Sweep the state at this time. Default: the equilibrium.")
@click.option(
    "--period", metavar="TIME|auto", help="Sweep the periodic equilibrium, with this period or each point's own."
)
@click.option("--expect", multiple=True, metavar="FORMULA", help="Add the mean of this formula of x. Repeatable.")
@click.option("--quantile", "levels", multiple=True, type=float, metavar="LEVEL", help="Add this quantile. Repeatable.")
@shared.method_options
@click.option("--workers", type=click.IntRange(1), help="Local threads. Default: one a core, if the method gains.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@shared.out_option(".nc (everything) or .csv (the moments)")
@shared.plot_option
def sweep(
    source: str,
    values: list[str],
    over: list[str],
    t_end: float | None,
    period: str | None,
    expect: list[str],
    levels: list[float],
    workers: int | None,
    scheduler: str | None,
    out: str | None,
    plot: str | None,
    **settings: Any,
) -> None:
    """Solve MODEL over one or two parameters. Ctrl-C keeps what is finished."""
    model, axes = shared.load_model(source, values), dict(map(_axis, over))
    if len(axes) < len(over):
        raise ModelError("names one parameter twice. List all its values in one, as in mu=1,2,3.", ("--over",))
    solver = shared.timed_method(model, t_end, "--t-end", **settings)
    with within("--period"):
        solver["period"] = period if period in (None, "auto") else read_number(str(period))
    solver |= {"expect": expect, "quantiles": levels or None}
    if out:
        check_target(out, [".csv", ".nc"])
    with _executor(scheduler, workers) as executor, _Interruption() as interruption:
        with progress_bar("Sweeping") as progress:

            def advance(part: float) -> None:
                progress(part)
                if part == 1:
                    interruption.solving = False

            data = pdplab.sweep(model, axes, t_end=t_end, executor=executor, progress=advance, **solver)
        interruption.solving = False
        _report(data, axes, out)
    if (data.status == "done").any():
        shared.save_plot(plot, data, model=model)
    if pending := int((data.status == "pending").sum()):
        left = f"{pending} of {data.status.size} points left"
        if "stopped" in data.attrs:
            say(f"Error: stopped with {left}. {data.attrs['stopped']}", err=True)
            raise SystemExit(1)
        say(f"Interrupted, with {left}.", err=True)
        raise SystemExit(128 + interruption.number)
    if (data.status == "failed").all():
        raise SystemExit(1)
