"""Size a run before it starts, and refuse it with settings that would fit."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from pdplab import Model, ModelError
from pdplab.errors import Kind
from pdplab.methods import Grid, Method, default_method, find_domain, named
from pdplab.numerics import Array
from pdplab.run import Stream

from .limits import Limits, Refused

#: Planning itself takes time in proportion to the steps.
_MOST_STEPS = 1_000_000
_MOST_CELLS = 100_000


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.2g} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.0f} h"


def attempt(
    model: Model, method: Method, t_end: float, limits: Limits, free: float, times: Array | None = None
) -> Stream | str:
    """The run, or which limit it is over."""
    domain = find_domain(model, t_end)
    if method.dx and domain.width > _MOST_CELLS * method.dx:
        return f"have {domain.width / method.dx:.2g} cells, over this server's limit of {_MOST_CELLS:,}"
    grid = Grid(model, domain, method.dx)
    steps = method.least_steps(grid, t_end)
    if steps > _MOST_STEPS:
        return f"take {steps:.2g} steps, over this server's limit of {_MOST_STEPS:,}"
    try:
        run = Stream(model, method, t_end, times, threads=1, domain=domain)
    except ModelError as error:
        if error.kind is not Kind.LIMIT:
            raise
        return "be far over this server's limits of time and memory"
    if run.memory > limits.visitor_mb * 1e6:
        return f"need {run.memory / 1e6:,.0f} MB, over this server's limit of {limits.visitor_mb:g} MB"
    if run.forecast > limits.run_seconds:
        return f"take about {duration(run.forecast)}, over this server's limit of {limits.run_seconds:g} s"
    if run.memory > free:
        return f"need {run.memory / 1e6:,.0f} MB, more than this busy server has free just now"
    return run


def plan(model: Model, method: Method, t_end: float, limits: Limits, free: float) -> Stream:
    run = attempt(model, method, t_end, limits, free)
    if isinstance(run, Stream):
        return run

    given = {"name": method.name, **asdict(method)}

    def first_that_fits(setting: str, values: Iterable[Any], words: str) -> list[str]:
        for value in values:
            changed = {**given, "t_end": t_end, setting: value}
            with suppress(ModelError):
                if isinstance(attempt(model, named(**changed), changed["t_end"], limits, free), Stream):
                    return [words.format(value)]
        return []

    width = find_domain(model, t_end).width
    coarser = [float(f"{width / cells:.1g}") for cells in (2000, 1000, 500, 200, 100, 50)]
    found = first_that_fits("dx", [dx for dx in coarser if dx > given["dx"]], "Δx = {:g}")
    if (default := default_method(model)).name != method.name:
        found += first_that_fits("name", [default.name], f"the {default.title} method")
    for name, setting in method.declared().items():
        found += first_that_fits(name, [value for value in setting.cheaper if value != given[name]], setting.words)
    usual = model.default_t_end
    found = found or first_that_fits("t_end", [usual * n for n in (100, 10, 1, 0.1) if usual * n < t_end], "T = {:g}")
    advice = f"It would fit with {' or with '.join(found)}." if found else "Raise Δx and lower T."
    raise Refused(f"With Δx = {method.dx:g} and T = {t_end:g} this run would {run}. {advice}")


def check_forecast(seconds: float, limits: Limits, advice: str) -> None:
    if seconds > limits.run_seconds:
        raise Refused(
            f"This would take about {duration(seconds)}, over this server's limit of {limits.run_seconds:g} s. {advice}"
        )
