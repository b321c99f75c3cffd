"""Print one draw as a model file, with its question in comments, and then the verdict on it."""

import argparse

from . import FAMILIES, draw, judge_case

parser = argparse.ArgumentParser(prog="python -m judges", description=__doc__)
parser.add_argument("family", choices=FAMILIES)
parser.add_argument("seed", type=int)
parser.add_argument("--show", action="store_true", help="print the model and the question, and do not solve")
arguments = parser.parse_args()
case = draw(arguments.family, arguments.seed)
print(case, flush=True)
if not arguments.show:
    verdict = judge_case(case)
    print("#", verdict, *(f"\n# {text}" for text in verdict.warnings))
