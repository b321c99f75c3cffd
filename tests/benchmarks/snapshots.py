"""Fits over several times and conditions, to cells from an exact sampler. About five minutes."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

import pdplab
from pdplab.errors import Kind
from support.cells import TRUTH, levels, plate, stimulated

from .measure import row, run

REPEATS = 200
RATES = ["k_on", "k_off"]


def distances(fit):
    """From the truth, in standard errors."""
    return [(value - TRUTH[name]) / fit.errors[name] for name, value in fit.values.items()]


def counted(seed):
    rng, (t, dose) = np.random.default_rng(seed), plate(100)
    counts = rng.poisson(levels(rng, t, dose))
    fit = pdplab.fit(stimulated(), counts, RATES, t=t, conditions={"dose": dose}, noise="poisson", tol=1e-4)
    return distances(fit), fit.p_value, bool(fit.warnings)


def intervals():
    """100 cells are counted at each of four times in each of three doses."""
    with ProcessPoolExecutor(2) as pool:
        off, p_values, warned = map(np.array, zip(*pool.map(counted, range(REPEATS)), strict=True))
    shares = 100 * (np.abs(off) < 1.96).mean(axis=0)
    row(f"95% intervals that cover the truth in {REPEATS} repeats, for the worse rate", shares.min(), "%", least=90)
    row("The same, for the better", shares.max(), "%", most=99)
    row("The largest bias, in standard errors", np.abs(off.mean(axis=0)).max())
    row("p-values under 0.05", 100 * (p_values < 0.05).mean(), "%", most=10)
    row("Fits that warn", 100 * warned.mean(), "%")


def large_samples():
    """A fit is wrong if it is over four standard errors from the truth."""
    rng, silent = np.random.default_rng(0), 0
    for cells in (10**4, 10**6):
        for times in ([2], [0.5, 1, 2, 4]):
            t, _ = plate(cells, times, [1])
            for noise, values in ((None, x := levels(rng, t)), ("poisson", rng.poisson(x))):
                for method in (None, pdplab.Modal(dx=0.3)):
                    fit = pdplab.fit(stimulated(), values, RATES, t=t, noise=noise, method=method)
                    warned = any(warning.kind is Kind.ACCURACY for warning in fit.warnings)
                    silent += np.abs(distances(fit)).max() > 4 and not warned
    row("Of 16 fits to up to 4 million cells, on default and coarse grids: wrong with no warning", silent, most=0)


if __name__ == "__main__":
    run(intervals, large_samples)
