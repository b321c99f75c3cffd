"""Block Gauss–Seidel sweeps, in the order of the flow.

A diagonal block is a block of fields on one element, over all the stages of a step. With upwind fluxes, one sweep
solves the transport of each state exactly, and leaves only the coupling between the states. Noise couples
the elements both ways, so for its states a block spans them all.
"""

from typing import NamedTuple

import numpy as np

from ....numerics import Array, Flags, Indices, kernel, unsigned
from .dense import factor, substitute
from .profile import Profiles, solve_profile
from .system import Elements, Operators, Terms

#: A block whose right-hand side is less than this is not factored. Most nodes hold nothing, nor do unreached cells.
_EMPTY = 1e-100


class Blocks(NamedTuple):
    """By block of fields and element: the dense matrix, which is factored when it is first needed, and the links from
    other elements of the same fields. A link's row counts within the matrix, and its column within the block's
    fields."""

    first: Indices
    matrices: Array
    first_pivot: Indices
    pivots: Indices
    factored: Flags
    first_link: Indices
    rows: Indices
    columns: Indices
    values: Array


@kernel
def _is_swept(terms: Terms, elements: Elements, g: int) -> bool:
    """Whether a block of fields has dense matrices of its own."""
    return bool(terms.state[g] >= 0 and terms.like[g] == g and not elements.two_way[terms.state[g]])


@kernel
def make_blocks(terms: Terms, operators: Operators, elements: Elements, derivative: Array) -> Blocks:
    """The diagonal blocks of derivative ⊗ I − Σ terms, where `derivative` acts on the stages."""
    field_blocks, count, dofs, stages = len(terms.state), len(elements.first) - 1, len(elements.of_dof), len(derivative)
    first, first_pivot = np.zeros(field_blocks * count + 1, np.int64), np.zeros(field_blocks * count + 1, np.int64)
    for block in range(field_blocks * count):
        g, element = block // count, block % count
        size = (terms.first_field[g + 1] - terms.first_field[g]) * (
            elements.first[element + 1] - elements.first[element]
        )
        size = size if _is_swept(terms, elements, g) else 0
        first[block + 1], first_pivot[block + 1] = first[block] + size * size, first_pivot[block] + size
    matrices, first_link = np.zeros(first[-1]), np.zeros(field_blocks * count + 2, np.int64)
    for block in range(field_blocks * count):
        size, element = first_pivot[block + 1] - first_pivot[block], block % count
        points = (elements.first[element + 1] - elements.first[element]) // stages
        for field in range(0, size, stages * points):
            for stage in range(stages):
                for point in range(points):
                    at = first[block] + (field + stage * points + point) * size + field + point
                    for other in range(stages):
                        matrices[unsigned(at + other * points)] = derivative[stage, other]
    rows, columns, values = np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
    # The first pass fills the matrices and counts the links, and the second files the links of the terms that have any.
    pending = np.ones(len(terms.source), np.bool_)
    for filing in (False, True):
        for g in range(field_blocks):
            lowest, fields = terms.first_field[g], terms.first_field[g + 1] - terms.first_field[g]
            for term in range(terms.first_term[g], terms.first_term[g + 1]):
                target, source, operator = (
                    terms.target[term] - lowest,
                    terms.source[term] - lowest,
                    terms.operator[term],
                )
                if not _is_swept(terms, elements, g) or not 0 <= source < fields or not pending[term]:
                    continue
                pending[term], weight = False, terms.weight[term]
                for n in range(unsigned(operators.first[operator]), unsigned(operators.first[operator + 1])):
                    element = unsigned(elements.of_dof[unsigned(operators.rows[n])])
                    block, begin = unsigned(g * count) + element, elements.first[element]
                    length, column = elements.first[element + unsigned(1)] - begin, operators.columns[n] - begin
                    row, value = target * length + operators.rows[n] - begin, weight * operators.values[n]
                    if 0 <= column < length:
                        if not filing:
                            matrices[unsigned(first[block] + (row * fields + source) * length + column)] -= value
                    elif filing:
                        at = unsigned(first_link[block + unsigned(1)])
                        rows[at], columns[at], values[at] = row, source * dofs + begin + column, value
                        first_link[block + unsigned(1)] += 1
                    else:
                        pending[term] = True
                        first_link[block + unsigned(2)] += 1
        if not filing:
            for n in range(2, len(first_link)):
                first_link[n] += first_link[n - 1]
            links = first_link[-1]
            rows, columns, values = np.empty(links, np.int64), np.empty(links, np.int64), np.empty(links)
    pivots, factored = np.empty(first_pivot[-1], np.int64), np.zeros(field_blocks * count, np.bool_)
    return Blocks(first, matrices, first_pivot, pivots, factored, first_link[:-1], rows, columns, values)


@kernel
def sweep(
    terms: Terms, operators: Operators, elements: Elements, blocks: Blocks, profiles: Profiles, rhs: Array, x: Array
) -> None:
    """Bring each field of `x` in turn up to date with the others. `rhs` is added to its terms, and is overwritten."""
    count, dofs = len(elements.first) - 1, len(elements.of_dof)
    b = np.empty(np.diff(terms.first_field).max() * elements.first[1])
    for g in range(len(terms.state)):
        lowest, highest, state = terms.first_field[g], terms.first_field[g + 1], terms.state[g]
        for term in range(terms.first_term[g], terms.first_term[g + 1]):
            if state < 0 or not lowest <= terms.source[term] < highest:
                to, source = unsigned(terms.target[term] * dofs), unsigned(terms.source[term] * dofs)
                operator, weight = terms.operator[term], terms.weight[term]
                for n in range(unsigned(operators.first[operator]), unsigned(operators.first[operator + 1])):
                    rhs[to + unsigned(operators.rows[n])] += (
                        weight * operators.values[n] * x[source + unsigned(operators.columns[n])]
                    )
        if state < 0:
            for n in range(unsigned(lowest * dofs), unsigned(highest * dofs)):
                x[n] = rhs[n]
            continue
        if elements.two_way[state]:
            own = slice(lowest * dofs, highest * dofs)
            solve_profile(profiles, terms.like[g], elements.ranks, rhs[own], x[own])
            continue
        for element in elements.orders[state]:
            block, begin, length = (
                terms.like[g] * count + element,
                elements.first[element],
                elements.first[element + 1] - elements.first[element],
            )
            size, largest = (highest - lowest) * length, 0.0
            for field in range(highest - lowest):
                for n in range(length):
                    b[unsigned(field * length + n)] = rhs[unsigned((lowest + field) * dofs + begin + n)]
            for n in range(unsigned(blocks.first_link[block]), unsigned(blocks.first_link[block + 1])):
                b[unsigned(blocks.rows[n])] += blocks.values[n] * x[unsigned(lowest * dofs + blocks.columns[n])]
            for n in range(size):
                largest += abs(b[n])
            if not largest < _EMPTY:
                if not blocks.factored[block]:
                    factor(blocks.matrices, blocks.first[block], blocks.pivots, blocks.first_pivot[block], size)
                    blocks.factored[block] = True
                substitute(blocks.matrices, blocks.first[block], blocks.pivots, blocks.first_pivot[block], size, b)
            for field in range(highest - lowest):
                for n in range(length):
                    x[unsigned((lowest + field) * dofs + begin + n)] = (
                        0.0 if largest < _EMPTY else b[unsigned(field * length + n)]
                    )
