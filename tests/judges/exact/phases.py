"""Phase-type waits, and the Markov chain that they make of a ring of states."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg


@dataclass(frozen=True)
class Phases:
    """A wait with the survival function entry·exp(inner·t)·1."""

    table: dict
    entry: np.ndarray
    inner: np.ndarray

    @property
    def leaving(self):
        return -self.inner.sum(axis=1)


def _series(table, rates):
    rates = np.array(rates, float)
    return Phases(table, np.eye(len(rates))[0], np.diag(-rates) + np.diag(rates[:-1], 1))


def exponential(mean):
    return _series({"law": "exponential", "mean": mean}, [1 / mean])


def drawn(dice):
    """A wait whose mean is about 1."""
    mean = dice.between(0.5, 1.5)
    match dice.one_of("exponential", "exponential", "gamma", "stages", "mixture"):
        case "exponential":
            return exponential(mean)
        case "gamma":
            shape = dice.one_of(2, 3, 4)
            return _series({"law": "gamma", "shape": shape, "mean": mean}, [shape / mean] * shape)
        case "stages":
            rates = [dice.between(1, 3), dice.decades(2, 30)]
            return _series({"law": "stages", "rates": rates}, rates)
    means = [dice.decades(0.01, 0.5), 2 * mean]
    parts = [{"share": share, "law": "exponential", "mean": m} for share, m in zip([0.6, 0.4], means, strict=True)]
    return Phases({"law": "mixture", "parts": parts}, np.array([0.6, 0.4]), np.diag(-1 / np.array(means)))


class Chain:
    """States s0, s1, … that follow each other in a ring. The matrices act on columns of probabilities."""

    def __init__(self, waits):
        self.waits, self.names = waits, [f"s{index}" for index in range(len(waits))]
        #: The state of each phase, and the rate at which the wait ends from it.
        self.owner = np.concatenate([[index] * len(wait.entry) for index, wait in enumerate(waits)])
        self.leaving = np.concatenate([wait.leaving for wait in waits])
        entry = np.concatenate([wait.entry for wait in waits])
        self.start = entry * (self.owner == 0)
        #: The moves within a wait with all the losses, and the moves that end a wait.
        self.inner = linalg.block_diag(*(wait.inner.T for wait in waits))
        self.switch = np.outer(entry, self.leaving) * np.equal.outer(self.owner, (self.owner + 1) % len(waits))

    def states(self, units):
        following = [*self.names[1:], self.names[0]]
        return [
            {"name": name, "wait": units.wait(wait.table), "next": after}
            for name, wait, after in zip(self.names, self.waits, following, strict=True)
        ]

    def by_state(self, values):
        return np.bincount(self.owner, values)


def null_vector(generator):
    """The p with generator·p = 0 and Σp = 1."""
    return np.linalg.solve(generator + 1, np.ones(len(generator)))
