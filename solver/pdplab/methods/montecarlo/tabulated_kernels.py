"""The compiled loops of `MonteCarlo`. Positions are in cells of its own flow tables."""

from typing import Any

import numpy as np

from ..arrays import Array, Indices, kernel, unsigned

#: A wait table has this many entries to each halving of the probability, on either side of the median.
PER_OCTAVE = 256
OCTAVES = 36
#: A flight's time is split into four digits of base 16, each with its table of the flow.
DIGITS, BASE = 4, 16
_FIRST_ENTRY = (1023 - 1 - OCTAVES) * PER_OCTAVE


@kernel
def _draw(seed: Any) -> Any:
    """SplitMix64. Each path has its own stream, so a result does not depend on threads or on frames."""
    seed += unsigned(0x9E3779B97F4A7C15)
    z = (seed ^ (seed >> unsigned(30))) * unsigned(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> unsigned(27))) * unsigned(0x94D049BB133111EB)
    return seed, np.int64((z ^ (z >> unsigned(31))) >> unsigned(11))


@kernel
def _wait(tables: Array, s: int, count: int, bits: int) -> float:
    """Invert the law at a uniform draw. `count` is above 0 for a list of equally likely times."""
    if count:
        return float(tables[s, int(bits * 2.0**-53 * count)])
    # The bits of a float are a piecewise linear logarithm, which spaces the table finely in the tails.
    tail = np.float64(max((bits >> 1) * 2.0**-53, 2.0 ** -(OCTAVES + 1))).view(np.int64)
    entry = unsigned((tail >> 44) - _FIRST_ENTRY + (bits & 1) * (OCTAVES * PER_OCTAVE + 1))
    low = tables[s, entry]
    return float(low + (tail & (2**44 - 1)) * 2.0**-44 * (tables[s, entry + unsigned(1)] - low))


@kernel
def _shift(flows: Array, s: int, table: int, x: float) -> float:
    inside = min(max(x, 0.0), flows.shape[2] - 2.0)
    cell = unsigned(np.int32(inside))
    low = flows[s, unsigned(table), cell]
    return float(low + (inside - cell) * (flows[s, unsigned(table), cell + unsigned(1)] - low))


@kernel
def fly(flows: Array, lines: Array, s: int, x: float, duration: float, unit: float) -> float:
    """Φ_s(x, duration): by formula where the drift is a straight line, else a table for each digit."""
    slope, offset = lines[s, 0], lines[s, 1]
    if slope == 0:
        return float(x + offset * duration)
    if slope == slope:
        return float((x + offset) * np.exp(slope * duration) - offset)
    whole = int(duration / unit)
    rest = duration - whole * unit
    for digit in range(DIGITS):
        x += _shift(flows, s, digit * BASE + (whole >> (4 * digit) & 15), x)
    return x + rest / unit * _shift(flows, s, 1, x)


@kernel
def begin(
    key: Any, seeds: Any, x: Array, state: Any, due: Array, shares: Array, places: Array, waits: Array, counts: Indices
) -> None:
    """Draw each path's state, place and first wait. `shares` is cumulative, and `places` holds the start's
    distribution function over its knots."""
    for path in range(len(x)):
        _, bits = _draw(key + unsigned(path) * unsigned(0xD1B54A32D192ED03))
        seed, bits = _draw(unsigned(bits) * unsigned(0x2545F4914F6CDD1D) + unsigned(path))
        s = 0
        while bits * 2.0**-53 >= shares[s]:
            s += 1
        seed, bits = _draw(seed)
        u, low, high = bits * 2.0**-53, 0, places.shape[1] - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if places[1, middle] <= u else (low, middle)
        part = (u - places[1, low]) / (places[1, high] - places[1, low])
        x[path] = places[0, low] + part * (places[0, high] - places[0, low])
        seeds[path], bits = _draw(seed)
        state[path], due[path] = s, _wait(waits, s, counts[s], bits)


@kernel
def advance(
    first: int,
    last: int,
    budget: int,
    t: float,
    seeds: Any,
    x: Array,
    since: Array,
    due: Array,
    state: Any,
    pristine: Any,
    flows: Array,
    lines: Array,
    unit: float,
    waits: Array,
    counts: Indices,
    onward: Array,
    groups: Indices,
    exits: Indices,
    now: Array,
) -> int:
    """Take paths from `first` up to `last` on to time `t`, and put where they are in `now`. Stops after
    `budget` switches, and returns the first path that is not done.

    A path is stored as it was at its last switch, at time `since`; its next one is `due`.
    """
    width = flows.shape[2] - 2.0
    for path in range(first, last):
        seed, place, began, until, s = seeds[path], x[path], since[path], due[path], int(state[path])
        gone = (exits[0] and place <= 0) or (exits[1] and place >= width)
        while until <= t and budget > 0 and not gone:
            budget -= 1
            place = min(max(fly(flows, lines, s, place, until - began, unit), 0.0), width)
            gone = (exits[0] and place <= 0) or (exits[1] and place >= width)
            seed, bits = _draw(seed)
            following = 0
            for j in range(len(groups) - 1):
                following += bits * 2.0**-53 >= onward[s, j]
            if groups[following] != groups[s]:
                pristine[path] = False
            seed, bits = _draw(seed)
            s, began = following, until
            until += _wait(waits, s, counts[s], bits)
        seeds[path], x[path], since[path], due[path], state[path] = seed, place, began, until, s
        if until <= t and not gone:
            return path
        now[path] = place if gone else min(max(fly(flows, lines, s, place, t - began, unit), 0.0), width)
    return last


@kernel
def count(now: Array, state: Any, pristine: Any, width: float, masses: Array, points: Array) -> None:
    """Count paths by state: into `masses` (nothing, left edge, cells, right edge), or, for those that
    still have their first drift, into `points` as a count and a place."""
    cells = masses.shape[1] - 3
    for path in range(len(now)):
        place, s = now[path], state[path]
        if place <= 0 or place >= width:
            masses[s, 1 if place <= 0 else cells + 2] += 1
        elif pristine[path]:
            points[s, 0] += 1
            points[s, 1] = place
        else:
            masses[s, 2 + min(int(place / width * cells), cells - 1)] += 1
