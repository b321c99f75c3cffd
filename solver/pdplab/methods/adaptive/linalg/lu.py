"""A sparse LU whose work is known before it starts, and which can be interrupted."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from threading import Thread
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import SuperLU, splu

from ....numerics import Flags, Indices
from ..budget import LU_CALL, LU_ENTRY, LU_FLOP, Unresolved

#: A matrix with fewer entries than this, or with less work in seconds, is factored at once in SuperLU's own order.
_SMALL, _BRIEF = 40_000, 0.05
#: A round of static condensation pays if it removes this part of the unknowns.
_WORTH_CONDENSING = 0.05


class SparseLU:
    """`work` is about the seconds that it took. More than `most` is refused. `poll` is called while it waits, and an
    exception from that ends the wait, as Ctrl-C does. A singular matrix is a `RuntimeError`."""

    def __init__(self, matrix: sparse.csc_array, most: float, poll: Callable[[], object] | None = None) -> None:
        self._condensed = list[tuple[Flags, sparse.csr_array, sparse.csr_array]]()
        while matrix.nnz >= _SMALL and (local := _condensable(matrix)).mean() > _WORTH_CONDENSING:
            rows, others = matrix.tocsr()[local], matrix.tocsr()[~local]
            into, out_of = rows[:, ~local], others[:, local]
            self._condensed.append((local, into, out_of))
            matrix = (others[:, ~local] - out_of @ into).tocsc()
        order, seconds = (np.zeros(0, int), 0.0) if matrix.nnz < _SMALL else _banded(matrix)
        self._order = slice(None) if seconds < _BRIEF else order
        if seconds > most:
            raise Unresolved("its equations are too large to solve directly")
        if seconds < _BRIEF:
            self._lu = splu(matrix)
        else:  # Only in this order is the fill sure to stay within about the envelope.
            banded = matrix[self._order][:, self._order].tocsc()
            self._lu = _in_a_thread(partial(splu, banded, permc_spec="NATURAL", diag_pivot_thresh=0.01), poll)
        self.work = LU_CALL + LU_ENTRY * self._lu.nnz

    def solve(self, rhs: NDArray[Any], transposed: bool = False, depth: int = 0) -> NDArray[Any]:
        found = np.empty_like(rhs)
        if depth < len(self._condensed):
            local, into, out_of = self._condensed[depth]
            if transposed:
                into, out_of = out_of.T, into.T
            found[~local] = rest = self.solve(rhs[~local] - out_of @ rhs[local], transposed, depth + 1)
            found[local] = rhs[local] - into @ rest
        else:
            found[self._order] = self._lu.solve(rhs[self._order], "T" if transposed else "N")
        return found


def _condensable(matrix: sparse.csc_array) -> Flags:
    """Unknowns that can be eliminated at once and with no fill: fluxes, which have 1 on the diagonal, that link few
    others and do not depend on each other."""
    ins, outs = np.bincount(matrix.indices, minlength=matrix.shape[0]) - 1, np.diff(matrix.indptr) - 1
    cheap = (matrix.diagonal() == 1) & (ins * outs <= ins + outs)
    pattern = sparse.csc_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    return cheap & (pattern @ cheap == 1)


def _banded(matrix: sparse.csc_array) -> tuple[Indices, float]:
    """An order that keeps the entries near the diagonal, and the seconds to factor all of the envelope in it."""
    pattern = (abs(matrix) + abs(matrix).T).tocsr()
    order = reverse_cuthill_mckee(pattern, symmetric_mode=True)
    rank = np.argsort(order)
    firsts = np.minimum(np.minimum.reduceat(rank[pattern.indices], pattern.indptr[:-1]), rank)
    # Eliminating an unknown updates each pair of the later ones whose rows have begun.
    active = np.bincount(firsts, minlength=len(rank)).cumsum() - np.arange(len(rank))
    return order, LU_FLOP * float(active @ active.astype(float))


def _in_a_thread(factor: Callable[[], SuperLU], poll: Callable[[], object] | None) -> SuperLU:
    """SuperLU lets go of the GIL, but hears no signal. If the wait is ended, it finishes unseen."""
    result = Future[SuperLU]()

    def work() -> None:
        try:
            result.set_result(factor())
        except Exception as error:
            result.set_exception(error)

    Thread(target=work, daemon=True).start()
    while not wait([result], timeout=0.05).done:
        if poll:
            poll()
    return result.result()
