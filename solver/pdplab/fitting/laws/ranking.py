"""Fit the named waiting laws to measured dwell times, and rank them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from ..arrays import Array
from ..errors import ModelError
from ..laws import build_law
from ..run import Progress
from .fit import as_sample


@dataclass(frozen=True)
class LawFit:
    #: The law as a state's `wait` takes it.
    wait: dict[str, Any]
    log_likelihood: float
    #: Akaike's criterion: lower is better, and a gap under 2 decides nothing.
    aic: float
    #: The largest gap between the law's distribution function and the data's.
    distance: float


def fit_laws(times: ArrayLike, *, progress: Progress = None) -> list[LawFit]:
    """The maximum-likelihood fit of each named law, best first. A time of 0 counts as one too short
    to measure: below the shortest of the others."""
    sample = np.sort(as_sample(times, 5))
    measured, repeats = np.unique(sample[sample > 0], return_counts=True)
    if sample[0] < 0 or len(measured) < 2:
        raise ModelError("dwell times cannot be negative, and at least two above 0 must differ.", ("data",))
    zeros, mean, logs = int((sample == 0).sum()), float(sample.mean()), np.log(sample[sample > 0])
    shape, median, sigma = mean**2 / float(sample.var()), math.exp(logs.mean()), float(logs.std())

    @np.errstate(all="ignore")
    def log_likelihood(wait: dict[str, Any]) -> float:
        try:
            law = build_law(wait, {}, {})
        except ModelError:
            return -math.inf
        short = zeros * np.log(1 - law.survival(measured[:1])[0]) if zeros else 0
        return float(np.log(np.maximum(law.density(measured), 1e-300)) @ repeats + short)

    def ranked(wait: dict[str, Any], free: int) -> LawFit:
        cdf, steps = 1 - build_law(wait, {}, {}).survival(sample), np.arange(len(sample) + 1) / len(sample)
        distance = float(np.maximum(steps[1:] - cdf, cdf - steps[:-1]).max())
        return LawFit(wait, log_likelihood(wait), 2 * free - 2 * log_likelihood(wait), distance)

    guesses: list[tuple[Callable[..., dict[str, Any]], list[float]]] = [
        (lambda a: {"law": "exponential", "rate": a}, [1 / mean]),
        (lambda a, b: {"law": "gamma", "shape": a, "mean": b}, [shape, mean]),
        (lambda a, b: {"law": "weibull", "shape": a, "scale": b}, [1.28 / sigma, median]),
        (lambda a, b: {"law": "lognormal", "median": a, "sigma": b}, [median, sigma]),
        (lambda a, b: {"law": "lomax", "shape": a, "scale": b}, [3, 3 * median]),
        (lambda a, b: {"law": "stages", "rates": sorted([a, b])}, [1.3 / mean, 4.3 / mean]),
    ]
    fits = [ranked({"law": "uniform", "low": float(sample[0]), "high": float(sample[-1]) * (1 + 1e-12)}, 2)]
    for done, (wait, guess) in enumerate(guesses):

        def cost(logs: Array, wait: Callable[..., dict[str, Any]] = wait, done: int = done) -> float:
            if progress:
                progress(done / len(guesses))
            return min(-log_likelihood(wait(*np.exp(logs).tolist())), 1e300)

        first = np.log(guess)
        simplex = np.vstack([first, first + 0.2 * np.eye(len(first))])
        best = optimize.minimize(
            cost,
            first,
            method="Nelder-Mead",
            bounds=[(v - 9, v + 9) for v in first],
            options={"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-4},
        )
        fits.append(ranked(wait(*(float(f"{v:.6g}") for v in np.exp(best.x))), len(guess)))
    return sorted(fits, key=lambda found: found.aic)
