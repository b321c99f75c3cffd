"""Fits over several times and conditions, to cells from an exact sampler. About half an hour."""

import numpy as np

import pdplab
from pdplab.errors import Kind
from support.cells import TRUTH, levels, plate, stimulated

from .measure import best, row, run

REPEATS = 200
RATES = ["k_on", "k_off"]


def distances(fit):
    """From the truth, in standard errors."""
    return [(value - TRUTH[name]) / fit.errors[name] for name, value in fit.values.items()]


def coverage(what, repeat):
    found = []
    for seed in range(REPEATS):
        fit = repeat(np.random.default_rng(seed))
        found.append((distances(fit), fit.p_value, bool(fit.warnings)))
    off, p_values, warned = map(np.array, zip(*found, strict=True))
    for name, share in zip(fit.values, 100 * (np.abs(off) < 1.96).mean(axis=0), strict=True):
        row(f"{what}: 95% intervals that cover {name}", share, "%", **({"least": 90} if share < 95 else {"most": 99}))
    row("The same: p-values under 0.05", 100 * (p_values < 0.05).mean(), "%", most=10)
    row("The same: fits that warn", 100 * warned.mean(), "%")


def counted(rng):
    t, dose = plate(100)
    counts = rng.poisson(levels(rng, t, dose))
    return pdplab.fit(stimulated(k=20), counts, list(TRUTH), t=t, conditions={"dose": dose}, noise="poisson")


def counts():
    coverage("100 cells counted at each of 4 times and 3 doses", counted)
    row("One such fit", best(lambda: counted(np.random.default_rng(0)), 3), " s")


def scattered_times():
    def repeat(rng):
        t = rng.uniform(0, 4, 100)
        return pdplab.fit(stimulated(), levels(rng, t), RATES, t=t)

    coverage("100 cells, each at a time of its own, with no noise", repeat)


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
    run(counts, scattered_times, large_samples)
