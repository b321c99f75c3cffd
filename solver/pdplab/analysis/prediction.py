"""One distribution of X, at equilibrium, in a cycle or at a time: what a sweep or a fit computes over and over."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..errors import ModelError, positive
from ..methods import Adaptive, Method, Progress
from ..model import Model
from ..numerics import Array
from ..results import Frame
from ..run import as_method, solve
from .cycles import checked_period, periodic_equilibrium
from .stationary import DIRECT_TOL, equilibrium

#: The parts of a period at which a cycle's moments are given. The last is just before the end, where a dose has its
#: trough.
CYCLE_PHASES = np.append(np.arange(48) / 48, 1 - 1e-6)


@dataclass(frozen=True, eq=False)
class CycleStart(Frame):
    """The frame at the start of a cycle, with the rates over the whole of it, and the moments at each of its phases."""

    cycle_period: float = math.nan
    cycle_mean: Array | None = None
    cycle_variance: Array | None = None


@dataclass(frozen=True)
class Prediction:
    """At time `t`, or at equilibrium for None. That takes only `dx` from the method, and `tol` if it has one."""

    t: float | None
    method: Method
    #: For the periodic equilibrium: its period, or "auto" for the model's own.
    period: float | str | None = None

    @classmethod
    def asked(
        cls,
        model: Model,
        t: float | None,
        dx: float | None,
        method: Method | None,
        name_of_t: str,
        tol: float | None = None,
        period: float | str | None = None,
    ) -> "Prediction":
        """From a user's arguments. A `tol` with no method asks for `Adaptive`."""
        if period is not None and t is not None:
            raise ModelError(f"asks for the periodic equilibrium, and {name_of_t} for one time. Drop one.", ("period",))
        if period not in (None, "auto"):
            period = positive(period, "period")
        if method is None and (t is None or tol is not None):
            method = Adaptive(DIRECT_TOL)
        solver = as_method(method, model)
        if "tol" not in solver.declared():
            if t is None:
                reason = f"the equilibrium is solved directly, by no method. Give {name_of_t}, or else only dx and tol."
                raise ModelError(reason, ("method",))
            if tol is not None:
                raise ModelError(f"{solver.title} has no such setting. Drop it, or use Adaptive.", ("tol",))
        given = {name: value for name, value in {"dx": dx, "tol": tol}.items() if value is not None}
        return cls(None if t is None else positive(t, name_of_t), replace(solver, **given), period)

    def __call__(self, model: Model, progress: Progress = None) -> Frame:
        """The frame has the run's warnings."""
        if self.period is None:
            return frames_at(model, self.method, np.array([math.inf if self.t is None else self.t]), progress)[0]
        period = None if isinstance(self.period, str) else self.period
        return _start_of_the_cycle(model, period, self.method.dx, direct_tol(self.method), progress)


def direct_tol(method: Method) -> float:
    """For what is solved directly, beside runs by this method."""
    return getattr(method, "tol", DIRECT_TOL)


def frames_at(model: Model, method: Method, times: Array, progress: Progress = None) -> list[Frame]:
    """At rising times from one run, whose warnings each frame has. An infinite time is the equilibrium."""
    finite, frames = times[np.isfinite(times)], []
    if len(finite):
        run = solve(model, method, times=finite, threads=1, progress=progress)
        if len(run) < len(finite):
            raise ModelError(run.warnings[-1])
        frames = [replace(frame, warnings=run.warnings) for frame in run]
    if len(finite) < len(times):
        frames.append(equilibrium(model, method.dx, tol=direct_tol(method), progress=progress))
    return frames


def _start_of_the_cycle(model: Model, period: float | None, dx: float | None, tol: float, progress: Progress) -> Frame:
    period = checked_period(model, period)
    cycle = periodic_equilibrium(
        model, period, dx, tol=tol, times=period * np.append(CYCLE_PHASES, 1), progress=progress
    )
    fields = vars(cycle[0]) | {"warnings": cycle.warnings, "event_counts": None, "travelled": None}
    for total, rate in (("event_counts", "event_rates"), ("travelled", "mean_velocity")):
        fields[rate] = None if getattr(cycle, total) is None else getattr(cycle, total)[-1] / period
    return CycleStart(**fields, cycle_period=period, cycle_mean=cycle.mean[:-1], cycle_variance=cycle.variance[:-1])
