"""The promise of `Adaptive` on seeded random models, against sampled paths. About seven minutes on two cores.

`python -m benchmarks.promise 20` takes only the first 20 of each kind.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from tqdm import tqdm

from support.promise import judge

from .measure import row, run

TOL, PATHS = 1e-4, 200_000


def verdict_on(wide, seed):
    return judge(seed, wide, TOL, PATHS, finer=seed % 5 == 0)


def models(wide, count):
    kind = "with rates of x, jumps, levels, rings or time" if wide else "that Modal takes"
    with ProcessPoolExecutor(2) as pool:
        verdicts = list(tqdm(pool.map(partial(verdict_on, wide), range(count)), total=count, leave=False, disable=None))
    smooth = [verdict for verdict in verdicts if verdict.smooth_laws]
    row(f"Models {kind}", count)
    row("Outside the stated error, by sampled paths", sum(verdict.from_paths > 1 for verdict in verdicts), most=0)
    row("The same for every fifth, by a run at tol/30", sum(verdict.from_finer > 1 for verdict in verdicts), most=0)
    row(
        f"Of the {len(smooth)} with smooth laws, those that warn",
        100 * np.mean([v.warned for v in smooth]),
        "%",
        most=10,
    )
    print("Seeds outside:", [n for n, v in enumerate(verdicts) if max(v.from_paths, v.from_finer) > 1])
    row("Median time of those", np.median([verdict.seconds for verdict in smooth]), " s")
    row("Longest time of all", max(verdict.seconds for verdict in verdicts), " s")


if __name__ == "__main__":
    most = int(sys.argv[1]) if sys.argv[1:] else 200
    run(partial(models, False, most), partial(models, True, min(most, 100)))
