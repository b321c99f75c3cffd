"""The snapshots in groups that are large enough to test and to draw."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ..numerics import Array, Indices
from ..results import Frame
from .samples import Curve, Histogram
from .snapshots import Design

#: A snapshot with fewer values is pooled with others, into at most so many groups.
_FEWEST, _MOST_POOLS = 10, 9
#: A test has a class for every few values, within these bounds.
_PER_CLASS, _CLASSES = 10, (3, 20)
#: A count with less variance than this is far from Gaussian, and weighs in a test as if it had this much.
_LEAST_VARIANCE = 3


@dataclass(frozen=True, eq=False)
class Group:
    """The values of one time and condition, or of neighbouring ones that have few each."""

    #: Such as "dose = 1, t = 0.5 to 2".
    label: str
    #: Its positions in `Fit.data`, and the prediction of X for each of its times and conditions.
    rows: Indices = field(repr=False)
    frames: list[Frame] = field(repr=False)
    #: The density of its values, and the one predicted for them, with the noise in it.
    histogram: Histogram = field(repr=False)
    curve: Curve = field(repr=False)
    #: Of the test of fit on this group alone. NaN if there is nothing to test.
    p_value: float

    @property
    def summary(self) -> str:
        """Its size, and its p-value if it has one."""
        return f"n = {len(self.rows):,}" + f", p = {self.p_value:.2g}" * (not math.isnan(self.p_value))


def pools(design: Design) -> list[list[int]]:
    """The snapshots of each group."""
    few = design.sizes < _FEWEST
    alone = [[index] for index in np.flatnonzero(~few).tolist()]
    least = max(_FEWEST, design.sizes[few].sum() / _MOST_POOLS)
    return sorted(alone + (_halved(design, np.flatnonzero(few), least) if few.any() else []))


def _halved(design: Design, members: Indices, least: float) -> list[list[int]]:
    """Cut in two for as long as each part keeps `least` values, first along what takes the fewest values."""
    sizes = design.sizes[members]
    for along in sorted(design.places[members].T, key=lambda along: len(np.unique(along))):
        level = np.unique(along, return_inverse=True)[1]
        below = np.bincount(level, sizes).cumsum()
        smaller = np.minimum(below, sizes.sum() - below)
        if smaller.max() >= least:
            first = level <= smaller.argmax()
            return _halved(design, members[first], least) + _halved(design, members[~first], least)
    return [members.tolist()]


def pearson(counts: Sequence[Array], chances: Sequence[Array]) -> tuple[float, float]:
    """Pearson's χ² for the bins of a group's snapshots, and its degrees of freedom.

    Each bin goes to a class by the share of its own snapshot's probability that lies below it, so that unlike snapshots
    can be added up. The sum of their multinomial covariances keeps the mean of χ² exact.
    """
    classes = int(np.clip(sum(map(np.sum, counts)) // _PER_CLASS, *_CLASSES))
    excess, covariance = np.zeros(classes), np.zeros((classes, classes))
    for seen, chance in zip(counts, chances, strict=True):
        into = (classes * (chance.cumsum() - chance / 2)).astype(int).clip(0, classes - 1)
        share = np.bincount(into, chance / chance.sum(), classes)
        excess += np.bincount(into, seen, classes) - seen.sum() * share
        covariance += seen.sum() * (np.diag(share) - np.outer(share, share))
    variances, directions = np.linalg.eigh(covariance)
    weights = 1 / np.maximum(variances, _LEAST_VARIANCE)
    return float((excess @ directions) ** 2 @ weights), float(variances @ weights)


def p_value(statistic: float, freedom: float) -> float:
    """Under one degree of freedom, only a gross misfit can be told."""
    tail = float(special.chdtrc(max(freedom, 1), statistic))
    return tail if freedom > 0.5 or statistic > 1 else math.nan


def worst(groups: Sequence[Group], most: int) -> list[Group]:
    """The `most` that fit worst, in their own order."""
    ranked = np.argsort([group.p_value for group in groups], kind="stable")
    return [groups[index] for index in sorted(ranked[:most])]
