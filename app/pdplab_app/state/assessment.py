"""What follows once a run is on screen: the true solution, the equilibrium, and a few sample paths."""

from dataclasses import replace

import numpy as np

import pdplab
from pdplab import Adaptive, ModelError, Solution
from pdplab.analysis import computed_reference

from ..hosting.planning import attempt
from ..hosting.pool import Job
from .layers import Layer, path_layer, series
from .runs import Comparison, Run
from .view import View

#: The reference's `tol` for each choice in `REFERENCES`. It is also this many times below that of an adaptive run.
_TOLS, _MARGIN, _LEAST_TOL = {"auto": 1e-5, "finer": 1e-7}, 30, 1e-9
#: A reference whose own error is over this part of the error that it measures cannot be taken for the truth.
_MATTERS = 0.2
PATHS = 16


class Assessment:
    def __init__(self) -> None:
        self.truth: Comparison | None = None
        self.equilibrium: Comparison | None = None
        #: The run's estimate of its own error, and the reference's where that is large enough to matter.
        self.estimate: Layer | None = None
        self.doubt: Layer | None = None
        self.notes: list[tuple[str, str]] = []

    def work(self, run: Run, reference: str, job: Job) -> None:
        solution = run.solution()
        if not run.truth:
            self._solve_truth(run, solution, reference, job)
            job.tell()
        # An estimate that takes a second run adds nothing to an error that has been measured.
        if run.view.solver.sampled or solution[-1].error is not None or not (run.truth or self.truth):
            self._estimate(solution, job)
        if not (run.truth or run.equilibrium):
            self._solve_equilibrium(run, solution, job)

    def _solve_truth(self, run: Run, solution: Solution, reference: str, job: Job) -> None:
        view, limits = run.view, job.pool.limits
        tol = max(min(_TOLS[reference], getattr(view.solver, "tol", 1) / _MARGIN), _LEAST_TOL)
        limits = replace(limits, run_seconds=limits.run_seconds / 6)
        try:
            method = Adaptive(dx=run.settings.dx, tol=tol)
            stream = attempt(view.model, method, view.t_end, limits, limits.visitor_mb * 1e6)
            if isinstance(stream, str):
                raise ModelError(f"It would {stream}.")
            stream.report = job.report
            truth = stream.solution(stream)
            if len(truth) < len(solution):
                raise ModelError(" ".join(truth.warnings))
        except ModelError as error:
            self.notes.append(("info", f"The error is only estimated, since there is no reference. {error}"))
            return
        exact = computed_reference(truth, "the true solution")
        self.truth = Comparison(run, exact, "true p(x, t)").add_frames(list(solution)).finish()
        own = np.array([frame.error[0] if frame.error is not None else 0 for frame in truth])[: len(solution)]
        matters = own > _MATTERS * np.array([record[1] for record in self.truth.errors.records])
        if matters[1:].sum() > 0.05 * len(matters) or (own[matters] > tol).any():
            self.doubt = series(solution.t, own)
        if (own[matters] > tol).any():
            words = (
                f"The reference is itself rough, by up to {own.max():.1e} in F. Errors near that size may be its own."
            )
            self.notes.append(("warning", words))

    def _estimate(self, solution: Solution, job: Job) -> None:
        try:
            estimate = pdplab.estimate_error(solution, threads=1, progress=job.report)
        except ModelError as error:
            self.notes.append(("info", f"There is no error estimate. {error}"))
            return
        self.estimate = series(estimate.t, estimate.max, label=estimate.basis)

    def _solve_equilibrium(self, run: Run, solution: Solution, job: Job) -> None:
        try:
            frame = pdplab.equilibrium(run.view.model, run.settings.dx, tol=_TOLS["auto"], progress=job.report)
        except ModelError:  # Many models have none, and nobody asked for it.
            return
        name = "the rough equilibrium" if frame.warnings else "the computed equilibrium"
        self.equilibrium = Comparison(run, computed_reference(frame, name)).add_frames(list(solution)).finish()

    @property
    def nbytes(self) -> int:
        return 1000 + sum(part.nbytes for part in (self.truth, self.equilibrium, self.estimate, self.doubt) if part)


class Sample:
    """The paths that move with playback."""

    nbytes = PATHS * 2e4

    def __init__(self, view: View) -> None:
        self._view, self.process = view, view.process_key
        self.layer: Layer | None = None

    def __call__(self, job: Job) -> None:
        view = self._view
        self.layer = path_layer(pdplab.sample_paths(view.model, PATHS, view.t_end, view.seed, progress=job.report))
