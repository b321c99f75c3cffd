"""Solve K(s)ᵀg = y for one s after another, with an LU for only a few of them.

K(s) = K₀ + Σ_j f_j(s) K_j. With the LU at a shift σ, and T_j = K(σ)⁻ᵀK_jᵀ, the system is

    g + Σ_j (f_j(s) − f_j(σ)) T_j g = K(σ)⁻ᵀy.

It is solved by Galerkin's method in a basis that all the s share, and that gains the residual until that is small. With
one term this is shift-and-invert Arnoldi. When the basis is full, σ moves on.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from ....numerics import Array, Complex, Indices
from .. import budget
from .lu import SparseLU

#: A larger basis saves LUs, but every s pays for it.
_MOST_VECTORS = 32
#: An s that is less than this part of σ takes its own LU.
_FURTHEST_BELOW = 1e-2
#: A new σ lies ahead of s by the first part of the distance that the last has served, but at most by the second of s.
_AHEAD, _FURTHEST_AHEAD = 0.8, 1.0
#: A vector extends the basis if this part of it is new.
_NEW = 1e-8
_IDENTITY = np.eye(_MOST_VECTORS)


class FrequencySweep:
    """`terms` are the K_j. Only the unknowns that are `kept` are found, and no other row of a K_j has an entry. Sizes
    are measured with the `weights` of those. `poll` is called in long work."""

    def __init__(
        self,
        constant: sparse.csc_array,
        terms: Sequence[sparse.csc_array],
        rhs: Array,
        kept: Indices,
        weights: Array,
        poll: Callable[[], object],
    ) -> None:
        self._constant, self._terms, self._rhs, self._kept, self._poll = constant, terms, rhs, kept, poll
        self._weights, self._transposed = weights, [term.tocsr()[kept].T for term in terms]
        self._lu: SparseLU | None = None
        self._shift, self._count, self._norm = np.zeros(len(terms), complex), 0, 0.0
        #: The basis, by rows and times the weights; each T_j times it; and those projected on it.
        self._basis = np.zeros((_MOST_VECTORS, len(kept)), complex)
        self._images = np.zeros((len(terms), *self._basis.shape), complex)
        self._projected = np.zeros((_MOST_VECTORS, _MOST_VECTORS, len(terms)), complex)
        #: About the seconds so far.
        self.work = 0.0

    def __call__(self, upcoming: Complex, allowed: Callable[[Complex], float]) -> Complex:
        """g for the first of some rows of factors f_j(s), each of which begins with s. Given a trial g, `allowed` says
        how large its error may be."""
        factors = upcoming[0]
        found = self._projection(factors, allowed)
        if found is None and self._count == _MOST_VECTORS:
            # A basis reaches as far below its σ as above.
            reach = min(_AHEAD * abs(factors[0] - self._shift[0]), _FURTHEST_AHEAD * abs(factors[0]))
            if ahead := int(np.flatnonzero(np.abs(upcoming[:, 0] - factors[0]) <= reach)[-1]):
                self.exactly(upcoming[ahead])
                found = self._projection(factors, allowed)
        return self.exactly(factors) if found is None else found

    def _projection(self, factors: Complex, allowed: Callable[[Complex], float]) -> Complex | None:
        """None if the basis cannot serve. Below σ, the LU shrinks the residual of what is slow by |s/σ|."""
        shrunk = abs(factors[0]) / max(abs(self._shift[0]), abs(factors[0]))
        while self._count and shrunk > _FURTHEST_BELOW:
            count, changes = self._count, factors - self._shift
            identity = _IDENTITY[:count, :count]
            amounts = np.linalg.solve(identity + self._projected[:count, :count] @ changes, self._norm * identity[0])
            found = amounts @ self._basis[:count]
            residual = self._norm * self._basis[0] - found - changes @ (amounts @ self._images[:, :count])
            self.work += budget.PROJECTION + budget.PROJECTED_ENTRY * self._images[:, :count].size
            if np.linalg.norm(residual) <= shrunk * allowed(found := found / self._weights):
                return np.asarray(found)
            if count == _MOST_VECTORS or not self._extend(residual):
                break
        return None

    def exactly(self, factors: Complex) -> Complex:
        """g by a new LU, with which the basis begins again."""
        matrix = sum((factor * term for factor, term in zip(factors, self._terms, strict=True)), self._constant)
        self._poll()
        if self.work > budget.STATIONARY:
            raise budget.Unresolved("its equations are too large to solve at so many frequencies")
        try:
            self._lu = SparseLU(matrix.tocsc(), budget.STATIONARY / 4, self._poll)
        except RuntimeError:
            raise budget.Unresolved("its equations are singular") from None
        self.work += self._lu.work
        found: Complex = self._lu.solve(self._rhs.astype(complex), transposed=True)[self._kept]
        self._shift, self._count, self._norm = factors, 0, float(np.linalg.norm(found * self._weights))
        self._extend(found * self._weights)
        return np.asarray(found)

    def forward(self, source: Complex) -> Complex:
        """The u with K(σ)u = `source`, at the last LU."""
        assert self._lu
        rhs = np.zeros(len(self._rhs), complex)
        rhs[self._kept] = source
        return np.asarray(self._lu.solve(rhs)[self._kept])

    def _extend(self, vector: Complex) -> bool:
        """False if nothing but rounding is new in it."""
        assert self._lu
        n, basis, before = self._count, self._basis, np.linalg.norm(vector)
        for _ in range(2):
            vector = vector - (basis[:n] @ vector.conj()).conj() @ basis[:n]
        if not (size := np.linalg.norm(vector)) > _NEW * before:
            return False
        basis[n], self._count = vector / size, n + 1
        for term, images, projected in zip(
            self._transposed, self._images, np.moveaxis(self._projected, 2, 0), strict=True
        ):
            images[n] = self._lu.solve(term @ (basis[n] / self._weights), transposed=True)[self._kept] * self._weights
            projected[:n, n] = (basis[:n] @ images[n].conj()).conj()
            projected[n, : n + 1] = images[: n + 1] @ basis[n].conj()
            self.work += budget.SUBSTITUTION * self._lu.work
        return True
