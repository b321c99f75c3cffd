"""Noise: an exit problem beside PyDDM, and the two presets over their sliders."""

import itertools
import logging
from functools import partial

import numpy as np

import pdplab
from support.noise import between_exits

from .measure import best, row, run, side_by_side

KNOWN, TIMES = between_exits(), np.linspace(0, 4, 201)
SURVIVAL = np.array([KNOWN.cdf([1], t)[0] for t in TIMES[1:]])
modal = partial(pdplab.solve, pdplab.load("mcfadden"))


def ours(tol):
    return np.abs(pdplab.solve(KNOWN.model, pdplab.Adaptive(tol), times=TIMES).mass[1:] - SURVIVAL).max()


def theirs(solver, dx, dt):
    """Its flux is summed by the rectangle rule and by the trapezium rule, and the better one counts."""
    import pyddm

    pyddm.set_log_level(logging.ERROR)
    solution = getattr(pyddm.gddm(drift=1, noise=1, bound=1, mixture_coef=0, dx=dx, dt=dt, T_dur=4), solver)()
    flux = (solution.pdf("correct") + solution.pdf("error")) * dt
    steps = np.round(TIMES[1:] / dt).astype(int)
    return min(np.abs(1 - (flux.cumsum() - part * flux)[steps] - SURVIVAL).max() for part in (0, 0.5))


def quickest(candidates, error):
    """Of those that reach the error, which is known to the chooser alone."""
    return min((action for action in candidates if action() <= error), key=lambda action: best(action, 2))


def exit_problem():
    compiled = itertools.product(["solve_numerical_c"], [0.00625, 0.005, 0.004], [2e-4, 1.25e-4, 1e-4])
    crank_nicolson = itertools.product(["solve_numerical_cn"], [0.00625, 0.005, 0.004], [0.02, 0.01, 0.005, 0.004])
    rival = quickest([partial(theirs, *settings) for settings in [*compiled, *crank_nicolson]], 1e-4)
    print("PyDDM's best settings:", *rival.args)
    for what, own in [
        ("at tol = 1e-4", partial(ours, 1e-4)),
        ("at the loosest tol that does", quickest([partial(ours, tol) for tol in (1e-2, 1e-3, 1e-4)], 1e-4)),
    ]:
        mine, other = side_by_side(own, rival)
        row(f"The survival to 1e-4, {what}: sooner than PyDDM", other / mine, "×", least=50)
    row("PyDDM's time", other, " s")
    for what, own in [
        ("at tol = 1e-7", partial(ours, 1e-7)),
        ("at the loosest tol that does", quickest([partial(ours, tol) for tol in (1e-4, 1e-5, 1e-6, 1e-7)], 1e-7)),
    ]:
        mine, other = side_by_side(own, modal)
        row(f"The survival to 1e-7, {what}: in Modal runs on mcfadden", mine / other, "×", most=3)


def presets():
    """At every corner of the sliders. That of the swimmer's noise is tried at its first notch above 0 too."""
    for name, more in [("swimmer", {"sigma": [0.01, 0.05]}), ("decision", {})]:
        model, ratios, warned = pdplab.load(name), {}, 0
        values = {key: [*own.range, *more.get(key, [])] for key, own in model.parameters.items()}
        for corner in [tuple(model.values.values()), *itertools.product(*values.values())]:
            solve = partial(pdplab.solve, model.with_parameters(**dict(zip(values, corner, strict=True))))
            warned += bool(solve().warnings)
            ratios[corner] = np.divide(*side_by_side(solve, modal, 3))
        row(f"`{name}` as it opens, in Modal runs on mcfadden", next(iter(ratios.values())), "×", most=10)
        row(f"The same at its dearest corner, {max(ratios, key=ratios.get)}", max(ratios.values()), "×", most=10)
        row("Corners that warn", warned, most=0)


if __name__ == "__main__":
    run(exit_problem, presets)
