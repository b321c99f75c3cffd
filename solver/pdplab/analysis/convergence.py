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
from .estimate import estimate_error
from .reference import Reference, can_measure, computed_reference, exact_reference, is_independent, outdoes

NORMS = ("max", "l1")
DEFAULT_TOLS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
_REFERENCE_TOL = 1e-7


@dataclass(frozen=True, eq=False)
class Rung:
    """One run's error in F, at the nodes `x`. It is NaN if no reference could measure it: see `estimate`."""

    method: str
    dx: float
    seconds: float
    x: Array
    error: Array
    warnings: list[Doubt]
    #: The accuracy that was asked for, on a ladder of those.
    tol: float | None = None
    #: The run's own estimate in each of the `NORMS`, where no reference is independent of it and clearly better.
    estimate: tuple[float, float] | None = None

    @property
    def estimated(self) -> bool:
        return self.estimate is not None

    def size(self, norm: str = "max", inner: bool = False) -> float:
        """The largest error or its integral, over the domain or over its `inner` 90%. An estimate is for all of it."""
        if self.estimate:
            return self.estimate[NORMS.index(norm)]
        margin = (0.05 - 1e-9) * (self.x[-1] - self.x[0]) if inner else 0
        kept = (self.x >= self.x[0] + margin) & (self.x <= self.x[-1] - margin)
        return norms(self.error[kept], self.x[kept])[NORMS.index(norm)]


def order(rungs: Sequence[Rung], norm: str = "max", inner: bool = False) -> float:
    """The slope of log error against log Δx. NaN if fewer than two rungs have an error.

    Estimates are off by a factor, so they are never fitted together with measured errors.
    """
    measured = [rung for rung in rungs if not rung.estimated]
    rungs = measured if len(measured) > 1 else [rung for rung in rungs if rung.estimated]
    points = np.log([(r.dx, size) for r in rungs if (size := r.size(norm, inner)) > 0]).reshape(-1, 2)
    return float(np.polyfit(points[:, 0], points[:, 1], 1)[0]) if len(set(points[:, 0])) > 1 else np.nan


def default_ladder(model: Model, t_end: float) -> list[float]:
    """On [−1, 1], the paper's 0.1, 0.04 and 0.008, and 0.02 between."""
    return [find_domain(model, t_end).width / cells for cells in (20, 50, 100, 250)]


class Ladder(Shown):
    """Iterate to run the rungs, coarsest first. `rungs`, `reference` and `warnings` are filled in on the way.

    A method that has a `tol` climbs `tols`, and the others climb `dxs`. `reference` stays None if no rung can be
    measured against one.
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
        measurable = [run for run in self._runs if can_measure(model, run.method)]
        wanted = measurable and (not self.reference or self.reference.steady)
        self._reference_run = self._plan_the_reference(measurable) if wanted else None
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

    def _plan_the_reference(self, runs: Sequence[Stream]) -> Stream:
        """F at T, on nodes among which are those of all the `runs` if that takes few enough."""
        cells = math.lcm(*(run.grid.cells for run in runs))
        return self._plan(Adaptive(_REFERENCE_TOL, runs[0].grid.domain.width / min(cells, 100_000)))

    def __iter__(self) -> Iterator[Rung]:
        truth = self._finish(self._reference_run)[0] if self._reference_run else None
        exact, warmed = self.reference, set()
        while self._runs:
            run = self._runs.pop(0)
            if run.method.name not in warmed:  # Loading its kernels is no part of a method's time.
                warmed.add(run.method.name)
                brief = named(run.method.name, dx=self.dxs[0], paths=10, tol=0.1)
                list(Stream(self.model, brief, self.t_end / 10, [self.t_end / 10], domain=run.grid.domain))
            result = self._finish(run)
            if not len(result):
                self._leave_out(run, result.warnings[-1])
                continue
            error, estimate = self._measure(run.method, result[-1], exact, truth), None
            if error is None:
                try:
                    own = estimate_error(result, threads=self.threads, progress=self._report_no_gain)
                except ModelError as refusal:
                    self._leave_out(run, Doubt(f"there is no estimate of the error. {refusal}", Kind.ACCURACY))
                    continue
                error, estimate = np.full(len(result.x), np.nan), (float(own.max[-1]), float(own.l1[-1]))
            used, seconds = run.settings, max(result.elapsed, 1e-4)
            self.rungs.append(Rung(used.method, used.dx, seconds, result.x, error, result.warnings, used.tol, estimate))
            yield self.rungs[-1]
        if truth:
            self._judge_the_reference(truth)

    def _report_no_gain(self, _: float) -> None:
        """An estimate's second run is not in the forecast, but must be open to a stop."""
        if self.report:
            self.report(self._done / self.forecast)

    def _leave_out(self, run: Stream, why: Doubt) -> None:
        words = f"{run.method.title} at Δx = {run.settings.dx:.3g}: {why.template}"
        self.warnings.append(Doubt(words, why.kind, why.setting))

    def _measure(self, method: Method, frame: Frame, exact: Reference | None, truth: Frame | None) -> Array | None:
        """The error along x, unless there is neither an `exact` answer nor a computed `truth` that is fit for it."""
        if exact:
            return frame.cdf - exact.cdf(frame.x, self.t_end)
        if not (truth and can_measure(self.model, method) and is_independent(truth, method)):
            return None
        assert truth.error is not None
        reference = computed_reference(truth, f"an Adaptive run within {max(truth.error[0], _REFERENCE_TOL):.0e}")
        error = frame.cdf - reference.cdf(frame.x, self.t_end)
        if not outdoes(truth, np.abs(error).max()):
            return None
        self.reference = reference
        return error

    def _judge_the_reference(self, truth: Frame) -> None:
        assert truth.error is not None
        if self.reference and self.reference.steady:
            gap = float(np.abs(truth.cdf - self.reference.cdf(truth.x, self.t_end)).max())
            least = min((rung.size() for rung in self.rungs), default=np.inf)
            if gap > 0.25 * least:
                words = (
                    f"T = {self.t_end:g} is too short for the equilibrium to be a fair reference: F is still about "
                    f"{gap:.1g} from it, and the smallest error here is {least:.1g}. Raise ‹t_end›."
                )
                self.warnings.append(Doubt(words, Kind.TOO_SHORT, "t_end"))
        elif any(rung.estimated and not rung.tol for rung in self.rungs):
            words = f"The reference is good only to {truth.error[0]:.1g}, which is too rough to measure every rung."
            self.warnings.append(Doubt(words, Kind.NOTE))
