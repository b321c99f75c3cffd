"""Random choices, rounded as a person would write them."""

import math
import zlib

import numpy as np


def rounded(value, digits=3):
    return float(f"{value:.{digits}g}")


class Dice:
    def __init__(self, name, seed):
        self._rng = np.random.default_rng([zlib.crc32(name.encode()), seed])

    def between(self, low, high):
        return rounded(self._rng.uniform(low, high))

    def decades(self, low, high, digits=3):
        """A number whose logarithm is uniform."""
        return rounded(math.exp(self._rng.uniform(math.log(low), math.log(high))), digits)

    def one_of(self, *choices):
        return choices[self._rng.integers(len(choices))]

    def chance(self, probability):
        return bool(self._rng.random() < probability)

    def times(self, end):
        """Three times to report, the last of which is `end`."""
        return [rounded(end * self.between(0.05, 0.3), 4), rounded(end * self.between(0.4, 0.8), 4), end]
