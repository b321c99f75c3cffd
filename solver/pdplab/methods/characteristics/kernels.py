"""The compiled loops of `Characteristics`. Rows are laid out as `grid` describes; positions are in cells."""

import math

import numpy as np

from ..arrays import Array, Indices, kernel, unsigned
from .flow import look_up

#: A slice of once-switched probability lighter than this switches at once, and is no longer followed.
_SPENT = 1e-13


@kernel
def deposit(start: float, end: float, centre: float, mass: float, masses: Array) -> None:
    """Spread `mass` from `start` to `end`, with its centre of mass `centre` of the way along.

    `masses[1]` is the left edge, then come the cells, and last the right edge: its running sum is a row.
    The density is linear, over all of the stretch if it can be. A uniform one would ripple.
    """
    if end < start:
        start, end, centre = end, start, 1 - centre
    length = end - start
    if centre < 1 / 3:
        length *= 3 * centre
    elif centre > 2 / 3:
        length *= 3 - 3 * centre
        start = end - length
    tilt = min(max(6 * centre - 3, -1.0), 1.0)
    cells = len(masses) - 3
    node, placed = max(math.ceil(min(start, cells + 1.0)), 0), 0.0
    if start >= cells:
        node = cells + 1
    while node <= cells and node < start + length:
        u = (node - start) / length
        below = mass * u * (1 + tilt * (u - 1))
        masses[node + 1] += below - placed
        placed = below
        node += 1
    masses[node + 1] += mass - placed


@kernel
def add_masses(masses: Array, row: Array) -> None:
    """Add the running sum of `masses` to `row`, and clear them."""
    total = 0.0
    for k in range(len(row)):
        total += masses[k]
        row[k] += total
        masses[k] = 0.0


@kernel
def push(row: Array, feet: Array, from_edges: Array, weight: float, out: Array, masses: Array) -> None:
    """out += weight × the distribution `row` carried along the flow: F(x) = row(foot of x).

    What sat on an edge goes to the stretch that `from_edges` gives, by way of `masses`.
    """
    one, last = unsigned(1), len(row) - 2
    on_left = row[1]
    for k in range(unsigned(0), unsigned(last)):
        cell = unsigned(np.int32(feet[k]))
        below = row[cell + one]
        out[k + one] += weight * (below - on_left + (feet[k] - cell) * (row[cell + one + one] - below))
    out[last + 1] += weight * (row[last] - on_left)
    if on_left != 0:
        deposit(from_edges[0], from_edges[1], 0.5, weight * on_left, masses)
    if row[last + 1] != row[last]:
        deposit(from_edges[2], from_edges[3], 0.5, weight * (row[last + 1] - row[last]), masses)


@kernel
def gather(
    step: int,
    since: int,
    feet: Array,
    ring: Array,
    weights: Array,
    from_edges: Array,
    modes: Array,
    mode_weights: Array,
    modes_from_edges: Array,
    out: Array,
    masses: Array,
) -> None:
    """Add up one state at `step`: its cohorts born from step `since` on, weighted by age, and its
    modes, which hold all the earlier ones as they were at step `since` − 1."""
    ages = min(step - since + 1, len(weights), len(feet))
    for age in range(ages):
        if weights[age] != 0:
            push(ring[(step - age) % len(ring)], feet[age], from_edges[age], weights[age], out, masses)
    if since and len(modes):
        age = step - since + 1
        combined = np.zeros(len(out))
        for a in range(len(modes)):
            for k in range(len(out)):
                combined[k] += mode_weights[age, a] * modes[a, k]
        push(combined, feet[age], modes_from_edges[age], 1.0, out, masses)
    add_masses(masses, out)


@kernel
def move_slices(
    step: int,
    origins: Array,
    sent: Array,
    centres: Array,
    survival: Array,
    shift: Array,
    places: Array,
    held: Array,
    first: Indices,
    leaving: Array,
) -> None:
    """Take on to `step` the probability that one point mass has sent to one state.

    Slice i left the point mass between steps i and i + 1, and lies between `places[i]` and
    `places[i + 1]`. `held[1]` is its mass after this step's switches, and `held[0]` before them.
    """
    count = len(sent)
    scale = (len(shift) - 1) / (len(leaving) - 3)
    for i in range(first[0], min(step, count + 1)):
        places[i] += look_up(shift, places[i] * scale)
    if step <= count:
        places[step] = origins[step]
        held[1, step - 1] = sent[step - 1]
    while first[0] < min(step - 1, count) and held[0, first[0]] == 0 and held[1, first[0]] == 0:
        first[0] += 1
    last = len(survival) - 1
    for i in range(first[0], min(step, count)):
        before = held[0, i] = held[1, i]
        if before != 0:
            older, younger = survival[min(step - i, last)], survival[min(step - i - 1, last)]
            after = sent[i] * (older + centres[i] * (younger - older))
            held[1, i] = after = after if after > _SPENT else 0.0
            deposit(places[i], places[i + 1], centres[i], before - after, leaving)


@kernel
def deposit_slices(places: Array, centres: Array, amounts: Array, row: Array) -> None:
    masses = np.zeros(len(row))
    for i in range(len(amounts)):
        if amounts[i] != 0:
            deposit(places[i], places[i + 1], centres[i], amounts[i], masses)
    add_masses(masses, row)
