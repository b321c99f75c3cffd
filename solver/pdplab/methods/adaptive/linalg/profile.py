"""Profile LU, for a block of fields whose elements are coupled both ways, so that no order of a sweep solves it.

Each row is kept from its first entry to the last that elimination can fill. The symmetric part of these matrices is
positive, in suitable weights, so there is no pivoting.
"""

from typing import NamedTuple

import numpy as np

from ....numerics import Array, Indices, inner, kernel, unsigned
from .dense import dot
from .system import Elements, Operators, Terms


class Profiles(NamedTuple):
    """The rows of each block of fields begin at `first_row`. Row r has the columns from `low[r]` up to `high[r]`,
    which count within its block, and column c is at `values[origin[r] + c]`. Then the multiplications that it took."""

    first_row: Indices
    low: Indices
    high: Indices
    origin: Indices
    values: Array
    flops: float


_NONE = np.zeros(0, np.int64)
NO_PROFILES = Profiles(_NONE, _NONE, _NONE, _NONE, np.zeros(0), 0.0)


@kernel
def make_profiles(terms: Terms, operators: Operators, elements: Elements, derivative: Array) -> Profiles:
    """Factor derivative ⊗ I − Σ terms for the blocks that are `two_way`. The fields are interleaved."""
    blocks, dofs, stages, ranks = len(terms.state), len(elements.of_dof), len(derivative), elements.ranks
    first_row = np.zeros(blocks + 1, np.int64)
    for g in range(blocks):
        own = terms.state[g] >= 0 and elements.two_way[terms.state[g]] and terms.like[g] == g
        first_row[g + 1] = first_row[g] + own * (terms.first_field[g + 1] - terms.first_field[g]) * dofs
    low, high = np.full(first_row[-1], first_row[-1]), np.zeros(first_row[-1], np.int64)
    origin, values, flops = np.zeros(first_row[-1], np.int64), np.zeros(0), 0.0
    # The first pass finds the profile, and the second fills it.
    for filling in (False, True):
        for g in range(blocks):
            lowest, fields, top = terms.first_field[g], (first_row[g + 1] - first_row[g]) // dofs, first_row[g]
            for dof in range(dofs if fields else 0):
                begin = elements.first[elements.of_dof[dof]]
                points = (elements.first[elements.of_dof[dof] + 1] - begin) // stages
                stage, point = (dof - begin) // points, (dof - begin) % points
                for field in range(fields):
                    for other in range(stages):
                        row, column = top + ranks[dof] * fields + field, ranks[begin + other * points + point] * fields
                        if filling:
                            values[origin[row] + column + field] += derivative[stage, other]
                        else:
                            low[row], high[row] = min(low[row], column), max(high[row], column + fields)
            for term in range(terms.first_term[g], terms.first_term[g + 1]):
                target, source, operator = (
                    terms.target[term] - lowest,
                    terms.source[term] - lowest,
                    terms.operator[term],
                )
                for n in range(operators.first[operator], operators.first[operator + 1] if 0 <= source < fields else 0):
                    row = unsigned(top + ranks[unsigned(operators.rows[n])] * fields + target)
                    column = ranks[unsigned(operators.columns[n])] * fields + source
                    if filling:
                        values[unsigned(origin[row] + column)] -= terms.weight[term] * operators.values[n]
                    else:
                        low[row], high[row] = min(low[row], column), max(high[row], column + 1)
        if not filling:
            size = 0
            for g in range(blocks):
                for r in range(first_row[g], first_row[g + 1]):
                    high[r] = max(high[r], high[r - 1] if r > first_row[g] else 0)
                    origin[r], size = size - low[r], size + high[r] - low[r]
            values = np.zeros(size)
    for g in range(blocks):
        rows = slice(first_row[g], first_row[g + 1])
        flops += _factor(low[rows], high[rows], origin[rows], values)
    return Profiles(first_row, low, high, origin, values, flops)


@inner
def _factor(low: Indices, high: Indices, origin: Indices, values: Array) -> float:
    """Row by row. The diagonal is left inverted."""
    flops = 0
    for row in range(len(low)):
        for k in range(low[row], row):
            multiple = values[origin[row] + k] = values[origin[row] + k] * values[origin[k] + k]
            if multiple != 0:
                here, above = unsigned(origin[row] + k + 1), unsigned(origin[k] + k + 1)
                for j in range(unsigned(high[k] - k - 1)):
                    values[here + j] -= multiple * values[above + j]
                flops += high[k] - k
        values[origin[row] + row] = 1 / values[origin[row] + row]
    return float(flops)


@kernel
def solve_profile(own: Profiles, block: int, ranks: Indices, rhs: Array, x: Array) -> None:
    """For the fields of one block, which are end to end in `rhs` and in `x`."""
    top, fields, b, largest = own.first_row[block], len(rhs) // len(ranks), np.empty(len(rhs)), 0.0
    for field in range(fields):
        for dof in range(len(ranks)):
            b[ranks[dof] * fields + field] = rhs[field * len(ranks) + dof]
            largest += abs(rhs[field * len(ranks) + dof])
    for row in range(len(b) if largest else 0):
        at, low = own.origin[top + row], own.low[top + row]
        b[row] -= dot(own.values[at + low : at + row], b[low:row])
    for row in range(len(b) - 1 if largest else -1, -1, -1):
        at, high = own.origin[top + row], own.high[top + row]
        b[row] = (b[row] - dot(own.values[at + row + 1 : at + high], b[row + 1 : high])) * own.values[at + row]
    for field in range(fields):
        for dof in range(len(ranks)):
            x[field * len(ranks) + dof] = b[ranks[dof] * fields + field]
