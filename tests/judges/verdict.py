"""What the product claimed of its numbers, and which of them were outside that claim."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from pdplab.errors import Kind

_FIGURES = {
    "F": "The error in F",
    "mean": "The error in the mean",
    "variance": "The error in the variance",
    "event counts": "The relative error in the event counts",
    "event rates": "The relative error in the event rates",
    "travelled": "The relative error in the distance travelled",
    "mean velocity": "The relative error in the mean velocity",
    "spectrum": "The error in the spectrum",
    "autocovariance": "The error in the autocovariance",
    "exits": "The error in the sides, or the relative error in the mean,",
}


class Claims:
    """The bounds that some warnings state. One that is plain text, as from a sweep, is taken by its words."""

    def __init__(self, warnings):
        kinds = [(str(text), getattr(text, "kind", None)) for text in warnings if text]
        self.doubts = [
            text
            for text, kind in kinds
            if kind not in (Kind.NOTE, Kind.TOO_SHORT) and (kind or re.search("is up to|not converged", text))
        ]
        self.tells_of_beyond = any("beyond" in text for text, kind in kinds if kind in (Kind.NOTE, None))
        self._words = " ".join(text for text, kind in kinds if kind in (Kind.ACCURACY, None))

    def bound(self, quantity, promised):
        """The error that a user is told of: the one that `tol` promises, or a larger one in a warning."""
        if ("the sides have" if quantity == "exits" else f"The {quantity} has") + " not converged" in self._words:
            return math.inf
        figures = re.findall(rf"{_FIGURES[quantity]} is up to (inf|\d+(?:\.\d+)?(?:e[-+]?\d+)?)", self._words)
        return max([promised, *map(float, figures)])


@dataclass
class Verdict:
    name: str
    tol: float
    smooth: bool
    #: For each quantity, its largest error as a multiple of its bound.
    factors: dict[str, float] = field(default_factory=dict)
    #: For each quantity, what was found and what is right at that error.
    details: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: The words of a `ModelError`, which is a false refusal, and of any other exception.
    refusal: str = ""
    crash: str = ""
    #: The product's own time, without that of the exact answers.
    seconds: float = 0.0

    @property
    def outside(self):
        return {quantity: factor for quantity, factor in self.factors.items() if factor > 1}

    @property
    def warned(self):
        return bool(self.warnings)

    @property
    def kept(self):
        """Whether the promise was kept."""
        return not (self.outside or self.refusal or self.crash)

    def heed(self, warnings):
        claims = Claims(warnings)
        self.warnings += [text for text in dict.fromkeys(claims.doubts) if text not in self.warnings]
        return claims

    def compare(self, quantity, found, right, bound, where="", places=None):
        """Record the worst of |found − right|/bound. Only an infinite bound excuses NaN, or a wrong infinity."""
        found, right, bound = np.broadcast_arrays(*(np.array(each, float, ndmin=1) for each in (found, right, bound)))
        if not found.size:
            return
        with np.errstate(all="ignore"):
            factors = np.nan_to_num(np.abs(found - right) / bound, nan=math.inf, posinf=math.inf)
        factors[(found == right) | np.isinf(bound)] = 0
        worst = np.unravel_index(factors.argmax(), factors.shape)
        if factors[worst] >= self.factors.get(quantity, 0):
            self.factors[quantity] = float(factors[worst])
            where += "" if places is None else f" at {float(places[worst[-1]])!r}"
            self.details[quantity] = f"{found[worst]:.12g}, not {right[worst]:.12g}{where}"

    def __str__(self):
        faults = [f"{name} ×{factor:.3g} ({self.details[name]})" for name, factor in self.outside.items()]
        faults += [f"{what}: {words}" for what, words in [("refused", self.refusal), ("crashed", self.crash)] if words]
        head = f"{self.name}, tol {self.tol:g}, {self.seconds:.1f} s{', warned' * self.warned}"
        return f"{head}: {'; '.join(faults) or f'kept, at {max(self.factors.values(), default=0):.2g} of a bound'}"
