"""The rules for what reaches an end of the domain."""

import math
from dataclasses import dataclass
from enum import StrEnum, auto

import numpy as np

from ..errors import ModelError, quote, suggest
from ..numerics import Flags
from .parts import pair

SIDES = ("left", "right")


class Edge(StrEnum):
    """It equals the word that a model file has for it."""

    #: Holds what reaches it, until a drift takes that back.
    WALL = auto()
    #: Removes what reaches it, and counts it.
    EXIT = auto()
    #: Both ends are one point of a ring.
    PERIODIC = auto()
    #: No rule: reaching it is an error.
    NONE = auto()
    #: An open end, put past all that X can reach in the time. Only numerical diffusion gets there, and is held.
    BEYOND = auto()
    #: An open end that only bounds what is reported. X goes on past it, rarely.
    WINDOW = auto()

    __repr__ = str.__repr__


#: The rules that a model may choose.
EDGES = (Edge.WALL, Edge.EXIT, Edge.PERIODIC, Edge.NONE)


@dataclass(frozen=True)
class Domain:
    """The ends, and the rule at each."""

    ends: tuple[float, float]
    rules: tuple[Edge, Edge]

    @property
    def width(self) -> float:
        return self.ends[1] - self.ends[0]

    @property
    def exits(self) -> Flags:
        """Whether each side is an exit."""
        return np.array([rule is Edge.EXIT for rule in self.rules])


def read_edges(given: object, ends: tuple[float, float]) -> tuple[Edge, Edge]:
    if given is None:
        return Edge.NONE, Edge.NONE
    left, right = pair(given, '["wall", "exit"]')
    for rule, end in zip((left, right), ends, strict=True):
        if rule not in EDGES:
            raise ModelError(f"unknown rule {quote(rule)}. {suggest(rule, EDGES)}")
        if rule != Edge.NONE and math.isinf(end):
            raise ModelError(f"a {rule!r} edge needs a place. Give `domain` a finite end there.")
    if (left == Edge.PERIODIC) != (right == Edge.PERIODIC):
        raise ModelError('a ring needs both edges to be "periodic".')
    return Edge(left), Edge(right)
