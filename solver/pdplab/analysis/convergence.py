"""A ladder of Δx: the error of each rung, and the order that fits them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..domain import find_domain
from ..errors import ModelError, positive
from ..methods import Characteristics, Method, Modal, named
from ..model import Model
from ..results import Solution
from ..run import Progress, Stream, default_t_end, solve
from .estimate import norms
from .reference import Reference, computed_reference, exact_reference

NORMS = ("max", "l1")


@dataclass(frozen=True, eq=False)
class Rung:
    """One run's error in F, at the nodes `x`."""

    method: str
    dx: float
    seconds: float
    x: Array
    error: Array
    warnings: list[str]

    def size(self, norm: str = "max", inner: bool = False) -> float:
        """The largest error or its integral, over the domain or over its `inner` 90%."""
        margin = (0.05 - 1e-9) * (self.x[-1] - self.x[0]) * inner
        kept = (self.x >= self.x[0] + margin) & (self.x <= self.x[-1] - margin)
        return norms(self.error[kept], self.x[kept])[NORMS.index(norm)]


def order(rungs: Sequence[Rung], norm: str = "max", inner: bool = False) -> float:
    """The slope of log error against log Δx. NaN if fewer than two rungs have an error."""
    points = np.log([(r.dx, size) for r in rungs if (size := r.size(norm, inner)) > 0]).reshape(-1, 2)
    return float(np.polyfit(points[:, 0], points[:, 1], 1)[0]) if len(set(points[:, 0])) > 1 else np.nan


def default_ladder(model: Model, t_end: float) -> list[float]:
    """On [−1, 1], the paper's 0.1, 0.04 and 0.008, and 0.02 between."""
    return [find_domain(model, t_end).width / cells for cells in (20, 50, 100, 250)]


class Ladder:
    """Iterate to run the rungs, coarsest first. `reference` and `warnings` are filled in on the way."""

    def __init__(
        self,
        model: Model,
        methods: Sequence[str] = ("modal",),
        dxs: Sequence[float] | None = None,
        t_end: float | None = None,
        *,
        cfl: float | None = None,
        threads: int | None = None,
        progress: Progress = None,
    ) -> None:
        self.model, self.threads, self.report = model, threads, progress
        self.t_end = default_t_end(model) if t_end is None else positive(t_end, "t_end")
        self.dxs = sorted({positive(dx, "dx") for dx in dxs or default_ladder(model, self.t_end)}, reverse=True)
        if not methods or len(self.dxs) < 2:
            raise ModelError("an order needs at least one method and two values of dx.")
        self.reference: Reference | None = exact_reference(model)
        self._runs = [self._plan(named(name, dx=dx, cfl=cfl)) for dx in self.dxs for name in methods]
        self._finer = None if self.reference else self._plan(Characteristics(dx=self._runs[-1].settings.dx / 2))
        planned = [*self._runs, *filter(None, [self._finer])]
        self.forecast, self.memory = sum(run.forecast for run in planned), max(run.memory for run in planned)
        self.warnings: list[str] = []
        self._done = 0.0

    def _plan(self, method: Method) -> Stream:
        return Stream(self.model, method, self.t_end, [self.t_end], self.threads)

    def _finish(self, run: Stream) -> Solution:
        def report(part: float) -> None:
            if self.report:
                self.report((self._done + part * run.forecast) / self.forecast)

        run.report = report
        solution = run.solution(run)
        self._done += run.forecast
        return solution

    def __iter__(self) -> Iterator[Rung]:
        if self._finer:
            name = f"a Characteristics run at Δx = {self._finer.settings.dx:.3g}"
            self.reference = computed_reference(self._finish(self._finer), name)
        assert self.reference
        least, warmed = np.inf, set()
        while self._runs:
            run = self._runs.pop(0)
            if run.method.name not in warmed:  # Loading its kernels is no part of a method's time.
                warmed.add(run.method.name)
                solve(self.model, named(run.method.name, dx=self.dxs[0], paths=10), self.t_end / 10, [self.t_end / 10])
            result = self._finish(run)
            if not len(result):
                self.warnings.append(f"{run.method.title} at Δx = {run.settings.dx:.3g}: {result.warnings[-1]}")
                continue
            error = result.cdf[-1] - self.reference.cdf(result.x, self.t_end)
            least = min(least, np.abs(error).max())
            yield Rung(run.method.name, run.settings.dx, max(result.elapsed, 1e-4), result.x, error, result.warnings)
        if self.reference.steady and (gap := self._still_to_settle()) > 0.25 * least:
            self.warnings.append(
                f"T = {self.t_end:g} is too short for the equilibrium to be a fair reference: F is still about "
                f"{gap:.1g} from it, and the smallest error here is {least:.1g}. Raise T (t_end)."
            )

    def _still_to_settle(self) -> float:
        """How far F moves after T on one grid, where the grid's own error cancels."""
        method, times = Modal(dx=self.dxs[-1]), [self.t_end, 3 * self.t_end + 2 * default_t_end(self.model)]
        report = self.report
        later = solve(self.model, method, times=times, progress=report and (lambda _: report(1.0)))
        return float(np.abs(later.cdf[0] - later.cdf[-1]).max())
