"""Quick runs for the values that a slider passes through while it is dragged."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pdplab import ModelError

from ..hosting import compiling
from ..hosting.planning import attempt
from ..hosting.pool import Job, Slot, Stopped
from .runs import Run
from .view import View

#: A preview has few frames, asks for little accuracy, and is given up after this many seconds.
_FRAMES, _TOL, _SECONDS = 26, 1e-2, 0.4
_MEMORY = 3e7
#: After this many have been given up, the rest of a drag gets none.
_TRIES = 2


class Previews:
    """The browser asks for the next only when it has heard of the last, so the newest value wins."""

    def __init__(self, slot: Slot) -> None:
        self._slot = slot
        #: The picture that stands in for the run, and the time that it was drawn for.
        self.shown: Run | None = None
        self.t = 0.0
        #: The number of the last request that was answered, and whether that was with a picture.
        self.answered = (0, False)
        self.dragging = False
        self._asked = self._wasted = 0

    def ask(self, number: int, make: Callable[[], View], t: float | None) -> None:
        """`t` is the time on screen, or None for the end. The view is made in the pool, since that may be slow."""
        self.dragging, self._asked = True, number
        self._slot.clear()
        try:
            if self._wasted < _TRIES and self._slot.pool.has_room():
                self._slot.start(lambda job: _solve(make(), t, job), [], memory=_MEMORY)
        except ModelError:  # Over a limit. The release will say so.
            pass
        if not self._slot.job:
            self.answered = number, False

    def refresh(self) -> None:
        if (job := self._slot.job) and job.done:
            self._slot.clear()
            self.answered = self._asked, bool(job.value)
            if job.value:
                self.shown, self.t = job.value
            elif job.progress < 1:
                self._wasted += 1

    def release(self) -> None:
        """The last picture stays until the full run can take its place."""
        self._slot.clear()
        self.dragging, self.answered, self._wasted = False, (0, True), 0


def _solve(view: View, t: float | None, job: Job) -> None:
    began = time.thread_time() - compiling.seconds()
    view, t = replace(view, tol=max(view.tol, _TOL)), min(view.t_end, view.t_end if t is None else t)
    times = np.linspace(0, view.t_end, _FRAMES)
    times = np.sort(np.append(times[abs(times - t) > 1e-4 * view.t_end], t))
    stream = attempt(view.model, view.solver, view.t_end, replace(job.pool.limits, run_seconds=1), _MEMORY, times)
    if isinstance(stream, str):
        return

    def report(progress: float) -> None:
        if not job.visitors or time.thread_time() - compiling.seconds() - began > _SECONDS:
            raise Stopped

    run = Run(view, stream)
    run.solve(job, report)
    if len(run.density.records) > 1:
        job.value += [run, t]
