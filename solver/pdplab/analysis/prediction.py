"""One distribution of X, at equilibrium or at a time: what a sweep or a fit computes over and over."""

from dataclasses import dataclass, replace

from ..errors import ModelError, positive
from ..methods import Adaptive, Method, Progress
from ..model import Model
from ..results import Frame
from ..run import as_method, solve
from .stationary import DIRECT_TOL, equilibrium


@dataclass(frozen=True)
class Prediction:
    """At time `t`, or at equilibrium for None. That takes only `dx` from the method, and `tol` if it has one."""

    t: float | None
    method: Method

    @classmethod
    def asked(
        cls,
        model: Model,
        t: float | None,
        dx: float | None,
        method: Method | None,
        name_of_t: str,
        tol: float | None = None,
    ) -> "Prediction":
        """From a user's arguments. A `tol` with no method asks for `Adaptive`."""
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
        return cls(None if t is None else positive(t, name_of_t), replace(solver, **given))

    def __call__(self, model: Model, progress: Progress = None) -> Frame:
        """The frame has the run's warnings."""
        if self.t is None:
            return equilibrium(model, self.method.dx, tol=getattr(self.method, "tol", DIRECT_TOL), progress=progress)
        run = solve(model, self.method, self.t, [self.t], threads=1, progress=progress)
        if not len(run):
            raise ModelError(run.warnings[-1])
        return replace(run[0], warnings=run.warnings)
