"""Waiting laws from lifetimes that each have an age at entry. About three minutes."""

import numpy as np

import pdplab
from support.registers import DESIGNS, LIVES, fitted, scores

from .measure import best, row, run

CASES = [
    ("weibull", "some new"),
    ("weibull", "brief"),
    ("exponential", "two cohorts"),
    ("gamma", "never cut"),
    ("lognormal", "frames"),
    ("2 exponentials", "some new"),
]


def intervals():
    every = []
    for name, design in CASES:
        fits = [fitted(name, design, seed) for seed in range(200)]
        shares = 100 * (np.abs([scores(fit) for fit in fits]) < 1.96).mean(axis=0)
        row(f"95% intervals that cover the truth, {name}, {design}: the worst argument", shares.min(), "%", least=90)
        row("The same, for the best", shares.max(), "%", most=99)
        every += fits
    row("True laws with p under 0.05", 100 * np.mean([fit.p_value < 0.05 for fit in every]), "%", most=7)
    alarms = [any("cannot check it" not in warning for warning in fit.warnings) for fit in every]
    row("True laws with a false warning", 100 * np.mean(alarms), "%", most=1)


def bias():
    def shape(seed, declared):
        rng = np.random.default_rng(seed)
        times, options = DESIGNS["some new"](LIVES["weibull"][0](rng, 2000), rng)
        return pdplab.fit_laws(times, laws="weibull", **{key: options[key] for key in declared})[0].wait["shape"]

    for words, declared in (("with", ["censored", "shortest"]), ("without", ["censored"])):
        row(f"Mean shape for a true 3.47, {words} the ages at entry", np.mean([shape(n, declared) for n in range(50)]))


def speed():
    rng = np.random.default_rng(0)
    times, options = DESIGNS["some new"](LIVES["weibull"][0](rng, 36_000), rng)
    options = {key: values[:30_000] for key, values in options.items()}
    seconds = best(lambda: pdplab.fit_laws(times[:30_000], **options), 2)
    row("Ranking eleven laws on 30,000 ages, each with its entry", seconds, " s", most=5)


if __name__ == "__main__":
    run(intervals, bias, speed)
