"""The one time loop: `stream`, and `solve`, which collects it."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from . import limits
from .arrays import Array
from .checks import Checks
from .domain import Domain, find_domain
from .errors import ModelError, positive, quote, whole
from .grid import Grid
from .methods import Method, Modal
from .model import Model, check_model
from .results import Frame, Solution, stack
from .snapshot import to_frame

DEFAULT_FRAMES = 201
#: Called with the part done, from 0 to 1, many times a second. An exception from it stops the work.
Progress = Callable[[float], object] | None


class Stream(Iterator[Frame]):
    """The frames of one run, computed as they are asked for.

    Bad settings are refused when it is made. `settings` holds those really used, `warnings` grows as
    the run goes on, and `progress` runs from 0 to 1. A run that blows up ends early with a warning.
    """

    def __init__(
        self,
        model: Model,
        method: Method | None = None,
        t_end: float | None = None,
        times: ArrayLike | None = None,
        threads: int | None = None,
        progress: Progress = None,
        domain: Domain | None = None,
    ) -> None:
        # On one thread, its own clock leaves out the time spent waiting for other threads.
        self._clock = time.thread_time if threads == 1 else time.perf_counter
        began = self._clock()
        check_model(model)
        method = as_method(method)
        self.model, self.method, self.report = model, method, progress
        t_end, self.times = _times(model, t_end, times)
        self.grid = Grid(model, domain or find_domain(model, t_end), method.dx)
        # Frames are held twice while `solve` stacks them.
        frames = 2 * 8 * len(self.times) * 2 * (len(model.states) + 1) * self.grid.row_size
        limits.check_memory(frames, advice="Raise dx, or ask for fewer times")
        self._engine = method.plan(self.grid, t_end, None if threads is None else whole(threads, "threads", 1))
        #: Rough forecasts of the bytes and the seconds that the run will take.
        self.memory = frames + self._engine.memory
        self.forecast = self._engine.forecast(len(self.times)) + len(self.times) * 1e-4
        limits.check_memory(self.memory, advice=self._engine.advice)
        self.settings = self._engine.settings
        self._checks = Checks(self.grid, self.settings, self._engine.warnings)
        self._ticks = self._advance()
        self.elapsed = self._clock() - began

    @property
    def warnings(self) -> list[str]:
        return self._checks.warnings

    @property
    def progress(self) -> float:
        return self._engine.progress

    def _advance(self) -> Generator[Frame | None]:
        self._engine.begin()
        for t in self.times.tolist():
            snapshot = yield from self._engine.advance(t)
            if not self._checks.inspect(snapshot, t):
                return
            frame = to_frame(snapshot, self.grid, t)
            if t == self.times[-1]:
                self._checks.conclude(frame)
            yield frame

    def __next__(self) -> Frame:
        while True:
            began = self._clock()
            try:
                frame = next(self._ticks)
            finally:
                self.elapsed += self._clock() - began
            if self.report:
                self.report(self.progress)
            if frame:
                return frame

    def close(self) -> None:
        """Stop the run."""
        self._ticks.close()

    def solution(self, frames: Iterable[Frame]) -> Solution:
        """Gather frames of this run into a `Solution`."""
        fields = stack(list(frames), self.grid.x, len(self.model.states))
        return Solution(self.model, self.settings, list(self.warnings), self.elapsed, **fields)


def stream(
    model: Model,
    method: Method | None = None,
    t_end: float | None = None,
    times: ArrayLike | None = None,
    *,
    threads: int | None = None,
    progress: Progress = None,
) -> Stream:
    """Yield a `Frame` at each of `times`: by default 201, evenly spaced from 0 to `t_end`.

    What is left out comes from the model's `[run]` table. Methods that can use several cores use up
    to `threads` of them. `progress` is called with the part done, many times a second.
    """
    return Stream(model, method, t_end, times, threads, progress)


def solve(
    model: Model,
    method: Method | None = None,
    t_end: float | None = None,
    times: ArrayLike | None = None,
    *,
    threads: int | None = None,
    progress: Progress = None,
) -> Solution:
    """Run `stream` to its end."""
    run = stream(model, method, t_end, times, threads=threads, progress=progress)
    return run.solution(run)


def as_method(method: object) -> Method:
    if not isinstance(method, Method | None):
        raise ModelError(f"must be a method such as pdplab.Modal(dx=0.01), not {quote(method)}.", ("method",))
    return method or Modal()


def default_t_end(model: Model) -> float:
    """The model's own, or else ten of its longest typical waits."""
    waits = [law.median for law in model.laws if 0 < law.median < np.inf]
    return model.run.get("t_end") or float(f"{10 * max(waits, default=1):.1g}")


def _times(model: Model, t_end: float | None, times: ArrayLike | None) -> tuple[float, Array]:
    if t_end is not None:
        t_end = positive(t_end, "t_end")
    if times is None:
        t_end = t_end or default_t_end(model)
        return t_end, np.linspace(0, t_end, DEFAULT_FRAMES)
    asked = _as_times(times)
    t_end = t_end or float(asked[-1]) or default_t_end(model)
    if asked[-1] > t_end * (1 + 1e-12):
        raise ModelError(f"{asked[-1]:g} is past t_end = {t_end:g}. Raise t_end or drop that time.", ("times",))
    return t_end, asked


def _as_times(times: ArrayLike) -> Array:
    try:
        asked = np.array(times, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        asked = np.zeros(0)
    if asked.ndim > 1 or not asked.size or not (np.isfinite(asked) & (asked >= 0)).all():
        raise ModelError(f"must be a list of finite times, 0 or more, not {quote(times)}.", ("times",))
    if (np.diff(asked) <= 0).any():
        raise ModelError("must be in rising order, with none repeated.", ("times",))
    return asked
