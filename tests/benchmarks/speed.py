"""The upwind methods against the plain published loop and py-pde, and the wait that a person sees.

About six minutes, most of it the plain loop and py-pde's compiling.
"""

import subprocess
import sys
import tracemalloc

import numba
import numpy as np
import pde

import pdplab
from pdplab import Classic, Modal
from support.models import filtered
from support.published import published, tables

from . import waiting
from .measure import best, row, run

DX, DT, T = 0.002, 8e-4, 7.37
MCFADDEN = pdplab.load("mcfadden")
plain = numba.njit(published)


def time_plain(model, dx, dt, t_end):
    plain(*tables(model, 0.1, 0.01, 3))
    steps, result = int(np.ceil(t_end / dt)), []
    return best(lambda: result.append(plain(*tables(model, dx, t_end / steps, steps))), 1), result[0].sum(axis=0)


def time_py_pde():
    """A McFadden wait is three exponential stages, so F obeys six equations with no memory."""
    grid = pde.CartesianGrid([[-1 - DX / 2, 1 + DX / 2]], round(2 / DX) + 1)
    names, equations = ["u1", "u2", "u3", "d1", "d2", "d3"], {}
    for n, name in enumerate(names):
        drift = f"(1 - x) * d_dx_backward({name})" if n < 3 else f"(-1 - x) * d_dx_forward({name})"
        equations[name] = f"-{drift} - {n % 3 + 1} * {name} + {(n - 1) % 3 + 1} * {names[n - 1]}"
    step = np.heaviside(np.round(grid.axes_coords[0] / DX), 0.5) / 2
    start = pde.FieldCollection([pde.ScalarField(grid, step * (n % 3 == 0)) for n in range(6)], labels=names)
    # py-pde has no transport-free end, so the two ends are held by making the drift vanish on them.
    equations = {
        name: text.replace("(1 - x) *", "(1 - x) * Heaviside(x + 0.999) *").replace(
            "(-1 - x) *", "(-1 - x) * Heaviside(0.999 - x) *"
        )
        for name, text in equations.items()
    }
    equation = pde.PDE(equations, bc={"derivative": 0})
    stepper = pde.solvers.EulerSolver(equation, backend="numba", adaptive=False).make_stepper(start, dt=DT)
    state = start.copy()
    stepper(state, 0, 10 * DT)

    def solve():
        state.data[:] = start.data
        stepper(state, 0, T)

    return best(solve), state.data.sum(axis=0)


def papers_case():
    def solve(method, **options):
        return pdplab.solve(MCFADDEN, method(dx=DX, dt=DT), T, [T], **options)

    pdplab.solve(MCFADDEN, Classic(dx=0.1))
    cdf, modal, classic = solve(Modal).cdf[0], best(lambda: solve(Modal)), best(lambda: solve(Classic), 1)
    rivals = {"the plain loop": time_plain(MCFADDEN, DX, DT, T), "py-pde": time_py_pde()}
    for name, (seconds, answer) in rivals.items():
        assert np.abs(answer - cdf).max() < 1e-3, f"{name} solved another problem"
        row(f"Paper's McFadden case: {name}", seconds, " s")
    row("Paper's McFadden case: Modal", modal, " s")
    row("Paper's McFadden case: Classic, both cores", classic, " s")
    row("Modal over the plain loop", rivals["the plain loop"][0] / modal, "×", least=1500)
    row("Modal over py-pde", rivals["py-pde"][0] / modal, "×", least=4)
    framed = best(lambda: pdplab.solve(MCFADDEN, Modal(dx=DX, dt=DT), T))
    row("Modal with 201 frames over py-pde with one", rivals["py-pde"][0] / framed, "×")
    row("Classic over the plain loop", rivals["the plain loop"][0] / classic, "×", least=3)


def ten_times_longer():
    def solve(t_end, times=None):
        return pdplab.solve(MCFADDEN, Modal(dx=DX, dt=DT), t_end, times)

    def peak(t_end):
        tracemalloc.start()
        solve(t_end)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    row("Modal at 10 T: time", best(lambda: solve(10 * T, [10 * T])) / best(lambda: solve(T, [T])), "×", most=11)
    row("Modal at 10 T: peak allocation", round(peak(10 * T) / peak(T), 2), "×", most=1)
    code = f"import pdplab as p; p.solve(p.load('mcfadden'), p.Modal(dx={DX}, dt={DT}), {10 * T})"
    code += "; print(next(l.split()[1] for l in open('/proc/self/status') if 'VmHWM' in l))"
    row(
        "Modal at 10 T: whole process",
        int(subprocess.check_output([sys.executable, "-c", code])) / 1e3,
        " MB",
        most=400,
    )


def other_laws():
    for wait in ({"law": "lognormal", "median": 1, "sigma": 0.5}, {"law": "weibull", "shape": 2, "scale": 1}):
        model = filtered(wait)
        solution = pdplab.solve(model, Modal(dx=0.004), 12, [12])
        seconds, answer = time_plain(model, 0.004, solution.settings.dt, 12)
        assert np.abs(answer - solution.cdf[0]).max() < 1e-3
        modal = best(lambda model=model: pdplab.solve(model, Modal(dx=0.004), 12, [12]))
        row(f"Modal over the plain loop, {wait['law']} waits", seconds / modal, "×", least=100)


if __name__ == "__main__":
    run(papers_case, ten_times_longer, other_laws, waiting.measure)
