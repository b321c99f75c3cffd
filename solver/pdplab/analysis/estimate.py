"""How wrong a run is."""

from dataclasses import replace

from ..errors import ModelError
from ..methods import Method, Progress, repeating
from ..results import ErrorEstimate, Solution
from ..run import Stream


def estimate_error(solution: Solution, *, threads: int | None = None, progress: Progress = None) -> ErrorEstimate:
    """Estimate a run's error in F, in the way that its method declares. Expect to be within a factor of 3.

    Args:
        solution: What `solve` returned.
        threads: The most cores to use, if the estimate needs a second run.
        progress: Called with the part done.

    Returns:
        The largest error over x (`max`) and its integral (`l1`) at each time, and their `basis` in words.

    Example:
        >>> solution = pdplab.solve(pdplab.load("mcfadden"), pdplab.Modal(dx=0.02), t_end=20)
        >>> print(f"{pdplab.estimate_error(solution).max[-1]:.0e}")
        2e-03
    """
    if not isinstance(solution, Solution):
        raise ModelError(f"must be what solve() returned, not a {type(solution).__name__}.", ("solution",))
    if not len(solution):
        raise ModelError("the run has no frames to judge.")

    def rerun(method: Method) -> Stream:
        return Stream(solution.model, method, solution.settings.t_end, solution.t, threads, progress)

    return replace(repeating(solution.settings).estimate(solution, rerun), model=solution.model)
