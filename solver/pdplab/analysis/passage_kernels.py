"""The compiled loops behind `equilibrium` and `mean_exit_time`.

Probability sits in *slots*: the left edge, the cells, the right edge. Node k lies between slots k and
k + 1. `passing[k, i]` is the signed part of slot i that passes node k to the right during one wait.
"""

import math

import numpy as np

from ..arrays import Array, Indices, kernel, unsigned

#: A law's table has this many cells to each doubling of the age.
PER_OCTAVE = 32


@kernel
def _integrals(table: Array, ages: Array, first: int, y: float) -> tuple[float, float, float]:
    """A tabulated function at age y, its integral, and the integral of that."""
    cell = unsigned(min(max((np.float64(y).view(np.int64) >> 47) - first + 1, 0), len(table) - 1))
    u = y - ages[cell]
    twice, once, value, slope, curve = (table[cell, 0], table[cell, 1], table[cell, 2], table[cell, 3], table[cell, 4])
    return (
        value + u * (slope + u * curve * 0.5),
        once + u * (value + u * (slope * 0.5 + u * curve * (1 / 6))),
        twice + u * (once + u * (value * 0.5 + u * (slope * (1 / 6) + u * curve * (1 / 24)))),
    )


@kernel
def fill_passing(
    signs: Array,
    crossing: Array,
    tilt: Array,
    table: Array,
    ages: Array,
    first: int,
    horizon: float,
    passing: Array,
    spans: Indices,
) -> None:
    """Walk upstream from each node, adding up the times `crossing` of the cells.

    Whoever is y upstream passes the node with probability Ψ(y), the tabulated function. A cell's mass
    is uniform in x, which in y is a linear density of slope `tilt`. Row k is filled over `spans[k]`.
    """
    nodes = len(signs)
    for k in range(nodes):
        sign = int(signs[k])
        start = slot = k if sign > 0 else k + 1
        y = 0.0
        value, once, twice = _integrals(table, ages, first, y)
        while sign and y < horizon:
            if slot == 0 or slot == nodes:
                passing[k, slot] = sign * value
                slot -= sign
                break
            time = crossing[slot - 1]
            y += time
            next_value, next_once, next_twice = _integrals(table, ages, first, y)
            part = (value + next_value) / 2
            if time > 1e-4 * y:  # Otherwise the differences are mostly rounding.
                pace = 1 / time
                part = (
                    next_once - once + tilt[slot - 1] * ((next_once + once) / 2 - (next_twice - twice) * pace)
                ) * pace
            passing[k, slot] = sign * part
            value, once, twice = next_value, next_once, next_twice
            beyond = signs[slot - 1 if sign > 0 else slot]
            slot -= sign
            if beyond != sign:
                break
        spans[k, 0], spans[k, 1] = (slot + 1, start + 1) if sign > 0 else (start, slot)


@kernel
def _dot(a: Array, b: Array, low: int, high: int) -> float:
    """Four running sums, since the compiler may not reorder one."""
    s0 = s1 = s2 = s3 = 0.0
    whole = low + (high - low) // 4 * 4
    for i in range(unsigned(low), unsigned(whole), unsigned(4)):
        s0 += a[i] * b[i]
        s1 += a[i + unsigned(1)] * b[i + unsigned(1)]
        s2 += a[i + unsigned(2)] * b[i + unsigned(2)]
        s3 += a[i + unsigned(3)] * b[i + unsigned(3)]
    for i in range(whole, high):
        s0 += a[i] * b[i]
    return s0 + s1 + s2 + s3


@kernel
def add_moves(passing: Array, spans: Indices, masses: Array, out: Array) -> None:
    """Add to `out` what each slot gains during one wait."""
    for k in range(len(spans)):
        flux = _dot(passing[k], masses, spans[k, 0], spans[k, 1])
        out[k] -= flux
        out[k + 1] += flux


@kernel
def _imbalance(passing: Array, spans: Indices, q: Array, entering: Array, out: Array, moved: Array) -> None:
    """out = B − q·K·B, with the states end to end."""
    slots = len(moved)
    for i in range(len(out)):
        out[i] = entering[i]
    for j in range(len(q)):
        masses = entering[j * slots : (j + 1) * slots]
        for i in range(slots):
            moved[i] = masses[i]
        add_moves(passing[j], spans[j], masses, moved)
        for s in range(len(q)):
            for i in range(slots if q[s, j] else 0):
                out[s * slots + i] -= q[s, j] * moved[i]


@kernel
def settle(
    passing: Array, spans: Indices, q: Array, entering: Array, tolerance: float, basis: Array, triangle: Array
) -> float:
    """Move `entering` toward the B with B = q·K·B that it would settle to, and return the residual.

    This is one cycle of GMRES. Its corrections lie in the range of I − qK, so they keep the mass of
    every closed set of slots. SciPy's would hold the GIL and take several times as long at this size.
    """
    size, most = len(entering), len(triangle)
    moved, goal = np.zeros(passing.shape[2]), np.zeros(most + 1)
    cosines, sines = np.zeros(most), np.zeros(most)
    _imbalance(passing, spans, q, entering, basis[0], moved)
    goal[0] = norm = math.sqrt(_dot(basis[0], basis[0], 0, size))
    done = 0
    while done < most and abs(goal[done]) > tolerance and norm > 0:
        last, new, column = basis[done], basis[done + 1], triangle[done]
        for i in range(size):
            last[i] /= norm
        _imbalance(passing, spans, q, last, new, moved)
        for j in range(done + 1):
            older = basis[j]
            column[j] = overlap = _dot(older, new, 0, size)
            for i in range(size):
                new[i] -= overlap * older[i]
        norm = math.sqrt(_dot(new, new, 0, size))
        for j in range(done):
            a, b = column[j], column[j + 1]
            column[j], column[j + 1] = cosines[j] * a + sines[j] * b, cosines[j] * b - sines[j] * a
        length = math.hypot(column[done], norm)
        cosines[done], sines[done], column[done] = column[done] / length, norm / length, length
        goal[done], goal[done + 1] = cosines[done] * goal[done], -sines[done] * goal[done]
        done += 1
    for j in range(done - 1, -1, -1):
        weight, older = goal[j] / triangle[j, j], basis[j]
        for i in range(j):
            goal[i] -= weight * triangle[j, i]
        for i in range(size):
            entering[i] -= weight * older[i]
    return float(abs(goal[done]))
