"""The run behind the first tab. It only ever adds to its results, so visitors who asked for the same can share it."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

import pdplab
from pdplab import Frame, Model, Solution
from pdplab.analysis import Reference, exact_reference
from pdplab.methods import METHODS, Progress
from pdplab.model import Event
from pdplab.run import Stream

from ..hosting import compiling
from ..hosting.planning import plan
from ..hosting.pool import Job, Slot
from .layers import FINE, ROUGH, Densities, Errors, Layer
from .view import View

#: The methods whose kernels this process has compiled or loaded.
ready: set[str] = set()
#: A run that took fewer seconds than this keeps only what is drawn, and is solved again when its numbers are wanted.
_QUICK = 0.08
_REACHING = {0: "reaching", 1: "rising to", -1: "falling to"}


class Comparison:
    """A reference as a curve over the density, and the run's error against it."""

    def __init__(self, run: "Run", reference: Reference, label: str = "") -> None:
        self._reference, self.errors = reference, Errors(run.x, reference)
        label = label or reference.name.removeprefix("the ")
        self.density = Densities(run.x, run.view.model, label, steady=reference.steady, dropped=ROUGH)
        if reference.steady:
            self.density.add_reference(reference, [0])

    def add_frames(self, frames: list[Frame]) -> "Comparison":
        self.errors.add_frames(frames, self._reference)
        if not self._reference.steady:
            self.density.add_reference(self._reference, [frame.t for frame in frames])
        return self

    def finish(self) -> "Comparison":
        """Let go of the reference, which may be a whole run."""
        del self._reference
        return self

    def leave_out(self, frames: list[int]) -> "Comparison":
        """Show neither the curve nor the error at these frames."""
        for index in frames:
            self.density.blank(index)
            self.errors.blank(index)
        return self

    @property
    def nbytes(self) -> int:
        return self.density.nbytes + self.errors.nbytes


class Run:
    def __init__(self, view: View, stream: Stream, main: bool = True) -> None:
        """The `main` run shows its states, and is compared with the exact answer as it goes."""
        self.view, self.settings, self.x, self.forecast = (view, stream.settings, stream.grid.x, stream.forecast)
        self.warnings, self.elapsed = stream.warnings, 0.0
        self.last: Frame | None = None
        self._source: tuple[Stream, list[Frame]] | Solution | None = (stream, [])
        #: The size of all its numbers, once it has ended.
        self.solution_bytes = 0
        header: dict[str, Any] = {"t_end": view.t_end, "frames": len(stream.times), "paths": self.settings.paths or 0}
        header["values"] = list(view.model.values.values())
        self.density = Densities(self.x, view.model, view.solver.title, by_state=main, dropped=FINE, **header)
        #: How often each event fires and, on a ring, the mean velocity, if the method counts them.
        self.rates: Layer | None = None
        exact = exact_reference(view.model) if main else None
        self._exact = Comparison(self, exact) if exact else None
        #: The exact solution at every time, or else the exact equilibrium, where one is known.
        self.truth = self._exact if exact and not exact.steady else None
        self.equilibrium = self._exact if exact and exact.steady else None

    def __call__(self, job: Job) -> None:
        self.solve(job, job.report)
        self.density.pack_ahead()

    def solve(self, job: Job, report: Progress) -> None:
        assert isinstance(self._source, tuple)
        stream, frames = self._source
        compiled = compiling.seconds()

        def publish() -> None:
            new = frames[len(self.density.records) :]
            if self._exact:
                self._exact.add_frames(new)
            self._add_rates(new)
            self.density.add_frames(new)
            self.warnings, self.elapsed = stream.warnings, max(stream.elapsed - compiling.seconds() + compiled, 0)
            if frames:
                self.last = frames[-1]
                if self.last.t > 0:
                    ready.add(self.settings.method)

        stream.report, job.before_news = report, publish
        try:
            for frame in stream:
                frames.append(frame)
        finally:
            publish()
            quick = len(frames) == len(stream.times) and self.elapsed < _QUICK
            # These let go of the stream's working memory.
            self._source = None if quick else stream.solution(frames)
            job.before_news = None
            self.solution_bytes = len(frames) * stream.frame_bytes

    def _add_rates(self, frames: list[Frame]) -> None:
        if not frames or frames[0].event_rates is None or not self.view.model.features:
            return
        ring = frames[0].mean_velocity is not None
        names = [_event_words(self.view.model, event) for event in self.view.model.events]
        self.rates = self.rates or Layer(size=2 + len(names), names=names, ring=ring)
        rates = np.array([frame.event_rates for frame in frames])
        self.rates.add([frame.t for frame in frames], [frame.mean_velocity or 0 for frame in frames], rates)

    def solution(self, frames: int | None = None) -> Solution:
        """The first `frames` frames, or all so far."""
        source = _solved_again(self) if self._source is None else self._source
        return source[:frames] if isinstance(source, Solution) else source[0].solution(source[1][:frames])

    @property
    def nbytes(self) -> int:
        layers = sum(part.nbytes for part in (self.density, self.rates, self._exact) if part)
        kept = 0 if self._source is None else self.solution_bytes
        return layers + kept + sum(map(len, self.view.model.files.values()))


@lru_cache(maxsize=3)
def _solved_again(run: Run) -> Solution:
    """Every method repeats exactly, sampling too."""
    return pdplab.solve(run.view.model, run.view.solver, run.view.t_end, threads=1)


def _event_words(model: Model, event: Event) -> str:
    """What an event is, in words that follow "rate of"."""
    state, own = f"“{model.names[event.state]}”", model.dynamics[event.state]
    if event is own.ending:
        return f"waits ending in {state}"
    if event.level is not None:
        words = f"{_REACHING[event.direction]} {'its moving level' if event.motion else format(event.level, 'g')}"
    elif len(own.events) == 1 and event.jump:
        words = "jumps"
    else:
        words = f"event {own.events.index(event) + 1}"
    return f"{words} in {state}" if len(model.names) > 1 else words


def launch(slot: Slot, view: View, main: bool, most: float = math.inf) -> float:
    """Join or start a run. If it would take over `most` seconds, return its forecast instead."""
    key = ("run", main, *view.run_key)
    if not slot.join(key):
        stream = plan(view.model, view.solver, view.t_end, slot.pool.limits, slot.pool.free_memory())
        if stream.forecast > most:
            return stream.forecast
        run = Run(view, stream, main)
        slot.start(run, run, key=key, memory=stream.memory)
    return 0.0


def overlay_view(view: View, width: float) -> View:
    """The second method runs on the same grid, but a histogram gets bins wide enough to fill."""
    dx = max(view.dx, width / 60) if METHODS[view.overlay].sampled else view.dx
    return replace(view, method=view.overlay, dx=dx)
