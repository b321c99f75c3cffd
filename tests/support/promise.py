"""Hold `Adaptive` to its promise on a random model."""

import math
from typing import NamedTuple

import numpy as np

import pdplab
from pdplab.errors import Kind
from support.random_models import random_model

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
    """The error that a user is told of: `tol`, or else the one in the warning."""
    warned = any(text.kind is Kind.ACCURACY for text in solution.warnings)
    return warned, solution.error[:, 0].max() if warned else solution.settings.tol


def judge(seed, wide, tol, paths, finer=False):
    model, t_end, smooth_laws = random_model(seed, wide)

    def solve(method):
        return pdplab.solve(model, method, t_end, PARTS * t_end, threads=1)

    ours, sampled = solve(pdplab.Adaptive(tol)), solve(pdplab.MonteCarlo(paths=paths, seed=seed + 1))
    warned, error = stated(ours)
    # By Dvoretzky, Kiefer and Wolfowitz, a sample is outside this once in a million.
    band = math.sqrt(math.log(2e6) / (2 * paths))
    gap = max(np.abs(ours.cdf - sampled.cdf).max(), np.abs(ours.exited - sampled.exited).max())
    from_finer = 0.0
    if finer and not warned:
        better = solve(pdplab.Adaptive(tol / 30))
        from_finer = np.abs(ours.cdf - better.cdf).max() / (error + stated(better)[1])
    return Verdict(smooth_laws, warned, ours.elapsed, gap / (error + band), from_finer)
