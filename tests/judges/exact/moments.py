"""The moments of a model with linear drifts, phase-type waits and affine jumps, from a closed linear ODE.

With p, m and q the columns of E[1], E[X] and E[X²] over the phases, a drift a + h·g(t) − kx adds
m' = (a + hg)p − km and q' = 2(a + hg)m − 2kq. A jump to αx + β hands on p, αm + βp and α²q + 2αβm + β²p.
"""

import itertools

import numpy as np
from scipy import integrate, linalg

from .phases import null_vector


class Moments:
    def __init__(self, chain, a, k, h=None, jumps=None, kicks=None):
        """Each is by state. `jumps` are the (α, β) of the waits' ends, and `kicks` the (rate, E r, E r²) of x + r."""
        count, self.chain = len(chain.waits), chain
        a, k, h = (np.array(each, float)[chain.owner] for each in (a, k, h or [0] * count))
        alpha, beta = np.array(jumps or [(1, 0)] * count, float)[chain.owner].T
        self._rate, first, second = np.array(kicks or [(0, 0, 0)] * count, float)[chain.owner].T
        inner, switch, zero, rate = chain.inner, chain.switch, 0 * chain.inner, self._rate
        push = np.diag(a + rate * first)
        moments = np.block([
            [inner + switch, zero, zero],
            [switch * beta + push, inner + switch * alpha - np.diag(k), zero],
            [switch * beta**2 + np.diag(rate * second), 2 * (switch * alpha * beta + push),
             inner + switch * alpha**2 - np.diag(2 * k)],
        ])  # fmt: skip
        # A fourth block integrates p, for the counts of events.
        n = self._n = len(a)
        self._steady = linalg.block_diag(moments, zero)
        self._steady[3 * n :, :n] = np.eye(n)
        self._pulsed = np.kron(np.diag([1.0, 2.0, 0.0], -1), np.diag(h))

    def settled(self):
        """The mean, the variance, and by state the rates of the waits' ends and of the kicks."""
        n = self._n
        p = null_vector(self._steady[:n, :n])
        rest = np.linalg.solve(self._steady[n : 3 * n, n : 3 * n], -self._steady[n : 3 * n, :n] @ p)
        return self._read(np.concatenate([p, rest, p]))

    def at(self, times, x, pulses=()):
        """The same at each time, with counts for rates. `pulses` are (from, to, g), with None for g = 1."""
        y, found = np.kron([1, x, x * x, 0], self.chain.start), []
        cuts = sorted({0, *times, *(t for pulse in pulses for t in pulse[:2] if 0 < t < times[-1])})
        for low, high in itertools.pairwise(cuts):
            shapes = [g for first, last, g in pulses if first <= low and high <= last]
            y = self._advanced(y, low, high, shapes)
            if high in times:
                found.append(self._read(y))
        return found

    def _advanced(self, y, low, high, shapes):
        if not shapes or shapes[0] is None:
            return linalg.expm((self._steady + len(shapes) * self._pulsed) * (high - low)) @ y

        def slope(part, y):
            return (high - low) * (self._steady @ y + shapes[0](low + part * (high - low)) * (self._pulsed @ y))

        return integrate.solve_ivp(slope, (0, 1), y, "DOP853", rtol=1e-12, atol=1e-13, max_step=0.03).y[:, -1]

    def _read(self, y):
        _, m, q, spent = y.reshape(4, -1)
        variance = max(q.sum() - m.sum() ** 2, 0)
        return m.sum(), variance, *(self.chain.by_state(spent * rate) for rate in (self.chain.leaving, self._rate))
