"""The compiled loops of `Modal` and `Classic`. Rows are laid out as `uniform.rows` describes.

The upwind step U is the paper's equation (3.6), with the Courant numbers split by sign:

    (Uφ)_k = φ_k − right_k·(φ_k − φ_{k−1}) + left_k·(φ_{k+1} − φ_k)

A row's last entry, its whole mass, is not transported.
"""

from typing import NamedTuple

import numpy as np

from ...numerics import Array, Indices, brief_kernel, kernel, unsigned

#: Ahead of a front F shrinks without end, and subnormal numbers are a hundred times slower.
_TINY = 1e-100


class Courant(NamedTuple):
    """The Courant numbers along a row, split by sign."""

    right: Array
    left: Array


class ModeRows(NamedTuple):
    """State s has `sizes[s]` rows from `first_row[s]` on: its modes in `z[step % 2]`, or else its cohorts."""

    z: Array
    matrices: Array
    first_row: Indices
    sizes: Indices


class CohortRows(NamedTuple):
    """A state whose `ages[s]` is above 0 keeps a ring of cohorts. What leaves those born before the present burst
    is already in `from_older`."""

    rings: Array
    ages: Indices
    decay: Array
    exits: Array
    from_older: Array


@kernel
def _step(row: Array, out: Array, right: Array, left: Array, decay: float, weight: float, leaving: Array) -> None:
    """out = Uφ − decay·φ, and leaving += weight·out."""
    one, last = unsigned(1), unsigned(len(row) - 1)
    for k in range(one, last):
        here = row[k]
        value = here - right[k] * (here - row[k - one]) + left[k] * (row[k + one] - here) - decay * here
        out[k] = value
        leaving[k] += weight * value
    out[last] = row[last] - decay * row[last]
    leaving[last] += weight * out[last]


@kernel
def _flush(row: Array) -> None:
    for k in range(len(row)):
        row[k] = row[k] if not abs(row[k]) < _TINY else 0.0


@kernel
def _copy(row: Array, out: Array) -> None:
    for k in range(len(row)):
        out[k] = row[k]


@kernel
def carry_cohorts(
    ring: Array, born: Indices, now: int, courant: Courant, decay: Array, exits: Array, leaving: Array
) -> None:
    """Take the cohorts born at steps `born` on from step `now`, one step per row of `leaving`.

    A cohort takes all its steps while it is in the cache, which is what makes this fast.
    """
    right, left = courant
    spare = np.zeros(ring.shape[1])
    for birth in born:
        row = ring[birth % len(ring)]
        age = now - birth
        steps = min(len(leaving), len(exits) - 1 - age)
        for i in range(0, steps - 1, 2):
            _step(row, spare, right, left, decay[age + i], exits[age + i + 1], leaving[i])
            _step(spare, row, right, left, decay[age + i + 1], exits[age + i + 2], leaving[i + 1])
        if steps > 0 and steps % 2:
            _step(row, spare, right, left, decay[age + steps - 1], exits[age + steps], leaving[steps - 1])
            _copy(spare, row)
        _flush(row)


@kernel
def _three_modes(z: Array, out: Array, at: int, m: Array, right: Array, left: Array, leaving: Array) -> None:
    """`_many_modes` for three rows, in one pass with the matrix in registers."""
    z0, z1, z2, o0, o1, o2 = z[at], z[at + 1], z[at + 2], out[at], out[at + 1], out[at + 2]
    m00, m01, m02, m10, m11, m12 = m[0], m[1], m[2], m[3], m[4], m[5]
    m20, m21, m22, m30, m31, m32 = m[6], m[7], m[8], m[9], m[10], m[11]
    one, last = unsigned(1), unsigned(len(z0) - 1)
    for k in range(one, last):
        r, f = right[k], left[k]
        w0 = z0[k] - r * (z0[k] - z0[k - one]) + f * (z0[k + one] - z0[k])
        w1 = z1[k] - r * (z1[k] - z1[k - one]) + f * (z1[k + one] - z1[k])
        w2 = z2[k] - r * (z2[k] - z2[k - one]) + f * (z2[k + one] - z2[k])
        o0[k] = m00 * w0 + m01 * w1 + m02 * w2
        o1[k] = m10 * w0 + m11 * w1 + m12 * w2
        o2[k] = m20 * w0 + m21 * w1 + m22 * w2
        leaving[k] = m30 * w0 + m31 * w1 + m32 * w2
    w0, w1, w2 = z0[last], z1[last], z2[last]
    o0[last] = m00 * w0 + m01 * w1 + m02 * w2
    o1[last] = m10 * w0 + m11 * w1 + m12 * w2
    o2[last] = m20 * w0 + m21 * w1 + m22 * w2
    leaving[last] = m30 * w0 + m31 * w1 + m32 * w2


@kernel
def _many_modes(
    z: Array, out: Array, at: int, size: int, m: Array, right: Array, left: Array, leaving: Array, moved: Array
) -> None:
    """W = UZ, then Z = RW and leaving = (c − Rᵀc)·W. `m` holds R and that last row; `size` is 4n."""
    one, last = unsigned(1), unsigned(z.shape[1] - 1)
    for a in range(size):
        row, w = z[at + a], moved[a]
        for k in range(one, last):
            w[k] = row[k] - right[k] * (row[k] - row[k - one]) + left[k] * (row[k + one] - row[k])
        w[last] = row[last]
    for a in range(size + 1):
        target = out[at + a] if a < size else leaving
        for k in range(len(target)):
            target[k] = 0.0
        for b in range(0, size, 4):
            m0, m1, m2, m3 = m[a * size + b], m[a * size + b + 1], m[a * size + b + 2], m[a * size + b + 3]
            if m0 != 0 or m1 != 0 or m2 != 0 or m3 != 0:
                w0, w1, w2, w3 = moved[b], moved[b + 1], moved[b + 2], moved[b + 3]
                for k in range(len(target)):
                    target[k] = target[k] + m0 * w0[k] + m1 * w1[k] + m2 * w2[k] + m3 * w3[k]


@kernel
def burst(
    now: int, steps: int, modes: ModeRows, cohorts: CohortRows, courant: Courant, coupling: Array, scratch: Array
) -> None:
    """Take `steps` steps. Only cohorts born in this burst are moved here."""
    z, matrices, first_row, sizes = modes
    rings, ages, decay, exits, from_older = cohorts
    right, left = courant
    states = len(sizes)
    leaving, moved = scratch[:states], scratch[states:]
    for i in range(steps):
        step = now + i + 1
        old, new = z[1 - step % 2], z[step % 2]
        for s in range(states):
            at, size = first_row[s], sizes[s]
            if ages[s]:
                _copy(from_older[s, i], leaving[s])
                for age in range(min(i, ages[s] - 1)):
                    row = rings[at + (step - 1 - age) % size]
                    _step(row, moved[0], right[s], left[s], decay[s, age], exits[s, age + 1], leaving[s])
                    _copy(moved[0], row)
            elif size == 3:
                _three_modes(old, new, at, matrices[s], right[s], left[s], leaving[s])
            else:
                _many_modes(old, new, at, size, matrices[s], right[s], left[s], leaving[s], moved)
        # The boundary condition (3.7): those who left enter their next states, at age 0.
        for s in range(states):
            entering = rings[first_row[s] + step % sizes[s]] if ages[s] else new[first_row[s]]
            if ages[s]:
                for k in range(len(entering)):
                    entering[k] = 0.0
            for j in range(0, states, 2):
                other = min(j + 1, states - 1)
                a, b = coupling[s, j], coupling[s, other] if other > j else 0.0
                if a != 0 or b != 0:
                    from_a, from_b = leaving[j], leaving[other]
                    for k in range(len(entering)):
                        entering[k] = entering[k] + a * from_a[k] + b * from_b[k]
        if step % 32 == 0:
            for r in range(len(new)):
                _flush(new[r])


@brief_kernel
def read_modes(z: Array, step: int, back: float, readout: Array, rows: Array) -> None:
    """Add up F = c·Z in `rows`, at a part of a step `back` from `step`."""
    for s in range(len(rows)):
        row = rows[s]
        for mode in range(readout.shape[1]):
            if readout[s, mode] != 0:
                now, before = z[step % 2, mode], z[1 - step % 2, mode]
                of_now, of_before = (1 - back) * readout[s, mode], back * readout[s, mode]
                for k in range(len(row)):
                    row[k] += of_now * now[k] + of_before * before[k]


@kernel
def burst_and_read(
    now: int,
    positions: Array,
    modes: ModeRows,
    cohorts: CohortRows,
    courant: Courant,
    coupling: Array,
    scratch: Array,
    readout: Array,
    readings: Array,
) -> int:
    """Read F at each of `positions`, which are times counted in steps. For modes only. Returns the step reached."""
    for n in range(len(positions)):
        step = int(np.ceil(positions[n]))
        burst(now, step - now, modes, cohorts, courant, coupling, scratch)
        read_modes(modes.z, step, step - positions[n], readout, readings[n])
        now = step
    return now
