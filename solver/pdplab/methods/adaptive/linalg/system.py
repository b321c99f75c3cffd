"""A linear system as a sum of Kronecker products: Σ over the terms of (weight at [target, source]) ⊗ operator.

The unknowns are fields, each with a value on every degree of freedom of a mesh, and stored end to end.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....numerics import Array, Flags, Indices, kernel


class Terms(NamedTuple):
    """Each term adds weight × operator × the `source` field to the equation of the `target` field.

    They are sorted into blocks of fields that are solved together. Block b has the fields from `first_field[b]` and the
    terms from `first_term[b]` on. Its `state` is −1 if it is algebraic, and has no time derivative. Blocks
    with equal terms among their own fields are `like` the first of them, and share its factors.
    """

    first_field: Indices
    state: Indices
    like: Indices
    first_term: Indices
    target: Indices
    source: Indices
    weight: Array
    operator: Indices


class Elements(NamedTuple):
    """Each element's first degree of freedom, the element of each of those, and by state the order of a sweep. A state
    that is `two_way` is solved whole instead, with each degree of freedom at its rank."""

    first: Indices
    of_dof: Indices
    orders: Indices
    two_way: Flags
    ranks: Indices


class Entries(NamedTuple):
    """Sparse operators in coordinate form, in any order."""

    operators: Indices
    rows: Indices
    columns: Indices
    values: Array


class Operators(NamedTuple):
    """The same, sorted: operator n has the entries from `first[n]` to `first[n + 1]`."""

    first: Indices
    rows: Indices
    columns: Indices
    values: Array


@kernel
def sort_entries(entries: Entries, count: int) -> Operators:
    first, size = np.zeros(count + 2, np.int64), len(entries.values)
    for operator in entries.operators:
        first[operator + 2] += 1
    for n in range(2, count + 2):
        first[n] += first[n - 1]
    rows, columns, values = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    for n in range(size):
        at = first[entries.operators[n] + 1]
        rows[at], columns[at], values[at] = entries.rows[n], entries.columns[n], entries.values[n]
        first[entries.operators[n] + 1] += 1
    return Operators(first[:-1], rows, columns, values)


def as_matrix(terms: Terms, operators: Operators, dofs: int) -> sparse.csc_array:
    """The whole sum, as one matrix."""
    counts = np.diff(operators.first)[terms.operator]
    term = np.repeat(np.arange(len(counts)), counts)
    entry = np.arange(len(term)) + np.repeat(operators.first[terms.operator] - (np.cumsum(counts) - counts), counts)
    rows = terms.target[term] * dofs + operators.rows[entry]
    columns = terms.source[term] * dofs + operators.columns[entry]
    size = terms.first_field[-1] * dofs
    return sparse.csc_array((terms.weight[term] * operators.values[entry], (rows, columns)), (size, size))
