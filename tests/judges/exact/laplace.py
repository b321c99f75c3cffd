"""Invert a Laplace transform whose singularities are on the negative real axis."""

import numpy as np

_POINTS = 36


def inverse(transform, x):
    """f(x) for x > 0, by the midpoint rule on Talbot's contour with Trefethen, Weideman and Schmelzer's constants.

    For a distribution function it is good to about 1e-12.
    """
    angle = (np.arange(_POINTS // 2) + 0.5) * 2 * np.pi / _POINTS
    z = _POINTS * (0.5017 * angle / np.tan(0.6407 * angle) - 0.6122 + 0.2645j * angle)
    slope = 0.5017 / np.tan(0.6407 * angle) - 0.5017 * 0.6407 * angle / np.sin(0.6407 * angle) ** 2 + 0.2645j
    return 2 * (transform(z / x[:, None]) @ (np.exp(z) * slope)).imag / x


def distribution(transform, atom=0.0, origin=0.0):
    """The F of origin + Y, where Y ≥ 0 has E exp(−sY) = transform(s) and the point mass `atom` at 0."""

    def cdf(x):
        y = x - origin
        result = np.where(y < 0, 0.0, atom)
        result[y > 0] = inverse(lambda s: transform(s) / s, y[y > 0])
        return result

    return cdf
