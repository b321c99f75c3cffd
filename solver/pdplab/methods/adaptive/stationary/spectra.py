"""The spectrum and the autocovariance, from Ĉ(s) in two orders. The mesh and the modes start as the equilibrium's, and
get finer until those agree.

    S(f) = 4 Re Ĉ(2πif),    C(t) = (2/π) exp(at) ∫ Re Ĉ(a + iω) cos ωt dω.

The integrand is the spectrum of C(t) exp(−a|t|). It is positive and adds up to the variance, so a peak or a tail that
the panels have missed shows in that sum.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....numerics import Array, Complex, Panels
from ....structure import is_linear
from ...base import Progress
from .. import budget
from ..age.choice import ModeChoice, past_the_modes
from ..age.matrix_exponential import MatrixExponential
from ..generator.equations import Equations
from ..mesh.refinement import Marking, subdivided, subdivisions
from ..promise import LATTICE, LONG_TAIL, ROUGH_MODES
from ..solution.estimate import MARGIN
from .covariance import RESIDUAL_SHARE, Covariance
from .existence import Equilibrium
from .start import digits_reached, first_mesh

_TOO_FINE = "X changes too abruptly, or too slowly, for the work allowed"
_LONG_WAITS = "some waits are far longer than the rest"
#: The most rounds of refinement, and the finest modes. No round is begun after this part of the work.
_ROUNDS, _FINEST, _RETRY_WORK = 10, 16, 1 / 3
#: Cells are cut if their blame is within the first factor of the worst, times that by which `tol` is missed; but within
#: the second at most.
_NEAR_THE_WORST, _MOST_EXCESS = 30, 1e5
#: L is singular, so s has this real part, times the slowest rate. It differs between the orders, so that it would show.
_SHIFTS = 1e-13, 1e-12
#: What lies past the mesh is taken to add this many times what its last shell does, unless that adds this part.
_UNSEEN, _DOMINANT = 5, 0.02
#: Panels of ω begin with this ratio. There are this many above the typical rate at first, and at most this many in all.
#: They get this part of `tol`.
_OCTAVES, _FIRST_PANELS, _MOST_PANELS, _PANEL_SHARE = 4.0, 32, 400, 1 / 10
#: The typical rate is found to this ratio, in at most this many steps.
_RATE_RATIO, _RATE_STEPS = 1.2, 40
#: At this multiple of that rate the spectrum is lost in the rounding of its peak, and so it is at any higher.
_HIGHEST = 1e30


class Checked(NamedTuple):
    """Some `values`, their estimated `errors`, and the size that `tol` is a part of. Some s are `suspects`."""

    values: Array
    errors: Array
    size: float
    suspects: Complex
    #: Why the errors are not smaller, in words that follow "because".
    cause: str = ""

    @property
    def error(self) -> float:
        return float(np.nan_to_num(self.errors.max() / self.size, nan=math.inf, posinf=math.inf))


class Fluctuations:
    """Of X about an equilibrium that has a finite variance above 0."""

    def __init__(self, equilibrium: Equilibrium, tol: float, progress: Progress) -> None:
        self._equilibrium, self._tol, self._progress = equilibrium, tol, progress
        self._geo, self._modes = equilibrium.solution.geo, equilibrium.modes
        self.mean, self.variance = equilibrium.checked.frame.mean, equilibrium.checked.frame.variance
        self._work = self._done = 0.0
        self._size, self._nodes = len(equilibrium.resolvent.basis.points), equilibrium.resolvent.nodes
        self._high = self._on_the_first_mesh() or Covariance(equilibrium.resolvent, equilibrium.fields, tol, self._poll)
        self._low = self._covariance(self._modes.low, self._size - 1)

    def _on_the_first_mesh(self) -> Covariance | None:
        """A bounded linear model has one well, and moments that need few cells, however many its F does."""
        fine, self._nodes = self._nodes, first_mesh(self._geo)
        if is_linear(self._geo.model) and not self._geo.open.any() and len(self._nodes) < len(fine):
            coarse = self._covariance(self._modes.high, self._size)
            if abs(coarse.variance / self.variance - 1) < RESIDUAL_SHARE * self._tol:
                return coarse
        self._nodes = fine
        return None

    @cached_property
    def rate(self) -> float:
        """About the s at which sĈ(s) is half of the variance: the rate at which C decays, or its angular frequency."""
        s = 1 / self._geo.longest_stay
        for _ in range(_RATE_STEPS):
            part = s * self._at(s) / self._high.variance
            factor = math.sqrt(1 / min(max(part, 1e-6), 1 - 1e-6) - 1)
            s *= factor
            if 1 / _RATE_RATIO < factor < _RATE_RATIO:
                break
        return s

    def spectrum(self, frequencies: Array) -> Checked:
        """`frequencies` rise. The highest needs the finest mesh as a rule, which is cheaper to find for it alone."""
        # Ĉ at a real s is an average of the spectrum, so the peak is at least that.
        least = 4 * self._at(self.rate)
        frequencies = np.minimum(frequencies, _HIGHEST * self.rate)
        self._spectrum(frequencies[-1:], least)
        return self._spectrum(frequencies, least)

    def _spectrum(self, frequencies: Array, least: float) -> Checked:
        """Only those that miss `tol` are solved again."""
        s, shifts = 2j * math.pi * frequencies, np.multiply(_SHIFTS, self._equilibrium.resolvent.slowest)
        (values, gaps, far), errors = np.zeros((3, len(s))), np.full(len(s), math.inf)

        def peak() -> float:
            return float(np.fmax.reduce(values - errors, initial=least))

        def checked() -> Checked:
            again = ~(errors <= self._tol * peak())
            values[again], far[again] = (4 * part.real for part in self._high.with_far_part(s[again] + shifts[0]))
            gaps[again] = MARGIN * np.abs(values[again] - 4 * self._low(s[again] + shifts[1]).real)
            sizes = np.maximum(values, least)
            unseen = np.where(np.abs(far) > _DOMINANT * sizes, math.inf, _UNSEEN * np.abs(far))
            forgotten = _UNSEEN * sizes * past_the_modes(self._geo, self._modes.high, s.imag)
            errors[again] = (gaps + self._shared() * sizes + unseen + forgotten)[again]
            allowed, causes = self._tol * peak(), {LONG_TAIL: unseen.max(), _LONG_WAITS: forgotten.max()}
            cause = next((words for words, size in causes.items() if size > gaps.max() + allowed / 2), "")
            return Checked(values.copy(), errors.copy(), peak(), _suspects(s + shifts[0], gaps, allowed), cause)

        return self._refined(checked)

    def autocovariance(self, lags: Array) -> Checked:
        """The gap between the orders is taken with exp(iωt) for cos ωt, so that it has no zeros by chance."""
        damping = 1 / max(float(lags.max()), 1 / self.rate)
        growth = np.exp(damping * lags)

        def checked() -> Checked:
            panels, variance = self._panels(damping), self._high.variance
            (values, gaps), total = panels.transform(1j * lags, 0.0).T, panels.weights @ panels.values[:, 0]
            summed = panels.errors.sum() + abs(variance - total) + self._shared() * variance
            near = growth * (MARGIN * np.abs(gaps) + summed)
            unseen = abs(self.variance - variance) * self._geo.long_tailed + self._equilibrium.checked.far[2]
            apart = panels.points * np.abs(panels.values[:, 1])
            suspects = _suspects(damping + 1j * panels.points, apart, apart.max() / _NEAR_THE_WORST)
            cause = LONG_TAIL if unseen > near.max() else ""
            return Checked(growth * values.real, near + unseen, variance, suspects, cause)

        return self._refined(checked)

    def _at(self, s: float) -> float:
        return float(self._high(np.array([s], complex))[0].real)

    def _panels(self, damping: float) -> Panels:
        """Of the integrand, and of its gap between the orders. They need be no finer than that gap. In the end it falls
        as 1/ω², and once that accounts for the rest of the variance, it is taken to."""
        variance, reach, level = self._high.variance, math.inf, np.zeros(2)

        def integrand(omega: Array) -> Array:
            values, solved = level / omega[:, None] ** 2, omega < reach
            own, other = (2 / math.pi * order(damping + 1j * omega[solved]).real for order in (self._high, self._low))
            values[solved] = np.column_stack([own, own - other])
            return values

        def tolerance(panels: Panels) -> float:
            if len(panels.low) >= _MOST_PANELS or self._spent > budget.STATIONARY:
                return math.inf
            return _PANEL_SHARE * max(self._tol * variance, float(panels.weights @ np.abs(panels.values[:, 1])))

        edges = damping * np.append(0, _OCTAVES ** np.arange(_FIRST_PANELS + math.log(self.rate / damping, _OCTAVES)))
        panels = Panels.of(integrand, edges[:1], edges[1:2])
        for low, high in pairwise(edges[1:, None]):
            panels = panels.joined(last := Panels.of(integrand, low, high))
            if math.isinf(reach):
                level = last.weights @ last.values / (1 / low - 1 / high)
                misfit = last.weights @ np.abs(last.values[:, 0] - level[0] / last.points**2)
                rest = abs(variance - panels.weights @ panels.values[:, 0] - level[0] / high[0]) - panels.errors.sum()
                if low > self.rate and max(misfit, rest) < tolerance(panels):
                    reach = high[0]
        return panels.refined(integrand, tolerance)

    @property
    def _spent(self) -> float:
        return self._work + self._high.work + self._low.work

    def _shared(self) -> float:
        """The relative error that both orders may have."""
        errors, own = self._equilibrium.checked.errors, 2 * (self._modes.error + RESIDUAL_SHARE * self._tol)
        missed = errors.variance / self.variance if errors.cdf > self._tol else 0.0
        return own + self._high.error_of_delays + self._equilibrium.solution.smeared() + missed

    def _refined(self, checked: Callable[[], Checked]) -> Checked:
        best = found = checked()
        for _ in range(_ROUNDS):
            self._done = max(self._done, digits_reached(best.error, self._tol))
            if found.error <= self._tol or found.cause or self._spent > _RETRY_WORK * budget.STATIONARY:
                break
            try:
                if not self._make_finer(found):
                    break
                found = checked()
            except budget.Unresolved:
                break
            best = min(found, best, key=lambda own: own.error)
        if self._equilibrium.solution.smeared() > self._tol:
            return best._replace(cause=LATTICE)
        return best._replace(cause=best.cause or (ROUGH_MODES if self._modes.fineness == _FINEST else _TOO_FINE))

    def _make_finer(self, found: Checked) -> bool:
        """The modes or the cells, whichever part the orders more. False if they cannot be finer."""
        modes, worst, in_cells = self._modes, found.suspects[:1], True
        if not modes.exact:
            between = self._covariance(modes.high, self._size - 1)
            high, middle, low = (own(worst)[0].real for own in (self._high, between, self._low))
            in_cells = abs(high - middle) > max(abs(middle - low), modes.error * abs(high))
            self._work += between.work
        if in_cells:
            blames, sides = np.swapaxes([self._high.blame(s) for s in found.suspects.tolist()], 0, 1)
            excess = (blames / (blames.max(axis=1, keepdims=True) + 1e-300)).max(axis=0)
            excess *= min(_NEAR_THE_WORST * found.error / self._tol, _MOST_EXCESS)
            cells, parts = subdivisions(Marking(self._nodes, excess, sides[0]), self._geo.resolution, self._size)
            if not len(cells):
                return False
            self._nodes = subdivided(self._nodes, cells, parts)
        elif modes.fineness < _FINEST:
            self._modes = self._choose_modes(self._tol, 2 * modes.fineness)
        else:
            return False
        self._work += self._high.work + self._low.work
        self._high = self._covariance(self._modes.high, self._size)
        self._low = self._covariance(self._modes.low, self._size - 1)
        return True

    @cached_property
    def _choose_modes(self) -> ModeChoice:
        return ModeChoice(self._geo, math.inf)

    def _covariance(self, waits: list[MatrixExponential], size: int) -> Covariance:
        first = self._equilibrium.resolvent
        resolvent = first.like(Equations(self._geo, waits), size, self._nodes, self._poll)
        return Covariance(resolvent, resolvent.equilibrium(resolvent.source, first.is_factored), self._tol, self._poll)

    def _poll(self) -> None:
        if self._progress:
            self._progress(self._done)


def _suspects(s: Complex, gaps: Array, allowed: float) -> Complex:
    """Where the orders differ most, and the highest frequency at which they differ too much."""
    return s[np.unique([gaps.argmax(), np.flatnonzero(gaps > allowed).max(initial=gaps.argmax())])]
