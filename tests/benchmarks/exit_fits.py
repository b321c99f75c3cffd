"""Fits to exit times: how often the intervals cover the truth, and the speed beside PyDDM."""

import logging
import time

import numpy as np

import pdplab
from support import exit_laws

from .measure import row, run

REPEATS = 200
NAMES, TRUTH = ["v", "b", "t0"], np.array([8, 0.9, 0.3])
STRENGTHS = [0, 0.032, 0.064, 0.128, 0.256, 0.512]


def decisions(seed, strengths, each):
    known = np.repeat(strengths, each)
    times, sides = exit_laws.wiener_sample(np.random.default_rng(seed), TRUTH[0] * known, TRUTH[1])
    return times + TRUTH[2], sides, known


def coverage(what, truth, fits):
    fits = list(fits)
    for name, value in truth.items():
        covered = np.mean([abs(fit.values[name] - value) <= 1.96 * fit.errors[name] for fit in fits])
        row(f"{what}: the 95% intervals of {name} that cover it", 100 * covered, "%", least=90, most=99)
    row("Tests of fit with p < 0.05", 100 * np.mean([fit.p_value < 0.05 for fit in fits]), "%")
    row("Fits that warn", sum(bool(fit.warnings) for fit in fits))


def noisy_coverage():
    """400 decisions, of which a deadline cuts off a tenth."""

    def fit(seed):
        times, sides, known = decisions(seed, [0.128], 400)
        given = {"sides": sides, "censored": 1.7, "offset": "t0", "conditions": {"c": known}}
        return pdplab.fit_exit_times(exit_laws.diffusion(), times, NAMES, **given)

    coverage("Diffusion", dict(zip(NAMES, TRUTH, strict=True)), map(fit, range(REPEATS)))


def noiseless_coverage():
    """400 runs and tumbles from all over the interval, each watched for a random time. The density has steps."""
    model = pdplab.load("exit").replace(start={"density": "1"}, exact="")

    def fit(seed):
        rng = np.random.default_rng(seed)
        times, sides = exit_laws.telegraph_sample(rng, rng.uniform(-1, 1, 400), 1.3, 1.7)
        stops = rng.exponential(8, 400)
        return pdplab.fit_exit_times(
            model, np.minimum(times, stops), ["lambda", "c"], sides=sides, censored=stops < times
        )

    coverage("No noise", {"lambda": 1.3, "c": 1.7}, map(fit, range(REPEATS)))


def ours(times, sides, known):
    fit = pdplab.fit_exit_times(exit_laws.diffusion(), times, NAMES, sides=sides, offset="t0", conditions={"c": known})
    return list(fit.values.values())


def theirs(times, sides, known):
    """The same ranges, no lapses, and the shortest run that holds the data. All else is at its default, which here is
    its compiled analytic series under differential evolution."""
    import pyddm

    pyddm.set_log_level(logging.ERROR)
    ranges = {name: exit_laws.diffusion().parameters[name].bounds for name in NAMES}
    formulas = {"drift": lambda v, c: v * c, "bound": "b", "nondecision": "t0", "mixture_coef": 0}
    model = pyddm.gddm(**formulas, parameters=ranges, conditions=["c"], T_dur=np.ceil(10 * times.max()) / 10)
    model.fit(pyddm.Sample.from_numpy_array(np.column_stack([times, sides, known]), ["c"]), verbose=False)
    return [float(value) for value in model.get_model_parameters()]


def beside_pyddm():
    """Five samples of 3,000 times in six conditions, fitted by each in turn."""
    found = {ours: [], theirs: []}
    ours(*decisions(0, [0.128], 50))
    for seed in range(5):
        data = decisions(seed, STRENGTHS, 500)
        exact = exit_laws.wiener_log_likelihood(*data)
        top = exact(*exit_laws.maximum(exact, TRUTH, [0.2, 0.01, 0.003])[0])
        np.random.seed(seed)
        for fit, rows in found.items():
            wall, cpu, values = time.perf_counter(), time.process_time(), fit(*data)
            rows.append([time.perf_counter() - wall, time.process_time() - cpu, top - exact(*values)])
    mine, other = (np.array(rows) for rows in found.values())
    for n, clock in enumerate(["wall", "CPU"]):
        row(f"Sooner than PyDDM, in {clock} time", other[:, n].sum() / mine[:, n].sum(), "×", least=1)
    row("Our mean CPU time", mine[:, 1].mean(), " s")
    row("PyDDM's least shortfall from the exact maximum of the log-likelihood", other[:, 2].min())
    row("Our greatest", mine[:, 2].max(), most=other[:, 2].min())


if __name__ == "__main__":
    run(beside_pyddm, noisy_coverage, noiseless_coverage)
