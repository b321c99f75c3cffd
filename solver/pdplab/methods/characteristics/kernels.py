"""The compiled loops of `Characteristics`. Rows are laid out as `uniform.rows` describes; positions are in cells."""

import math
from typing import NamedTuple

import numpy as np

from ...numerics import Array, Indices, kernel, unsigned
from ..uniform.flow import look_up
from ..uniform.rows import LAST_CELL, LEFT_EDGE, RIGHT_EDGE

#: A slice of once-switched probability lighter than this switches at once, and is no longer followed.
_SPENT = 1e-13


class Weighted(NamedTuple):
    """Rows; and by age, their weights and the stretches to which what sat on each edge has moved."""

    rows: Array
    weights: Array
    from_edges: Array


class Sending(NamedTuple):
    """By step, where a point mass is, what it sends to a state, and when in the step on average. Then that state's
    survival, and its flow over a step."""

    origins: Array
    sent: Array
    centres: Array
    survival: Array
    shift: Array


class Moving(NamedTuple):
    """Slice i left the point mass between steps i and i + 1, and lies between `places[i]` and `places[i + 1]`.
    `held[1]` is its mass after this step's switches, and `held[0]` before them. Those before `first[0]` are empty."""

    places: Array
    held: Array
    first: Indices


@kernel
def deposit(start: float, end: float, centre: float, mass: float, masses: Array) -> None:
    """Spread `mass` from `start` to `end`, with its centre of mass `centre` of the way along.

    `masses[LEFT_EDGE]` is the left edge, then come the cells, and last the right edge: its running sum is a row.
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
        masses[LEFT_EDGE + node] += below - placed
        placed = below
        node += 1
    masses[LEFT_EDGE + node] += mass - placed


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
    one, nodes = unsigned(1), len(row) - 2
    on_left, on_right = row[LEFT_EDGE], row[RIGHT_EDGE] - row[LAST_CELL]
    for k in range(unsigned(0), unsigned(nodes)):
        cell = unsigned(np.int32(feet[k]))
        below = row[cell + one]
        out[k + one] += weight * (below - on_left + (feet[k] - cell) * (row[cell + one + one] - below))
    out[RIGHT_EDGE] += weight * (row[LAST_CELL] - on_left)
    if on_left != 0:
        deposit(from_edges[0], from_edges[1], 0.5, weight * on_left, masses)
    if on_right != 0:
        deposit(from_edges[2], from_edges[3], 0.5, weight * on_right, masses)


@kernel
def gather(step: int, since: int, feet: Array, cohorts: Weighted, modes: Weighted, out: Array, masses: Array) -> None:
    """Add up one state at `step`: its cohorts born from step `since` on, weighted by age, and its
    modes, which hold all the earlier ones as they were at step `since` − 1."""
    ring, weights, from_edges = cohorts
    ages = min(step - since + 1, len(weights), len(feet))
    for age in range(ages):
        if weights[age] != 0:
            push(ring[(step - age) % len(ring)], feet[age], from_edges[age], weights[age], out, masses)
    if since and len(modes.rows):
        age = step - since + 1
        combined = np.zeros(len(out))
        for a in range(len(modes.rows)):
            for k in range(len(out)):
                combined[k] += modes.weights[age, a] * modes.rows[a, k]
        push(combined, feet[age], modes.from_edges[age], 1.0, out, masses)
    add_masses(masses, out)


@kernel
def move_slices(step: int, sending: Sending, slices: Moving, leaving: Array) -> None:
    """Take on to `step` the probability that one point mass has sent to one state."""
    origins, sent, centres, survival, shift = sending
    places, held, first = slices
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
