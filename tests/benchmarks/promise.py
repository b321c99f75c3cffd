"""The promise that a number is right or warned of, on seeded models.

    python -m benchmarks.promise                     all five sections
    python -m benchmarks.promise exact               72 draws from each of the families with exact answers
    python -m benchmarks.promise exact --family shots --count 20 --first 100
    python -m benchmarks.promise practice            models in the style of several fields, in their own units
    python -m benchmarks.promise sampled             300 random models, against sampled paths
    python -m benchmarks.promise corners             120 more, with fixed waits, dead times and other corners
    python -m benchmarks.promise noisy               120 more, with noise and thresholds that move

`python -m judges FAMILY SEED` prints the model and the question of one draw.
"""

import argparse
import itertools
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import judges
from judges.practice import CASES
from support import promise

from .measure import row, run

TOL, CORNERS_TOL, PATHS = 1e-4, 1e-5, 200_000


def in_parallel(processes, function, *arguments):
    with ProcessPoolExecutor(processes, initializer=threadpool_limits, initargs=(1,)) as pool:
        yield from tqdm(pool.map(function, *arguments), total=len(arguments[0]), leave=False, disable=None)


def exact(families, count, first, processes):
    """The families take turns, each with the seeds from `first` on."""
    draws = itertools.islice(((family, seed) for seed in itertools.count(first) for family in families), count)
    began, verdicts = time.perf_counter(), []
    for verdict in in_parallel(processes, judges.judge, *zip(*draws, strict=True)):
        verdicts.append(verdict)
        if not verdict.kept:
            tqdm.write(str(verdict))
    smooth, seconds = [verdict for verdict in verdicts if verdict.smooth], [verdict.seconds for verdict in verdicts]
    row("Models with exact answers", count)
    row("Outside the stated error", sum(bool(verdict.outside) for verdict in verdicts), most=0)
    row("Falsely refused", sum(bool(verdict.refusal) for verdict in verdicts), most=0)
    row("Crashed, or stopped for taking too long", sum(bool(verdict.crash) for verdict in verdicts), most=0)
    share = 100 * sum(verdict.warned for verdict in smooth) / max(len(smooth), 1)
    row(f"Of the {len(smooth)} with smooth laws and light tails, those that warn", share, "%", most=5)
    beside = sum(verdict.warned and all(text.startswith("F at x") for text in verdict.warnings) for verdict in smooth)
    row("Of which only from `cdf_at`, beside a sharp place", 100 * beside / max(len(smooth), 1), "%")
    row("Median time", np.median(seconds), " s")
    row("Time that nine in ten are within", np.quantile(seconds, 0.9), " s")
    row(f"Longest time, for {verdicts[np.argmax(seconds)].name}", max(seconds), " s")
    row("Time in all", time.perf_counter() - began, " s")
    print("Smooth ones that warn:", ", ".join(verdict.name for verdict in smooth if verdict.warned) or "none")


def judged(name):
    return judges.judge_case(CASES[name]())


def practice(processes):
    verdicts = list(in_parallel(processes, judged, list(CASES)))
    print(*(verdict for verdict in verdicts if not verdict.kept), sep="\n", end="")
    row("Models in the style of a field", len(verdicts))
    row("Outside the stated error, refused or crashed", sum(not verdict.kept for verdict in verdicts), most=0)
    row("Those that warn", sum(verdict.warned for verdict in verdicts))
    row("Longest time", max(verdict.seconds for verdict in verdicts), " s")


def verdict_on(wide, seed):
    return promise.judge(seed, wide, TOL, PATHS, finer=seed % 5 == 0)


def sampled(wide, count, first, processes):
    kind = "with rates of x, jumps, levels, rings or time" if wide else "that Modal takes"
    verdicts = list(in_parallel(processes, partial(verdict_on, wide), range(first, first + count)))
    smooth = [verdict for verdict in verdicts if verdict.smooth_laws]
    row(f"Models {kind}", count)
    row("Outside the stated error, by sampled paths", sum(verdict.from_paths > 1 for verdict in verdicts), most=0)
    row("The same for every fifth, by a run at tol/30", sum(verdict.from_finer > 1 for verdict in verdicts), most=0)
    share = 100 * np.mean([verdict.warned for verdict in smooth])
    row(f"Of the {len(smooth)} with smooth laws, those that warn", share, "%", most=10)
    print("Seeds outside:", [n for n, v in enumerate(verdicts, first) if max(v.from_paths, v.from_finer) > 1])
    row("Median time of those", np.median([verdict.seconds for verdict in smooth]), " s")
    row("Longest time of all", max(verdict.seconds for verdict in verdicts), " s")


def verdict_with_corners(seed):
    return promise.judge(seed // 2, bool(seed % 2), CORNERS_TOL, PATHS, cornered=True)


def corners(count, first, processes):
    """The odd seeds have rates of x, jumps, levels, rings or time too."""
    verdicts = dict(enumerate(in_parallel(processes, verdict_with_corners, range(first, first + count)), first))
    row("Models with fixed waits, dead times or other corners", count)
    row("Outside the stated error, by sampled paths", sum(v.from_paths > 1 for v in verdicts.values()), most=0)
    row(f"Those that warn at {CORNERS_TOL:g}", 100 * np.mean([v.warned for v in verdicts.values()]), "%", most=10)
    for odd, kind in enumerate(["that Modal takes", "with more"]):
        row(f"The same of those {kind}", 100 * np.mean([v.warned for n, v in verdicts.items() if n % 2 == odd]), "%")
    print("Seeds outside:", [n for n, v in verdicts.items() if v.from_paths > 1])
    print("Seeds that warn:", [n for n, v in verdicts.items() if v.warned])
    row("Median time", np.median([v.seconds for v in verdicts.values()]), " s")
    row("Longest time", max(v.seconds for v in verdicts.values()), " s")


def verdict_with_noise(seed):
    return promise.judge(seed, True, TOL, PATHS // 2, finer=seed % 5 == 0, noisy=True)


def noisy(count, first, processes):
    verdicts = dict(enumerate(in_parallel(processes, verdict_with_noise, range(first, first + count)), first))
    outside = [n for n, v in verdicts.items() if max(v.from_paths, v.from_finer) > 1]
    smooth = {n: v for n, v in verdicts.items() if v.smooth_laws}
    row("Models with noise", count)
    row("Outside the stated error, by sampled paths or for every fifth by a run at tol/30", len(outside), most=0)
    share = 100 * np.mean([v.warned for v in smooth.values()])
    row(f"Of the {len(smooth)} with smooth laws, those that warn", share, "%", most=10)
    print("Seeds outside:", outside, "\nSmooth ones that warn:", [n for n, v in smooth.items() if v.warned])
    row("Median time", np.median([v.seconds for v in verdicts.values()]), " s")
    row("Longest time", max(v.seconds for v in verdicts.values()), " s")


def sections(arguments):
    count, rest = arguments.count, (arguments.first, arguments.processes)
    if arguments.section in (None, "exact"):
        families = [arguments.family] if arguments.family else list(judges.FAMILIES)
        yield partial(exact, families, count or 72 * len(families), *rest)
    if arguments.section in (None, "practice") and not arguments.family:
        yield partial(practice, arguments.processes)
    if arguments.section in (None, "sampled") and not arguments.family:
        yield partial(sampled, False, count or 200, *rest)
        yield partial(sampled, True, count or 100, *rest)
    if arguments.section in (None, "corners") and not arguments.family:
        yield partial(corners, count or 120, *rest)
    if arguments.section in (None, "noisy") and not arguments.family:
        yield partial(noisy, count or 120, *rest)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("section", nargs="?", choices=["exact", "practice", "sampled", "corners", "noisy"])
    parser.add_argument("--count", type=int, help="how many models")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--family", choices=judges.FAMILIES, help="only this exact family")
    parser.add_argument("--processes", type=int, default=2)
    run(*sections(parser.parse_args()))
