"""What each method's accuracy costs, and the speed of `MonteCarlo` and `Characteristics`. About two minutes."""

import numba
import numpy as np

import pdplab
from pdplab import Adaptive, Characteristics, Classic, Modal, MonteCarlo
from support.models import final

from .measure import best, row, run

MCFADDEN = pdplab.load("mcfadden")
#: preset → an early time, and a time by which it has settled
CASES = {"mcfadden": (1, 20), "gamma": (1, 32), "poisson4": (8, 170)}


def l1_gap(frame, truth):
    """The integral of |F − F_true| over x, taken on the truth's fine grid."""
    return np.trapezoid(np.abs(frame.cdf_at(truth.x) - truth.cdf), truth.x)


def first_to_reach(model, methods, t_end, error, goal):
    """The time of the first, and cheapest, of `methods` whose error is within `goal`, and True. After one
    has taken three seconds and missed, its time and False."""
    for method in methods:
        solution = pdplab.solve(model, method, t_end, [t_end])
        if (reached := error(solution[0]) <= goal) or solution.elapsed > 3:
            return min(solution.elapsed, best(lambda method=method: final(model, method, t_end), 1)), reached
    raise AssertionError("the ladder is too short")


@numba.njit
def mcfadden_alone(paths, t_end):
    """A wait is the largest of three unit exponentials, which one draw gives by inversion."""
    np.random.seed(0)
    counts = np.zeros(500)
    for path in range(paths):
        x, t, target = 0.0, 0.0, 1.0 - 2 * (path % 2)
        while t < t_end:
            wait = min(-np.log(1 - np.cbrt(np.random.random())), t_end - t + 1e-12)
            x, t, target = target + (x - target) * np.exp(-wait), t + wait, -target
        counts[min(int((x + 1) * 250), 499)] += 1
    return counts


def sampling():
    mcfadden_alone(1, 1.0)
    general = best(lambda: final(MCFADDEN, MonteCarlo(paths=10**6), 20), 3)
    row("MonteCarlo, 10⁶ McFadden paths to T = 20", general, " s")
    row(
        "MonteCarlo: time over a loop for that model alone",
        general / best(lambda: mcfadden_alone(10**6, 20.0), 3),
        "×",
        most=2,
    )


def characteristics():
    truth = final(MCFADDEN, Adaptive(tol=1e-7, dx=0.001), 1)

    def error(frame):
        return l1_gap(frame, truth)

    ladder = (Characteristics(dx=2 / round(20 * 1.26**n)) for n in range(15))
    ours, reached = first_to_reach(MCFADDEN, ladder, 1, error, 1e-4)
    assert reached
    # One lucky seed must not decide it, so the paths needed come from the mean error of eight.
    typical = np.mean([error(final(MCFADDEN, MonteCarlo(0.004, 10**6, seed), 1)) for seed in range(8)])
    paths = round(10**6 * (typical / 1e-4) ** 2)
    theirs = best(lambda: final(MCFADDEN, MonteCarlo(0.004, paths), 1), 1)
    row("L1 error of 1e-4 on McFadden at t = 1: Characteristics", 1e3 * ours, " ms")
    row("The same: how much sooner than MonteCarlo", theirs / ours, "×", least=10)
    for name in CASES:
        model = pdplab.load(name)
        method, t_end = Characteristics(dx=2.5 * model.run["dx"]), {"mcfadden": 7.37, "gamma": 12, "poisson4": 20}[name]
        short, long = (
            best(lambda t=t, model=model, method=method: final(model, method, t), 2) for t in (t_end, 10 * t_end)
        )
        row(f"Characteristics at 10 T, {name} from T = {t_end:g}: time", long / short, "×", most=15)


def error_against_time():
    print("\n| Preset | Time | Cells or paths | Modal | Classic | Characteristics | MonteCarlo |\n" + "|---" * 7 + "|")
    for name, (early, settled) in CASES.items():
        model = pdplab.load(name)
        width = model.domain[1] - model.domain[0]
        for t in (early, settled):
            truth = final(model, Adaptive(tol=1e-7, dx=width / 2000), t)
            for cells, paths in ((50, 10**4), (250, 10**6)):
                dx, entries = width / cells, []
                for method in (Modal(dx), Classic(dx), Characteristics(dx), MonteCarlo(width / 250, paths)):
                    solution = pdplab.solve(model, method, t, [t])
                    entries.append(f"{l1_gap(solution[0], truth) * 2 / width:.0e}, {1e3 * solution.elapsed:,.0f} ms")
                print(f"| {name} | {t} | {cells} or {paths:,} | {' | '.join(entries)} |", flush=True)


if __name__ == "__main__":
    for warmed in (Modal, Classic, Characteristics, MonteCarlo):
        final(pdplab.load("poisson4"), warmed(dx=1), 40)
    run(sampling, characteristics, error_against_time)
