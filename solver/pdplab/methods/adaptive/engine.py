"""Keep the promise: an error within `tol`, or a warning of the error that was reached, after bounded work."""

import math
from collections.abc import Generator

import numpy as np

from ...errors import bound, quote
from ...model import Feature, Model
from ...numerics import Array
from ...results import Frame, Settings
from ...structure import SHELL, scales, start, tail_reaches
from ..base import Engine
from ..grid import Grid
from ..montecarlo import ExactAndSampled
from . import budget
from .age.choice import MOST_BREAKS, ModeChoice
from .age.matrix_exponential import densely_coupled
from .atoms.frames import AtomRun
from .atoms.swarm import TooMany, is_discrete
from .budget import Unresolved
from .mesh.geometry import LEAK, MOST_SHELLS, USUAL_SHELLS, Geometry
from .mesh.refinement import points_per_cell
from .promise import (
    LOCAL_GAIN,
    LONG_TAIL,
    MANY_ATOMS,
    TOL_FACTOR,
    TOO_INTRICATE,
    TOO_SHARP,
    CheckedFrame,
    Errors,
    Promise,
)
from .solution.moments import ENOUGH_SHELLS
from .transient.integrator import Integrator

#: Sampling reaches about this, or the second with noise, so polynomials that do worse hand over to it.
_SAMPLED, _SAMPLED_WITH_NOISE = 2.5e-3, 2e-2
#: An accuracy at which noise is cheap.
_MODEST = 3e-4
#: The attempts at a run, and how often each may go back a few steps. Neither begins after this part of the work.
_ATTEMPTS, _RETREATS, _RETRY_WORK = 3, 3, 1 / 3
#: A run is relaxed when it is on course to spend this part of the work that is left. Early steps are often the dearest,
#: so it is taken to be at least this far on. It is then given this part of the work before it is judged again.
_PACE, _LEAST_PROGRESS, _GRACE = 0.85, 0.55, 1 / 16
#: A second attempt costs about this many times as much as the first, and is given that.
_SECOND_COST = 1.6
#: The far field, or the modes, may take this part of `tol` before something is done about them.
_SHARE = 1 / 4
#: Point masses are first merged up to `tol` divided by this. A finer grain than the second makes too many for the work.
#: A run of them may be ahead of its share of the work by the third.
_GRAIN_GAIN, _FINEST_GRAIN, _HEAD_START = 8, 4e-7, 0.15


class AdaptiveEngine(Engine):
    def __init__(self, grid: Grid, settings: Settings) -> None:
        assert settings.tol
        self.grid, self.settings, self.tol = grid, settings, settings.tol
        self.warnings = grid.model.notes
        self.memory = 4e7 + 1e6 * len(grid.model.states)
        #: The frames that have been given, the work that is done, and why the error is over `tol` if it is.
        self._given, self._spent, self._cause = 0, 0.0, ""
        self._promise = Promise(self.tol, sum(start.span(grid.model, 0.5)) / 2)
        #: Whether the mesh must reach further, and the warnings that do not come from the promise.
        self._too_near, self._others = False, self.warnings
        #: The length that the moments are held to at least, until the last frame has shown the real one.
        self._least_length = min([grid.domain.width / 3, *scales(grid.model).lengths[1:]])

    def forecast(self, frames: int) -> float:
        laws = self.grid.model.laws
        if any(len(law.breaks) > MOST_BREAKS for law in laws):
            return 3.0
        modes = sum(1 if law.memoryless else 5 for law in laws)
        return min(0.02 + 5e-4 * modes * math.log10(self.tol) ** 2, budget.RUN)

    def frames(self, times: Array) -> Generator[Frame | None]:
        try:
            yield from self._by_atoms(times) if is_discrete(self.grid.model) else self._by_any_degree(times)
        except Unresolved as why:
            self._cause = f"{why}, so the paths were sampled{_data_error(self.grid.model)}"
            yield from self._by_sampling(times[self._given :])

    def _by_atoms(self, times: Array) -> Generator[Frame | None]:
        """A run starts again with a finer grain if it misses `tol`, and with a coarser one if the work would run
        out."""
        geo, grain, self._cause = self._geometry(times), self.tol / _GRAIN_GAIN, MANY_ATOMS
        can_refine = True
        while self._spent <= 2 * budget.RUN:
            run = AtomRun(geo, self.grid.x, grain, self.tol)
            try:
                for checked in run.frames(times[self._given :]):
                    self.progress = max(self.progress, part := run.t / (times[-1] or 1))
                    if run.work > budget.RUN * min(part + _HEAD_START, 1):
                        raise TooMany
                    can_retry = can_refine and run.work < _RETRY_WORK * budget.RUN * part
                    if checked and can_retry and self._error(checked) > self.tol:
                        grain *= min(0.7 * self.tol / self._error(checked), 0.5)
                        can_refine = grain > _FINEST_GRAIN
                        break
                    if checked and checked.errors.cdf > max(self.tol, _SAMPLED):
                        raise Unresolved(MANY_ATOMS)
                    yield checked and self._giving(checked, times[-1])
                else:
                    return
            except TooMany:
                grain, can_refine = max(2 * grain, TOL_FACTOR * _FINEST_GRAIN), False
            self._spent += run.work
        raise Unresolved(MANY_ATOMS)

    def _by_any_degree(self, times: Array) -> Generator[Frame | None]:
        """Noise makes a high degree dear, and a sample poor. So a lower degree is tried before that."""
        try:
            yield from self._by_polynomials(times, self.tol)
        except Unresolved as why:
            if self.tol >= _MODEST or Feature.NOISE not in self.grid.model.features:
                raise
            self._spent, self._cause = 0.0, str(why)
            yield from self._by_polynomials(times, _MODEST)

    def _by_polynomials(self, times: Array, tol: float) -> Generator[Frame | None]:
        model = self.grid.model
        for name, law in zip(model.names, model.laws, strict=True):
            if law.points is not None and len(law.breaks) > MOST_BREAKS:
                raise Unresolved(f"state {quote(name)} has {len(law.breaks):,} listed times")
        geo = self._geometry(times)
        choose_modes = ModeChoice(geo, self.settings.t_end)
        for attempt in range(_ATTEMPTS):
            modes = choose_modes(tol, attempt + 1)
            # Accuracy beyond that of the modes would be wasted.
            if (goal := max(tol, LOCAL_GAIN * modes.error)) > tol:
                name = quote(model.names[int(np.argmax([wait.error for wait in modes.high]))])
                self._cause = f"the law of state {name} has a corner, or is too narrow, for a few modes to follow"
                if 2 * modes.error > max(_SHARE * tol, _SAMPLED / 2):
                    raise Unresolved(self._cause)
            # Modes that carry the age have no error to be chosen by, so a first miss is put down to them.
            finer = max(attempt - 1, 0) if any(wait.ages is not None for wait in modes.high) else attempt
            size = points_per_cell(goal, extra=1 if finer and not densely_coupled(modes.high) else 0)
            integrator = Integrator(geo, self.grid.x, modes, goal / LOCAL_GAIN / TOL_FACTOR**finer, size, tol)
            for retreats in range(_RETREATS + 1):
                demanded = goal if attempt < _ATTEMPTS - 1 else math.inf
                if (yield from self._follow(integrator, times[self._given :], demanded)):
                    return
                if self._too_near and geo.shells < MOST_SHELLS:
                    geo = self._geometry(times)
                    break
                if retreats == _RETREATS or not integrator.retreat(goal, self._error):
                    break
            self._spent += integrator.work

    def _geometry(self, times: Array) -> Geometry:
        model, domain = self.grid.model, self.grid.domain
        reach = max(tail_reaches(model)) / domain.width
        shells = np.clip(math.log(reach, SHELL), ENOUGH_SHELLS + 2, MOST_SHELLS) if reach else USUAL_SHELLS
        t_end = float(times[-1]) or self.settings.t_end
        geo = Geometry(model, domain, t_end, MOST_SHELLS if self._too_near else int(shells), LEAK)
        self.warnings = self._others = model.notes + geo.features.warnings
        return geo

    def _error(self, checked: CheckedFrame) -> float:
        return self._promise.near_error(checked, self._least_length)

    def _follow(self, integrator: Integrator, times: Array, goal: float) -> Generator[Frame | None, None, bool]:
        """Give the frames at `times`. Returns False if one misses the `goal` while there is still time to try again."""
        allowance, left, geo = _SECOND_COST * self._spent, budget.RUN - self._spent, integrator.geo
        # Beside a pole, a sample is biased by more than polynomials are.
        sampled = 1.0 if len(geo.poles) else _SAMPLED_WITH_NOISE if geo.noisy.any() else _SAMPLED
        for frames in integrator.frames(times):
            work, part = self._spent + integrator.work, integrator.t / (times[-1] or 1)
            self.progress = max(self.progress, part)
            if work > budget.RUN:
                raise Unresolved(TOO_INTRICATE)
            too_slow = integrator.work > max(allowance, _PACE * left * max(part, _LEAST_PROGRESS))
            if too_slow and integrator.local_tol < _SAMPLED / LOCAL_GAIN:
                integrator.relax(TOL_FACTOR)
                allowance, goal, self._cause = integrator.work + _GRACE * budget.RUN, math.inf, TOO_INTRICATE
            can_retry = goal < math.inf and work < _RETRY_WORK * budget.RUN
            for checked in frames:
                if self._promise.far_error(checked, self._least_length) > _SHARE * self.tol:
                    self._too_near, self._cause = True, self._cause or LONG_TAIL
                    if can_retry and geo.shells < MOST_SHELLS and not geo.long_tailed:
                        return False
                if can_retry and not self._error(checked) <= goal:
                    return False
                if not checked.errors.cdf <= max(self.tol, sampled):
                    raise Unresolved(self._cause or TOO_SHARP)
                yield self._giving(checked, times[-1])
            yield None
        return True

    def _by_sampling(self, times: Array) -> Generator[Frame | None]:
        engine, before = ExactAndSampled(self.grid, self.settings, self.tol), self.progress
        for frame in engine.frames(times):
            self.progress = before + (1 - before) * engine.progress
            self._others = engine.warnings
            yield frame and self._giving(CheckedFrame(frame, Errors(*engine.errors), []), times[-1])

    def _giving(self, checked: CheckedFrame, last: float) -> Frame:
        """Count a frame as given, and bring the warnings up to date with it."""
        self._given += 1
        self._promise.count(checked)
        if (finished := checked.frame.t == last) or checked.errors.cdf > self.tol:
            self.warnings = self._others + self._promise.warnings(self._cause or TOO_SHARP, finished)
        return checked.frame


def _data_error(model: Model) -> str:
    """Words to set beside a sample's error. By Kolmogorov, n measured times are within 1.36/√n of the law that they
    came from, 19 times in 20."""
    laws = [law for law in model.laws if law.weights is not None and len(law.breaks) > MOST_BREAKS]
    counts = [len(law.weights) for law in laws if law.weights is not None and not np.ptp(law.weights)]
    return (
        f"; if measured, {min(counts):,} times fix their own law only to about {bound(1.36 / min(counts) ** 0.5)}"
        if counts
        else ""
    )
