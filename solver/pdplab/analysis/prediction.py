"""One distribution of X, at equilibrium or at a time: what a sweep or a fit computes over and over."""

from dataclasses import dataclass, replace

from ..errors import ModelError, positive
from ..methods import Method
from ..model import Model
from ..results import Frame
from ..run import Progress, as_method, solve
from .equilibrium import equilibrium


@dataclass(frozen=True)
class Prediction:
    """At time `t`, or at equilibrium for None. That takes only `dx` from the method."""

    t: float | None
    method: Method

    @classmethod
    def asked(cls, t: float | None, dx: float | None, method: Method | None, name_of_t: str) -> "Prediction":
        """From a user's arguments."""
        solver = replace(as_method(method), **({} if dx is None else {"dx": dx}))
        if t is None and method is not None:
            raise ModelError(
                f"the equilibrium is solved directly, by no method. Give {name_of_t}, or else only dx.", ("method",)
            )
        return cls(None if t is None else positive(t, name_of_t), solver)

    def __call__(self, model: Model, progress: Progress = None) -> Frame:
        """The frame has the run's warnings."""
        if self.t is None:
            return equilibrium(model, self.method.dx, progress=progress)
        run = solve(model, self.method, self.t, [self.t], threads=1, progress=progress)
        if not len(run):
            raise ModelError(run.warnings[-1])
        return replace(run[0], warnings=run.warnings)
