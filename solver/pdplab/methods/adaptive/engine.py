"""Keep the promise: an error within `tol`, or a warning of the error that was reached, after bounded work."""

import math
from collections.abc import Generator

import numpy as np

from ...errors import Doubt, Kind, quote
from ...numerics import Array
from ...results import Frame, Settings
from ..base import Engine
from ..grid import Grid
from ..montecarlo import exact_and_sampled
from . import budget
from .ages import Memories
from .budget import Unresolved
from .landscape import Landscape
from .march import March
from .memory import densely_coupled
from .refining import points_per_cell

#: Sampling reaches about this, so polynomials that do worse hand over to it.
_SAMPLED = 2.5e-3
TOO_SHARP = "the density is too sharp for polynomials"
_TOO_INTRICATE = "the model is too intricate for the work allowed"


class AdaptiveEngine(Engine):
    def __init__(self, grid: Grid, settings: Settings) -> None:
        assert settings.tol
        self.grid, self.settings, self.tol = grid, settings, settings.tol
        self.warnings = grid.model.notes
        self.memory = 4e7 + 1e6 * len(grid.model.states)
        #: The frames that have been given, the work that is done, and why the error is over `tol` if it is.
        self._given, self._spent, self._cause = 0, 0.0, ""
        self._worst = 0.0
        self._doubt: Doubt | None = None

    def forecast(self, frames: int) -> float:
        laws = self.grid.model.laws
        if any(law.points is not None for law in laws):
            return 3.0
        modes = sum(1 if law.memoryless else 5 for law in laws)
        return min(0.02 + 5e-4 * modes * math.log10(self.tol) ** 2, budget.RUN)

    def frames(self, times: Array) -> Generator[Frame | None]:
        try:
            yield from self._by_polynomials(times)
        except Unresolved as why:
            self._cause = f"{why}, so the paths were sampled"
            yield from self._by_sampling(times[self._given :])

    def _by_polynomials(self, times: Array) -> Generator[Frame | None]:
        model, tol = self.grid.model, self.tol
        for name, law in zip(model.names, model.laws, strict=True):
            if law.points is not None:
                raise Unresolved(f"the waits of state {quote(name)} are fixed or listed times")
        land = Landscape(model, self.grid.domain, float(times[-1]) or self.settings.t_end)
        memories = Memories(land, self.settings.t_end)
        for attempt in range(3):
            pair = memories.pair(tol, attempt + 1)
            errors = [memory.error for memory in pair[0]]
            # Accuracy beyond that of the modes would be wasted.
            goal = max(tol, 8 * max(errors))
            if goal > tol:
                name = quote(model.names[int(np.argmax(errors))])
                self._cause = f"the law of state {name} has a corner, or is too narrow, for a few modes to follow"
                if 2 * max(errors) > max(tol / 4, _SAMPLED / 2):
                    raise Unresolved(self._cause)
            # Modes that carry the age have no error to be chosen by, so a first miss is put down to them.
            finer = max(attempt - 1, 0) if any(memory.ages is not None for memory in pair[0]) else attempt
            size = points_per_cell(goal, extra=1 if finer and not densely_coupled(pair[0]) else 0)
            march = March(land, self.grid.x, pair, goal / 8 / 4**finer, size)
            for retreats_left in (3, 2, 1, 0):
                if (yield from self._follow(march, times[self._given :], goal if attempt < 2 else math.inf)):
                    return
                if not (retreats_left and march.retreat(goal)):
                    break
            self._spent += march.work

    def _follow(self, march: March, times: Array, goal: float) -> Generator[Frame | None, None, bool]:
        """Give the frames at `times`. Returns False if one misses the `goal` while there is still time to try again."""
        # A second attempt costs about half as much again as the first, and is given that.
        checkpoint, left = 1.6 * self._spent, budget.RUN - self._spent
        for frames in march.frames(times):
            work, part = self._spent + march.work, march.t / (times[-1] or 1)
            self.progress = max(self.progress, part)
            if work > budget.RUN:
                raise Unresolved(_TOO_INTRICATE)
            # Early steps are often the dearest, so a run is not judged by its pace until much of the work is spent.
            if march.work > max(checkpoint, 0.85 * left * max(part, 0.55)) and march.allowed < _SAMPLED / 8:
                checkpoint = march.work + budget.RUN / 16
                march.allowed *= 4
                goal, self._cause = math.inf, _TOO_INTRICATE
            for frame in frames:
                assert frame.error is not None
                if not frame.error[0] <= goal and work < budget.RUN / 3:
                    return False
                if not frame.error[0] <= max(self.tol, _SAMPLED):
                    raise Unresolved(self._cause or TOO_SHARP)
                yield self._giving(frame)
            yield None
        return True

    def _by_sampling(self, times: Array) -> Generator[Frame | None]:
        engine, before = exact_and_sampled(self.grid, self.settings, self.tol), self.progress
        for frame in engine.frames(times):
            self.progress = before + (1 - before) * engine.progress
            yield frame and self._giving(frame)
        self.warnings += [doubt for doubt in engine.warnings if doubt not in self.warnings]

    def _giving(self, frame: Frame) -> Frame:
        """Count a frame as given, and bring the warning up to date with it."""
        assert frame.error is not None
        self._given += 1
        if frame.error[0] > max(self.tol, self._worst):
            self._worst = float(frame.error[0])
            if self._doubt:
                self.warnings.remove(self._doubt)
            self._doubt = missed(self._worst, self.tol, self._cause or TOO_SHARP)
            self.warnings.append(self._doubt)
        return frame


def missed(error: float, tol: float, cause: str, what: str = "The error in F") -> Doubt:
    """The error is rounded up, so that it stays a bound."""
    unit = 10.0 ** (math.floor(math.log10(error)) - 1)
    words = f"{what} is up to {math.ceil(error / unit) * unit:.1e}, not the {tol:g} asked for, because {cause}."
    return Doubt(f"{words} Raise ‹tol› to accept that.", Kind.ACCURACY, "tol")
