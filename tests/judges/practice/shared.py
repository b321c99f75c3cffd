"""What the models of all fields are written with."""

from dataclasses import dataclass, replace

import numpy as np

from pdplab import Model

from ..case import Case, Truth
from ..exact.quadrature import antiderivative, integral


class InPython(Case):
    """A case whose tables are the arguments of `Model`, so that they may hold callables and SciPy laws."""

    @property
    def text(self):
        return repr(self.tables)

    @property
    def model(self):
        return Model(**self.tables)


@dataclass(frozen=True)
class PythonCase(Case):
    """A case with callables or SciPy laws, which no file can hold."""

    built: Model | None = None

    @property
    def model(self):
        return self.built

    @property
    def text(self):
        return repr(self.built)


def listed_in(cases):
    """A decorator that lists a case, and names it, after its function."""

    def listed(build):
        name = build.__name__.replace("_", "-")
        cases[name] = lambda: replace(build(), name=name)
        cases[name].__doc__ = build.__doc__
        return build

    return listed


def weighed(weight, knots, place=lambda z: z, variable=lambda x: x, atoms=()):
    """The law of X = place(z) with weight(z)dz and the point masses (x, weight), and the sum of all the weights."""

    def total(f):
        return integral(lambda z: f(place(z)) * weight(z), knots) + sum(f(x) * mass for x, mass in atoms)

    whole, below = total(np.ones_like), antiderivative(weight, knots)
    mean = total(lambda x: x) / whole

    def cdf(y):
        return (below(variable(y)) + sum(mass * (y >= x) for x, mass in atoms)) / whole

    return Truth(cdf, [x for x, _ in atoms], mean=mean, variance=total(lambda x: (x - mean) ** 2) / whole), whole


def kicks(rate, mean, to="x + r"):
    return {"rate": rate, "jump": {"to": to, "r": {"law": "exponential", "mean": mean}}}


def after(rate):
    return {"law": "exponential", "rate": rate}
