"""The McFadden preset in py-pde."""

import numpy as np
import pde

from .measure import best


def py_pde(dx, dt):
    """A McFadden wait is three exponential stages, so F obeys six equations with no memory.
    Returns a compiled solver, which takes T and gives its seconds and F."""
    grid = pde.CartesianGrid([[-1 - dx / 2, 1 + dx / 2]], round(2 / dx) + 1)
    names, equations = ["u1", "u2", "u3", "d1", "d2", "d3"], {}
    for n, name in enumerate(names):
        drift = f"(1 - x) * d_dx_backward({name})" if n < 3 else f"(-1 - x) * d_dx_forward({name})"
        equations[name] = f"-{drift} - {n % 3 + 1} * {name} + {(n - 1) % 3 + 1} * {names[n - 1]}"
    step = np.heaviside(np.round(grid.axes_coords[0] / dx), 0.5) / 2
    start = pde.FieldCollection([pde.ScalarField(grid, step * (n % 3 == 0)) for n in range(6)], labels=names)
    # py-pde has no transport-free end, so the two ends are held by making the drift vanish on them.
    end = 1 - dx / 2
    equations = {
        name: text.replace("(1 - x) *", f"(1 - x) * Heaviside(x + {end}) *").replace(
            "(-1 - x) *", f"(-1 - x) * Heaviside({end} - x) *"
        )
        for name, text in equations.items()
    }
    equation = pde.PDE(equations, bc={"derivative": 0})
    stepper = pde.solvers.EulerSolver(equation, backend="numba", adaptive=False).make_stepper(start, dt=dt)
    state = start.copy()
    stepper(state, 0, 10 * dt)

    def solve(t_end):
        state.data[:] = start.data
        stepper(state, 0, t_end)

    return lambda t_end: (best(lambda: solve(t_end), 3), state.data.sum(axis=0))
