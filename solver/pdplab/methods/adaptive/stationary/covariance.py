"""The Laplace transform Ĉ(s) of the autocovariance at equilibrium, in one order on one mesh.

With p the equilibrium and m its mean, let u start as (x − m)p and follow the forward equation. Then C = ∫(x − m)u, so

    Ĉ(s) = ⟨x − m, (s − L)⁻¹ (x − m)p⟩.

A delay τ puts exp(−sτ) into L. Those who are in it at the start arrive with the weight x − m that they had then. With b
what enters, φ_y the flow and P the push, that adds P[b ∫ exp(−s(τ − y)) (φ_y − m) dy] to the flux that arrives.

It is the adjoint equation that is solved. Its solution g is smoother, and its right side is the same for every s.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....numerics import Array, Complex, Panels
from ..generator.delay import on_the_ring
from ..generator.equations import Delay
from ..generator.flow import Flow
from ..linalg.frequency import FrequencySweep
from ..mesh.cells import error_indicator
from .resolvent import Resolvent

#: The parts of `tol` that a residual and the integral over a delay may each be of Ĉ.
RESIDUAL_SHARE, _DELAY_SHARE = 1e-2, 1e-3
#: A delay's integral has at most this many panels. The first are graded, for a drift that is quick beside the delay.
_MOST_PANELS, _FIRST_EDGES = 24, np.array([0, 1e-4, 1e-2, 1])
#: Their flows may take this much work.
_DELAY_WORK = 0.3
#: No place counts for less than this part of the probability in the size of a residual.
_LEAST_WEIGHT = 1e-20
#: The fluxes of so many s are found at once.
_BATCH = 100


class _Waiting(NamedTuple):
    """Those who are in a `delay` at the start. By the age y: the flux in which they arrive, times x − m."""

    delay: Delay
    by_age: Panels


class Covariance:
    """`fields` are the equilibrium of the `resolvent`. `poll` is called in long work."""

    def __init__(self, resolvent: Resolvent, fields: Array, tol: float, poll: Callable[[], object]) -> None:
        equations, dofs, self.resolvent, self._tol = resolvent.equations, resolvent.dofs, resolvent, tol
        resolvent.generator.drop_traces(fields := fields.copy())
        masses, modes, count = resolvent.by_state(fields).sum(axis=0), equations.mode_fields, len(dofs.x)
        # From the start, so that a far origin costs no digits.
        centre = (geo := equations.geo).resolution.centre
        self.mean = centre + (shift := float(masses @ (dofs.x - centre)))
        gaps = dofs.x - centre - shift
        self.variance = float(masses @ gaps**2)
        self._work = 0.0
        self._waiting = [self._waiting_in(delay, fields) for delay in equations.delays]
        self._source = fields[modes] * gaps

        kept = np.append(modes, [delay.field for delay in equations.delays]).astype(int)
        held = np.abs(self._source).sum(axis=0) * np.abs(gaps) / self.variance + np.abs(fields[modes]).sum(axis=0)
        weights = np.sqrt(held + _LEAST_WEIGHT)
        #: By Cauchy and Schwarz, an error in g moves Ĉ by at most its size times this.
        self._sensitivity = float(np.linalg.norm(self._source / weights))
        readout, differential = np.zeros((2, *fields.shape))
        readout[modes], differential[modes] = np.outer(equations.by_state.sum(axis=0), gaps), 1
        terms = [sparse.diags_array(differential.ravel()).tocsc(), *map(self._push, equations.delays)]
        last = np.array(geo.window) + np.array([-1, 1]) * geo.shell_edges[-2:][0]
        self._far = np.flatnonzero(
            np.tile((geo.open[0] & (dofs.x < last[0])) | (geo.open[1] & (dofs.x > last[1])), len(kept))
        )
        unknowns = (kept[:, None] * count + np.arange(count)).ravel()
        self._sweep = FrequencySweep(
            resolvent.matrix, terms, readout.ravel(), unknowns, np.tile(weights, len(kept)), poll
        )

    @property
    def work(self) -> float:
        return self._work + self.resolvent.work + self._sweep.work

    @property
    def error_of_delays(self) -> float:
        """What their integrals may miss, as a part of the variance."""
        return sum(float(own.by_age.errors.sum()) for own in self._waiting) / math.sqrt(self.variance)

    def __call__(self, s: Complex) -> Complex:
        """Ĉ at points that are best in order of size."""
        return self.with_far_part(s)[0]

    def with_far_part(self, s: Complex) -> tuple[Complex, Complex]:
        """Ĉ, and what is due to the paths that start in the last shell of an open end."""
        (found, far), factors = np.empty((2, len(s)), complex), self._factors(s)
        for n, source in enumerate(self._sources(s)):

            def allowed(g: Complex, source: Complex = source) -> float:
                return float(RESIDUAL_SHARE * self._tol * abs(source @ g) / self._sensitivity)

            g = self._sweep(factors[n:], allowed)
            found[n], far[n] = source @ g, source[self._far] @ g[self._far]
        return found, far

    def blame(self, s: complex) -> tuple[Array, Array]:
        """By cell: the roughness of u times that of g, as in a dual-weighted residual; and the side toward which both
        look singular."""
        dofs, basis, at = self.resolvent.dofs, self.resolvent.basis, np.array([s])

        def roughness(values: Complex, weights: Array | float) -> tuple[Array, Array]:
            modes = values[: self._source.size].reshape(self._source.shape)
            cells = dofs.cells_of(np.vstack([modes.real, modes.imag]))[:, :, 0]
            return error_indicator(np.ascontiguousarray(cells * weights), basis)

        in_g, g_sides = roughness(self._sweep.exactly(self._factors(at)[0]), basis.weights)
        in_u, u_sides = roughness(self._sweep.forward(next(self._sources(at))), 1.0)
        return in_u * in_g, np.where(u_sides == g_sides, u_sides, 0)

    def _factors(self, s: Complex) -> Complex:
        return np.column_stack([s, *(-np.expm1(-s * own.delay.age) for own in self._waiting)])

    def _sources(self, s: Complex) -> Iterator[Complex]:
        for batch in (s[first : first + _BATCH] for first in range(0, len(s), _BATCH)):
            arriving = [own.by_age.transform(batch, own.delay.age) for own in self._waiting]
            for n in range(len(batch)):
                yield np.concatenate([self._source.ravel(), *(fluxes[n] for fluxes in arriving)], dtype=complex)

    def _push(self, delay: Delay) -> sparse.csc_array:
        """The term of L that takes what enters a state to the flux that gets to the end of a delay."""
        equations, operators, count = (
            self.resolvent.equations,
            self.resolvent.generator.operators,
            self._source.shape[1],
        )
        own = slice(*operators.first[delay.operator : delay.operator + 2])
        rows = delay.field * count + operators.rows[own]
        columns = equations.entering[delay.state][0] * count + operators.columns[own]
        return sparse.csc_array((operators.values[own], (rows, columns)), self.resolvent.matrix.shape)

    def _waiting_in(self, delay: Delay, fields: Array) -> _Waiting:
        resolvent, equations = self.resolvent, self.resolvent.equations
        # A table of the flow would not pay, since each age is used once.
        flow, push = Flow(equations.geo, delay.state), resolvent.generator.pushes[delay]
        fluxes = push.taking @ fields[equations.entering[delay.state][0]]
        x, fluxes, giving = push.x[used := fluxes != 0], fluxes[used], push.giving[used]

        def arriving(ages: Array) -> Array:
            carried = flow(np.tile(x, len(ages)), np.zeros(len(x) * len(ages)), ages.repeat(len(x)))
            self._work += carried.work
            gaps = on_the_ring(equations.geo, carried.x).reshape(len(ages), -1) - self.mean
            return np.asarray((gaps * fluxes) @ giving)

        panels = Panels.of(arriving, delay.age * _FIRST_EDGES[:-1], delay.age * _FIRST_EDGES[1:])

        def tolerance(own: Panels) -> float:
            blur = float(equations.geo.resolution(np.array(self.mean)))
            allowed = max(_DELAY_SHARE * self._tol * math.sqrt(self.variance), blur)
            return allowed if len(own.low) < _MOST_PANELS and self._work < _DELAY_WORK else math.inf

        return _Waiting(delay, panels.refined(arriving, tolerance))
