"""A ladder of Δx: the error of each rung, and the order that fits them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import Doubt, Kind, ModelError, positive
from ..methods import Adaptive, Method, Progress, checked_tol, default_method, find_domain, named, options
from ..model import Model
from ..numerics import Array
from ..results import Frame, Shown, Solution, norms
from ..run import Stream
from .reference import Reference, computed_reference, exact_reference

NORMS = ("max", "l1")
DEFAULT_TOLS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)


@dataclass(frozen=True, eq=False)
class Rung:
    """One run's error in F, at the nodes `x`."""

    method: str
    dx: float
    seconds: float
    x: Array
    error: Array
    warnings: list[Doubt]
    #: The accuracy that was asked for, on a ladder of those.
    tol: float | None = None

    def size(self, norm: str = "max", inner: bool = False) -> float:
        """The largest error or its integral, over the domain or over its `inner` 90%."""
        margin = (0.05 - 1e-9) * (self.x[-1] - self.x[0]) if inner else 0
        kept = (self.x >= self.x[0] + margin) & (self.x <= self.x[-1] - margin)
        return norms(self.error[kept], self.x[kept])[NORMS.index(norm)]


def order(rungs: Sequence[Rung], norm: str = "max", inner: bool = False) -> float:
    """The slope of log error against log Δx. NaN if fewer than two rungs have an error."""
    points = np.log([(r.dx, size) for r in rungs if (size := r.size(norm, inner)) > 0]).reshape(-1, 2)
    return float(np.polyfit(points[:, 0], points[:, 1], 1)[0]) if len(set(points[:, 0])) > 1 else np.nan


def default_ladder(model: Model, t_end: float) -> list[float]:
    """On [−1, 1], the paper's 0.1, 0.04 and 0.008, and 0.02 between."""
    return [find_domain(model, t_end).width / cells for cells in (20, 50, 100, 250)]


class Ladder(Shown):
    """Iterate to run the rungs, coarsest first. `rungs`, `reference` and `warnings` are filled in on the way.

    A method that has a `tol` climbs `tols`, and the others climb `dxs`.
    """

    def __init__(
        self,
        model: Model,
        methods: Sequence[str] | None = None,
        dxs: Sequence[float] | None = None,
        t_end: float | None = None,
        *,
        cfl: float | None = None,
        tols: Sequence[float] | None = None,
        threads: int | None = None,
        progress: Progress = None,
    ) -> None:
        self.model, self.threads, self.report = model, threads, progress
        self.t_end = model.default_t_end if t_end is None else positive(t_end, "t_end")
        self.dxs = sorted({positive(dx, "dx") for dx in dxs or default_ladder(model, self.t_end)}, reverse=True)
        self.tols = sorted({checked_tol(tol) for tol in tols or DEFAULT_TOLS}, reverse=True)
        names = [default_method(model).name] if methods is None else methods
        by_tol = [name for name in names if "tol" in options(name)]
        if not names or (len(self.dxs) < 2 and len(by_tol) < len(names)):
            raise ModelError("an order needs at least one method and two values of dx.")
        self._runs = [
            self._plan(named(name, dx=dx, cfl=cfl)) for dx in self.dxs for name in names if name not in by_tol
        ]
        self._runs += [self._plan(named(name, dx=self.dxs[-1], tol=tol)) for tol in self.tols for name in by_tol]
        self.reference: Reference | None = exact_reference(model)
        # An equilibrium is seldom close enough for a method that is accurate at every time.
        if self.reference and self.reference.steady and by_tol:
            self.reference = None
        self._tol = max(self.tols[-1] / 30, 1e-12) if by_tol else 1e-7
        if len(by_tol) < len(names):
            self._tol = min(self._tol, 1e-7)
        self._reference_run = self._plan_the_reference() if not self.reference or self.reference.steady else None
        self.forecast = sum(run.forecast for run in (*self._runs, self._reference_run) if run)
        self.memory = max(run.memory for run in self._runs)
        self.warnings: list[Doubt] = []
        self.rungs: list[Rung] = []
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

    def _plan_the_reference(self) -> Stream:
        """F at T, on nodes among which are those of every rung if that takes few enough."""
        cells = math.lcm(*(run.grid.cells for run in self._runs))
        dx = self._runs[0].grid.domain.width / (cells if cells <= 100_000 else 100_000)
        return self._plan(Adaptive(self._tol, dx))

    def __iter__(self) -> Iterator[Rung]:
        truth = self._finish(self._reference_run)[0] if self._reference_run else None
        if truth and not self.reference:
            assert truth.error is not None
            self.reference = computed_reference(truth, f"an Adaptive run within {max(truth.error[0], self._tol):.0e}")
        assert self.reference
        least, warmed = np.inf, set()
        while self._runs:
            run = self._runs.pop(0)
            if run.method.name not in warmed:  # Loading its kernels is no part of a method's time.
                warmed.add(run.method.name)
                brief = named(run.method.name, dx=self.dxs[0], paths=10, tol=0.1)
                list(Stream(self.model, brief, self.t_end / 10, [self.t_end / 10], domain=run.grid.domain))
            result, tol = self._finish(run), run.settings.tol
            if not len(result):
                why = result.warnings[-1]
                words = f"{run.method.title} at Δx = {run.settings.dx:.3g}: {why.template}"
                self.warnings.append(Doubt(words, why.kind, why.setting))
                continue
            error = result.cdf[-1] - self.reference.cdf(result.x, self.t_end)
            least = min(least, np.abs(error).max())
            seconds = max(result.elapsed, 1e-4)
            self.rungs.append(Rung(run.method.name, run.settings.dx, seconds, result.x, error, result.warnings, tol))
            yield self.rungs[-1]
        if truth:
            self._judge_the_reference(truth, least)

    def _judge_the_reference(self, truth: Frame, least: float) -> None:
        assert self.reference and truth.error is not None
        if self.reference.steady:
            gap = float(np.abs(truth.cdf - self.reference.cdf(truth.x, self.t_end)).max())
            if gap > 0.25 * least:
                words = (
                    f"T = {self.t_end:g} is too short for the equilibrium to be a fair reference: F is still about "
                    f"{gap:.1g} from it, and the smallest error here is {least:.1g}. Raise ‹t_end›."
                )
                self.warnings.append(Doubt(words, Kind.TOO_SHORT, "t_end"))
        elif truth.error[0] > max(least, self._tol):
            words = f"The reference is good only to {truth.error[0]:.1g}, so errors below that mean little."
            self.warnings.append(Doubt(words, Kind.ACCURACY))
