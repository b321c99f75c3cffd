"""The jobs behind the first tab: a run, its assessment, and a second method to lay over it.

Each only ever adds to its results, so visitors who asked for the same thing can share it.
"""

from dataclasses import replace

import pdplab
from pdplab import Characteristics, Frame, ModelError, Solution
from pdplab.analysis.reference import Reference, computed_reference, exact_reference
from pdplab.results import STACKED
from pdplab.run import Stream

from .hosting.limits import Limits
from .hosting.planning import plan
from .hosting.pool import Job
from .layers import Densities, Errors, Layer
from .view import View

#: The methods whose kernels this process has compiled or loaded.
ready: set[str] = set()
#: The most seconds to spend on a finer run that the visitor did not ask for.
_UNASKED = 5.0


def _guide(run: "Run", reference: Reference) -> Densities:
    guide = Densities(run.x, run.view.model, reference.name.removeprefix("the "), steady=reference.steady)
    if reference.steady:
        guide.add_reference(reference, [0])
    return guide


class Run:
    def __init__(self, view: View, stream: Stream, main: bool = True) -> None:
        """The `main` run shows its states, and is compared with the exact answer as it goes."""
        self.view, self.settings, self.x, self.forecast = (view, stream.settings, stream.grid.x, stream.forecast)
        self.warnings, self.elapsed = stream.warnings, 0.0
        self.last: Frame | None = None
        self._source: tuple[Stream, list[Frame]] | Solution = (stream, [])
        header = {"t_end": view.t_end, "frames": len(stream.times), "paths": self.settings.paths or 0}
        self.density = Densities(self.x, view.model, view.solver.title, by_state=main, **header)
        self._exact = exact = exact_reference(view.model) if main else None
        self.guide: Densities | None = _guide(self, exact) if exact else None
        self.errors: Errors | None = Errors(self.x, exact) if exact else None

    def __call__(self, job: Job) -> None:
        assert isinstance(self._source, tuple)
        stream, frames = self._source

        def publish() -> None:
            new = frames[len(self.density.records) :]
            if self._exact and self.guide and self.errors:
                self.errors.add_frames(new, self._exact)
                self.guide.add_reference(self._exact, [frame.t for frame in new if not self._exact.steady])
            self.density.add_frames(new)
            self.warnings, self.elapsed = stream.warnings, stream.elapsed
            if frames:
                self.last = frames[-1]
                ready.update([self.settings.method] * (self.last.t > 0))

        stream.report, job.before_news = job.report, publish
        try:
            for frame in stream:
                frames.append(frame)
        finally:
            publish()
            # This lets go of the stream's working memory.
            self._source, job.before_news = stream.solution(frames), None

    def solution(self, frames: int | None = None) -> Solution:
        """The first `frames` frames, or all so far."""
        source = self._source
        return source[:frames] if isinstance(source, Solution) else source[0].solution(source[1][:frames])

    @property
    def nbytes(self) -> int:
        solution = self.solution()
        layers = sum(layer.nbytes for layer in (self.density, self.guide, self.errors) if layer)
        return int(
            layers
            + sum(getattr(solution, name).nbytes for name in STACKED)
            + sum(map(len, self.view.model.files.values()))
        )


class Assessment:
    """What follows once a run is on screen: a reference if it has no exact one, and an error estimate."""

    def __init__(self) -> None:
        self.guide: Densities | None = None
        self.errors: Errors | None = None
        self.estimate: Layer | None = None
        self.notes: list[str] = []

    def work(self, run: Run, finer: bool, job: Job) -> None:
        solution, model = run.solution(), run.view.model
        reference = None
        if not run.errors:
            try:
                frame = pdplab.equilibrium(
                    model,
                    max(run.settings.dx, (run.x[-1] - run.x[0]) * len(model.laws) ** 0.5 / 1500),
                    progress=job.report,
                )
                reference = computed_reference(frame, "the computed equilibrium")
                self.guide = _guide(run, reference)
            except ModelError:
                finer = True
        if finer:
            reference = self._finer(run, job, _UNASKED if not (run.errors or reference) else None) or reference
        if reference:
            errors = Errors(run.x, reference)
            errors.add_frames(list(solution), reference)
            self.errors = errors
            job.tell()
        try:
            estimate = pdplab.estimate_error(solution, threads=1, progress=job.report)
        except ModelError as error:
            self.notes.append(f"There is no error estimate. {error}")
            return
        layer = Layer(size=2, label=estimate.basis)
        layer.add(estimate.t, estimate.max)
        self.estimate = layer

    def _finer(self, run: Run, job: Job, budget: float | None) -> Reference | None:
        """Halve Δx if that is affordable. At the same Δx, or twice it, Characteristics still far outdoes the rest."""
        limits: Limits = job.pool.limits
        limits = replace(limits, run_seconds=budget or limits.run_seconds / 6, visitor_mb=job.memory / 1e6)
        for scale in (0.5,) if run.settings.method == "characteristics" else (0.5, 1, 2, 4):
            try:
                stream = plan(
                    run.view.model, Characteristics(dx=scale * run.settings.dx), run.view.t_end, limits, job.memory
                )
            except ModelError:
                continue
            stream.report = job.report
            name = f"{'a finer' if scale < 1 else 'a'} Characteristics run (Δx = {stream.settings.dx:.2g})"
            return computed_reference(stream.solution(stream), name)
        if budget:
            return self._finer(run, job, None)
        self.notes.append("A finer run to compare with would take too long here. Raise Δx or lower T.")
        return None

    @property
    def nbytes(self) -> int:
        return 1000 + sum(layer.nbytes for layer in (self.guide, self.errors, self.estimate) if layer)


def overlay_view(view: View, width: float) -> View:
    """The second method runs on the same grid, but a histogram gets bins wide enough to fill."""
    dx = max(view.dx, width / 60) if view.overlay == "monte-carlo" else view.dx
    return replace(view, method=view.overlay, dx=dx)
