"""A slow, plain simulator, written from docs/model-file.md alone. It imports nothing from the product.

It guesses nothing: the caller gives the longest step and the times at which a formula steps. Drifts and rates must
be continuous in x. It does not take data files, pasted signs in formulas, or a start at equilibrium ages.
"""

from .sample import Sample, simulate

__all__ = ["Sample", "simulate"]
