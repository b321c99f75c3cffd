"""GMRES on the fixed point of a sweep, which is left preconditioning by block Gauss–Seidel. There is no restart."""

import math

import numpy as np

from ....numerics import Array, kernel
from ..budget import DENSE_FLOP, PROFILE_FLOP, SETUP_ENTRY, SWEEP_ENTRY
from .dense import dot
from .profile import NO_PROFILES, Profiles, make_profiles
from .sweeps import Blocks, make_blocks, sweep
from .system import Elements, Operators, Terms

#: The Krylov basis has room for this many numbers, and for this many vectors more.
_BASIS_SIZE, _EXTRA_VECTORS = 1e7, 12


class SweepSolver:
    """Solves (derivative ⊗ I − Σ terms) x = rhs."""

    def __init__(self, terms: Terms, operators: Operators, elements: Elements, derivative: Array) -> None:
        profiles = make_profiles(terms, operators, elements, derivative) if len(elements.ranks) else NO_PROFILES
        self._system = terms, operators, elements, make_blocks(terms, operators, elements, derivative), profiles
        self.sweeps = 0

    def sweep(self, rhs: Array, fields: Array) -> Array:
        after = fields.copy()
        sweep(*self._system, rhs.copy(), after)
        return after

    def gmres(self, rhs: Array, tolerance: float, most: int) -> Array | None:
        """The x with x − sweep(0, x) = `rhs`, if it is found in `most` sweeps."""
        most, x = min(most, int(_BASIS_SIZE / len(rhs)) + _EXTRA_VECTORS), rhs.copy()
        taken = _gmres(*self._system, x, tolerance, np.empty((most, len(x))))
        self.sweeps += taken or most
        return x if taken else None

    @property
    def work(self) -> float:
        return _work(*self._system, self.sweeps)


@kernel
def _axpy(a: Array, weight: float, b: Array) -> None:
    for i in range(len(a)):
        a[i] += weight * b[i]


@kernel
def _gmres(
    terms: Terms,
    operators: Operators,
    elements: Elements,
    blocks: Blocks,
    profiles: Profiles,
    rhs: Array,
    tolerance: float,
    basis: Array,
) -> int:
    """Overwrite `rhs` with x, by modified Gram–Schmidt in the rows of `basis` and Givens rotations. Returns the sweeps
    taken, or 0 if the rows were too few."""
    size, most = len(rhs), len(basis) - 1
    triangle, residual = np.zeros((most, most + 1)), np.zeros(most + 1)
    cosines, sines = np.zeros(most), np.zeros(most)
    for i in range(size):
        basis[0, i] = rhs[i]
    residual[0] = norm = math.sqrt(dot(basis[0], basis[0]))
    done = 0
    while done < most and abs(residual[done]) > tolerance and norm > 0:
        last, new, column = basis[done], basis[done + 1], triangle[done]
        for i in range(size):
            new[i] = last[i] = last[i] / norm
            rhs[i] = 0.0
        sweep(terms, operators, elements, blocks, profiles, rhs, new)
        for i in range(size):
            new[i] = last[i] - new[i]
        for j in range(done + 1):
            column[j] = dot(basis[j], new)
            _axpy(new, -column[j], basis[j])
        norm = math.sqrt(dot(new, new))
        for j in range(done):
            a, b = column[j], column[j + 1]
            column[j], column[j + 1] = cosines[j] * a + sines[j] * b, cosines[j] * b - sines[j] * a
        length = math.hypot(column[done], norm)
        cosines[done], sines[done], column[done] = column[done] / length, norm / length, length
        residual[done], residual[done + 1] = cosines[done] * residual[done], -sines[done] * residual[done]
        done += 1
    for i in range(size):
        rhs[i] = 0.0
    for j in range(done - 1, -1, -1):
        weight = residual[j] / triangle[j, j]
        for i in range(j):
            residual[i] -= weight * triangle[j, i]
        _axpy(rhs, weight, basis[j])
    return done + 1 if abs(residual[done]) <= tolerance else 0


@kernel
def _work(
    terms: Terms, operators: Operators, elements: Elements, blocks: Blocks, profiles: Profiles, sweeps: int
) -> float:
    """About the seconds that it took to set the blocks up, to factor those that were needed, and to sweep."""
    factoring, each = 0.0, min(sweeps, 100) * terms.first_field[-1] * len(elements.of_dof) / 2
    count = len(elements.first) - 1
    for g in range(len(terms.like)):
        for block in range(terms.like[g] * count, (terms.like[g] + 1) * count):
            size = float(blocks.first_pivot[block + 1] - blocks.first_pivot[block]) if blocks.factored[block] else 0.0
            factoring, each = factoring + size * size * size * (terms.like[g] == g), each + size * size
        if terms.state[g] >= 0 and elements.two_way[terms.state[g]]:
            first, last = profiles.first_row[terms.like[g]], profiles.first_row[terms.like[g] + 1] - 1
            each += profiles.origin[last] + profiles.high[last] - profiles.origin[first]
    for operator in terms.operator:
        each += operators.first[operator + 1] - operators.first[operator]
    setup = SETUP_ENTRY * len(operators.values) + DENSE_FLOP * factoring + PROFILE_FLOP * profiles.flops
    return float(setup + SWEEP_ENTRY * sweeps * each)
