"""Judges of the promise that a number is right or warned of. They share no reading of a model with the product.

`draw(family, seed)` gives a `Case`: a model, a question and its exact answer. `judge(family, seed)` asks the product
and gives a `Verdict`. `python -m judges FAMILY SEED` prints both. `judges.simulator` samples any model's paths.
"""

from .families import FAMILIES, draw
from .judging import judge, judge_case

__all__ = ["FAMILIES", "draw", "judge", "judge_case"]
