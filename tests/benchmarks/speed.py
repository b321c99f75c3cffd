"""The upwind methods against a plain loop and py-pde. `Modal` makes the 201 frames that users get, and the rivals one.

A few minutes, most of them the plain loop and py-pde's compiling.
"""

import subprocess
import sys
import tracemalloc

import numba
import numpy as np

import pdplab
from pdplab import Classic, Modal
from support.models import filtered
from support.published import streamlined, tables

from .measure import best, row, run
from .rivals import py_pde

DX, DT, T = 0.002, 8e-4, 7.37
MCFADDEN = pdplab.load("mcfadden")
plain = numba.njit(streamlined, fastmath=True)


def time_plain(model, dx, dt, t_end):
    plain(*tables(model, 0.1, 0.01, 3))
    steps, result = int(np.ceil(t_end / dt)), []
    return best(lambda: result.append(plain(*tables(model, dx, t_end / steps, steps))), 1), result[0].sum(axis=0)


def papers_case():
    def solve(method, times=None):
        return pdplab.solve(MCFADDEN, method(dx=DX, dt=DT), T, times)

    pdplab.solve(MCFADDEN, Classic(dx=0.1))
    cdf, modal, classic = solve(Modal).cdf[-1], best(lambda: solve(Modal), 20), best(lambda: solve(Classic, [T]), 1)
    rivals = {"the plain loop": time_plain(MCFADDEN, DX, DT, T), "py-pde": py_pde(DX, DT)(T)}
    for name, (seconds, answer) in rivals.items():
        assert np.abs(answer - cdf).max() < 1e-3, f"{name} solved another problem"
        row(f"Paper's McFadden case: {name}", seconds, " s")
    row("Paper's McFadden case: Modal", modal, " s")
    last_only = best(lambda: solve(Modal, [T]), 20)
    row("The same: the share of that spent on frames", 100 * (1 - last_only / modal), "%")
    row("Paper's McFadden case: Classic, both cores", classic, " s")
    row("Modal over the plain loop", rivals["the plain loop"][0] / modal, "×", least=1500)
    row("Modal over py-pde", rivals["py-pde"][0] / modal, "×", least=4)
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
        solution = pdplab.solve(model, Modal(dx=0.004), 8)
        seconds, answer = time_plain(model, 0.004, solution.settings.dt, 8)
        assert np.abs(answer - solution.cdf[-1]).max() < 1e-3
        modal = best(lambda model=model: pdplab.solve(model, Modal(dx=0.004), 8))
        row(f"Modal over the plain loop, {wait['law']} waits", seconds / modal, "×", least=100)


if __name__ == "__main__":
    run(papers_case, ten_times_longer, other_laws)
