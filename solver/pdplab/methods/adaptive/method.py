"""What `Adaptive` declares."""

from dataclasses import dataclass

from ...errors import ModelError
from ...model import Feature
from ...results import ErrorEstimate, Settings, Solution
from ..base import Engine, Method, Rerun, Setting
from ..grid import Grid
from .engine import AdaptiveEngine

DEFAULT_TOL = 1e-4
TOL = Setting(
    "Accuracy",
    "The largest error in F to allow, at every node and time.",
    slider=(1e-8, 1e-2),
    log=True,
    cheaper=(DEFAULT_TOL, 1e-2),
    words="an accuracy of {:g}",
)


def checked_tol(tol: object) -> float:
    value = TOL.checked(tol, "tol")
    if not 1e-12 <= value < 1:
        raise ModelError(f"must be at least 1e-12 and below 1, not {value:g}. Try 1e-6.", ("tol",))
    return value


@dataclass(frozen=True, init=False)
class Adaptive(Method):
    """Solves any model to the accuracy asked for, or warns of the error that it reached and says why.

    Args:
        tol: The largest error in F to allow, at every node and time that is reported.
        dx: The spacing of the reported nodes. None takes the model's own. The mesh is chosen apart from it.

    Example:
        >>> solution = pdplab.solve(pdplab.load("mcfadden"), pdplab.Adaptive(tol=1e-7), times=[1])
        >>> print(f"{solution[0].cdf_at(0.5):.6f}", solution.warnings)
        0.609819 []
    """

    tol: float = TOL.field(DEFAULT_TOL)
    name = "adaptive"
    title = "Adaptive"
    summary = "Adaptive takes any model, and reaches the accuracy that you ask for."
    order = None
    threaded = False
    features = frozenset(Feature)

    def __init__(self, tol: float = DEFAULT_TOL, dx: float | None = None) -> None:
        object.__setattr__(self, "tol", checked_tol(tol))
        object.__setattr__(self, "dx", dx)
        self.__post_init__()

    def plan(self, grid: Grid, t_end: float, threads: int | None) -> Engine:
        return AdaptiveEngine(grid, Settings(self.name, grid.dx, t_end, tol=self.tol))

    def estimate(self, solution: Solution, rerun: Rerun) -> ErrorEstimate:
        assert solution.error is not None
        return ErrorEstimate("the run's own check", solution.t, *solution.error.T)
