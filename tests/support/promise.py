"""Hold `Adaptive` to its promise on a random model."""

import math
from typing import NamedTuple

import numpy as np

import pdplab
from judges.verdict import Claims
from support.random_models import noisy_model, random_model

#: No point mass is on a node at these parts of T, but by chance.
PARTS = np.array([0.0317, 0.1213, 0.3391, 0.6571, 0.9973])


class Verdict(NamedTuple):
    smooth_laws: bool
    warned: bool
    seconds: float
    #: The largest distance from the sampled F, as a part of the stated error and the sample's own bound together.
    from_paths: float
    #: The largest distance from a run at a far smaller `tol`, as a part of the two stated errors. It is no
    #: independent check, but sees what is too small for a sample to show.
    from_finer: float


def stated(solution):
    """Whether a run warned, and the error in F that a user is told of: `tol`, or else the one in the warning."""
    claims = Claims(solution.warnings)
    return bool(claims.doubts), claims.bound("F", solution.settings.tol)


def distance(ours, other, blur=0.0):
    """The largest distance in F, at the other's nodes, and in what has left. If the other places X only to within
    `blur`, it cannot say which side of a node a point mass that close is on."""
    same_nodes = np.array_equal(ours.x, other.x)
    cdf = ours.cdf if same_nodes else np.array([ours[index].cdf_at(other.x) for index in range(len(ours.t))])
    unsure = [sum((m * (np.abs(other.x - x) < blur) for x, m in atoms), 0 * other.x) for atoms in ours.atoms]
    return max((np.abs(cdf - other.cdf) - unsure).max(), np.abs(ours.exited - other.exited).max())


def judge(seed, wide, tol, paths, finer=False, cornered=False, noisy=False):
    model, t_end, smooth_laws = noisy_model(seed) if noisy else random_model(seed, wide, cornered)

    def solve(method):
        return pdplab.solve(model, method, t_end, PARTS * t_end, threads=1)

    ours, sampled = solve(pdplab.Adaptive(tol)), solve(pdplab.MonteCarlo(paths=paths, seed=seed + 1))
    warned, error = stated(ours)
    # By Dvoretzky, Kiefer and Wolfowitz, a sample is outside this once in a million.
    band = math.sqrt(math.log(2e6) / (2 * paths))
    from_finer = 0.0
    if finer and not warned:
        better = solve(pdplab.Adaptive(tol / 30))
        from_finer = distance(better, ours) / (error + stated(better)[1])
    from_paths = distance(ours, sampled, blur=5e-7 * np.ptp(sampled.x)) / (error + band)
    return Verdict(smooth_laws, warned, ours.elapsed, from_paths, from_finer)
