"""Motion round a ring of length 1, with phase-type waits. Good to 1e-10.

With constant speeds, the distance travelled is the mean of the same motion on a line. At equilibrium, with speeds
v(1 + ε sin(2πx + φ)) that keep their sign, (Ap)' = Qp is solved by Fourier collocation, and the velocity is Σ∫Ap.
"""

import numpy as np

from ..case import Case, InTime, Settled, Truth
from ..exact import phases
from ..exact.moments import Moments
from ..exact.quadrature import antiderivative, integral
from ..names import wait_of
from ..units import Units, term

_POINTS = 61


def draw(dice):
    units, chain = Units.drawn(dice), phases.Chain([phases.drawn(dice) for _ in range(2)])
    speeds, x = [dice.between(0.3, 1.5), dice.one_of(-1, -1, 1) * dice.between(0.3, 1.2)], dice.between(0.1, 0.9)
    states = [state | {"drift": term(units.speed(v))} for state, v in zip(chain.states(units), speeds, strict=True)]
    tables = units.domain(0, 1, ["periodic"] * 2) | {"start": {"x": units.place(x), "state": "s0"}, "state": states}
    if dice.chance(0.4):
        times = dice.times(dice.decades(1.5, 8))
        found = Moments(chain, speeds, [0, 0]).at(times, 0)
        truths = [Truth(events=_named(chain, ends), motion=mean) for mean, _, ends, _ in found]
        return Case(tables, InTime(times, truths, x), units, accuracy=1e-10)
    waves = [(dice.between(0.1, 0.5), dice.between(0, 6)) for _ in states]
    for state, (depth, phase) in zip(states, waves, strict=True):
        state["drift"] += f"*(1 + {depth}*sin(2*pi*{units.x} + {phase}))"
    fastest = max(abs(v) * (1 + depth) for v, (depth, _) in zip(speeds, waves, strict=True))
    return Case(tables, Settled(truth(chain, speeds, waves), fastest), units, accuracy=1e-10)


def truth(chain, speeds, waves, points=_POINTS):
    x, turns = np.arange(points) / points, 2j * np.pi * np.fft.fftfreq(points, 1 / points)
    derivative = np.fft.ifft(turns[:, None] * np.fft.fft(np.eye(points), axis=0), axis=0).real
    drifts = [v * (1 + depth * np.sin(2 * np.pi * x + phase)) for v, (depth, phase) in zip(speeds, waves, strict=True)]
    drift = np.array(drifts)[chain.owner].ravel()
    transport = np.kron(np.eye(len(chain.owner)), derivative) * drift
    p = phases.null_vector(np.kron(chain.inner + chain.switch, np.eye(points)) - transport)
    by_phase = p.reshape(-1, points)
    series, knots = np.fft.fft(by_phase.sum(axis=0)), np.linspace(0, 1, 31)

    def density(y):
        return (np.exp(y[..., None] * turns) @ series).real

    mean = integral(lambda y: y * density(y), knots)
    return Truth(
        antiderivative(density, knots),
        mean=mean,
        variance=integral(lambda y: (y - mean) ** 2 * density(y), knots),
        events=_named(chain, chain.by_state(chain.leaving * by_phase.sum(axis=1))),
        motion=drift @ p,
    )


def _named(chain, values):
    return {wait_of(name): value for name, value in zip(chain.names, values, strict=True)}
