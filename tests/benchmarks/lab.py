"""Sweeps on two cores, and the cost of a fit. Under a minute."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

import pdplab

from .measure import best, row, run


def sweeps():
    model, over = pdplab.load("run-and-tumble"), {"gamma": np.linspace(0.2, 5, 100)}

    def timed(workers, dx):
        with ThreadPoolExecutor(workers) as pool:
            return best(lambda: pdplab.sweep(model, over, dx=dx, executor=pool))

    for cells in (500, 1000):
        one, two = timed(1, 2 / cells), timed(2, 2 / cells)
        row(f"100-point sweep at {cells} cells, one thread", one, " s")
        row(f"100-point sweep at {cells} cells, two threads over one", one / two, "×", least=1.6)


def fit():
    model, data = pdplab.load("gene"), np.random.default_rng(0).beta(2, 3, 10_000)
    seconds = best(lambda: pdplab.fit(model.with_parameters(k_on=1, k_off=1), data, ["k_on", "k_off"]))
    row("Fit of two rates to 10,000 values", seconds, " s")
    row("The same, in equilibrium solves", seconds / best(lambda: pdplab.equilibrium(model), 20), most=100)


if __name__ == "__main__":
    run(sweeps, fit)
