"""Models in the style of actuarial work, in that field's units, each with an exact answer."""

import math
from collections import defaultdict

import mpmath
import numpy as np
from scipy import optimize, special, stats

import pdplab

from ..case import Case, Exits, InTime, Settled, Swept, Truth
from ..exact.quadrature import antiderivative, integral
from ..names import event_of, wait_of
from ..units import Units
from .shared import InPython, listed_in

CASES = {}
MILLIONS = Units(a=1e6)
NEVER = {"law": "exponential", "rate": 0}
case = listed_in(CASES)


def _claims(rate, to="x - r", **law):
    return {"rate": rate, "jump": {"to": to, "r": law}}


def _inverted(transform, t):
    """F(t) from E exp(−sT), on a vertical line with Euler's summation. Talbot's contour fails where T has a delay."""
    k, late = np.arange(3000), np.where(t > 0, t, 1)[:, None]
    s = (13 + 1j * np.pi * k) / late
    terms = (-1) ** k * np.where(k, 1, 0.5) * (transform(s) / s).real * math.exp(13) / late
    return (t > 0) * (terms.cumsum(axis=1)[:, -21:] @ stats.binom.pmf(range(21), 20, 0.5))


def _insurer(capital, drift, *events, domain=(0, math.inf), edges=("exit", "none")):
    state = {"name": "trading", "drift": drift, "event": list(events)}
    return {"domain": list(domain), "edges": list(edges), "start": {"x": capital}, "state": [state]}


@case
def absolute_ruin_with_threshold_dividends():
    """Debit interest below 0, credit interest above, and dividends over €8m, until absolute ruin (euros, years).
    With exponential claims and the income p(x), the probability of survival has the slope exp(∫λ/p − x/m)/p."""
    drift = "2.2e6 + 0.12min(x, 0) + 0.03max(x, 0) - 6e5*(x > 8e6)"
    tables = _insurer(3e6, drift, _claims(1, law="exponential", mean=2e6), domain=(-2.2e6 / 0.12, math.inf))

    def income(x):
        return 2.2 + 0.12 * np.minimum(x, 0) + 0.03 * np.maximum(x, 0) - 0.6 * (x > 8)

    def slope(x):
        power = np.log1p(0.12 * np.minimum(x, 0) / 2.2) / 0.12 + np.log1p(0.03 * x.clip(0, 8) / 2.2) / 0.03
        return np.exp(power + np.log1p(0.03 * np.maximum(x - 8, 0) / 1.84) / 0.03 - x / 2) / income(x)

    knots = np.concatenate([np.linspace(-2.2 / 0.12, 0, 50)[:-1], np.arange(400.0)])
    ruin = integral(slope, knots[knots >= 3]) / integral(slope, knots)
    return Case(tables, Exits(10, math.inf, [ruin, 0]), MILLIONS, tol=1e-7)


@case
def dividend_barrier_in_days():
    """All surplus over €12m is paid out, so ruin is certain (euros, days).
    E exp(−sT) is a sum of two exponentials in the capital, and is inverted by a Fourier series."""
    claims = _claims("3/365", law="exponential", mean=1e6)
    tables = _insurer(5e6, "4.2e6/365", claims, domain=(0, 12e6), edges=("exit", "wall"))

    def transform(s, sqrt=np.sqrt, exp=np.exp):
        half = (4.2 - 3 - s) / 8.4
        up, down = -half + sqrt(half**2 + s / 4.2), -half - sqrt(half**2 + s / 4.2)
        top = up * exp(5 * down) - down * exp(12 * down - 7 * up)
        return top / (up / (1 + down) - down * exp(12 * (down - up)) / (1 + up))

    def exited(t):
        return np.array([_inverted(transform, t), 0 * t])

    with mpmath.workdps(40):
        mean = -float(mpmath.diff(lambda s: transform(s, mpmath.sqrt, mpmath.exp), 0))
    return Case(tables, Exits(50, mean, [1, 0], exited), Units(a=1e6, c=365), tol=1e-8, accuracy=1e-9)


@case
def excess_of_loss_layer():
    """The total ceded to a layer of €5m over €2m, from Pareto claims (euros, years).
    It is a Poisson number of full limits plus a compound sum of partial ones, which is found by FFT."""
    claims = _claims(4, "x + min(max(r - 2e6, 0), 5e6)", law="lomax", shape=1.5, scale=1e6)
    tables = {"start": {"x": 0}, "state": [{"name": "covered", "drift": 0, "event": [claims]}]}
    cells = 2**13
    edges = np.concatenate([[0], (np.arange(cells) + 0.5) * 5 / cells, [5]])
    partial = -np.diff((3 + edges) ** -1.5)

    def truth(t):
        count, full = 4 * t, stats.poisson(4 * t * 8**-1.5)
        sums = np.fft.irfft(np.exp(count * (np.fft.rfft(partial, 32 * cells) - partial.sum()))).cumsum()
        places = np.concatenate([[0], (np.arange(len(sums)) + 0.5) * 5 / cells])
        sums = np.concatenate([[math.exp(-count * partial.sum())], sums])

        def cdf(x):
            return sum(full.pmf(j) * np.interp(x - 5 * j, places, sums, left=0) for j in range(30))

        knots = np.linspace(0, 5, 11)
        mean, variance = (count * integral(lambda y, n=n: n * y ** (n - 1) * (3 + y) ** -1.5, knots) for n in (1, 2))
        return Truth(cdf, 5.0 * np.arange(12), (), mean, variance, {event_of("covered"): count})

    return Case(tables, InTime([1, 3], [truth(1), truth(3)], 0), MILLIONS, smooth=False, tol=1e-5, accuracy=1e-7)


@case
def capital_injections_under_a_barrier():
    """A fall below the €2m minimum is made up to €5m at once, and all over €10m is paid out (euros, years).
    The balance of crossings gives a density of exponentials, with a point mass on the barrier."""
    rescue = {"at": 2e6, "direction": "down", "jump": 5e6}
    claims = _claims(5, law="exponential", mean=8e5)
    tables = _insurer(6e6, "4.6e6", claims, rescue, domain=(-math.inf, 1e7), edges=("none", "wall"))
    growth = 1 / 0.8 - 5 / 4.6

    def density(x):
        """For one injection a year."""
        rise = np.expm1(growth * (np.minimum(x, 5) - 2)) / (0.8 * growth)
        return np.where(x > 5, (rise + 1) * np.exp(growth * (x - 5)), rise) / 4.6

    knots = np.arange(2.0, 11)
    atom = float(density(np.array(10.0))) * 4.6 / 5
    total = atom + integral(density, knots)
    mean, square = ((atom * 10**n + integral(lambda x, n=n: x**n * density(x), knots)) / total for n in (1, 2))

    def cdf(x):
        return (antiderivative(density, knots)(x) + atom * (x >= 10)) / total

    rates = {event_of("trading"): 5, event_of("trading", 2): 1 / total}
    return Case(tables, Settled(Truth(cdf, [10], [2.01, 5], mean, square - mean**2, rates)), MILLIONS, tol=1e-7)


@case
def hurricane_seasons_with_interest():
    """Lognormal storms from June to November only, 30% ceded, against a fund that earns interest (euros, years).
    The cumulants are Campbell's integrals over the seasons."""
    season = "3.4*(t - floor(t) > 5/12)*(t - floor(t) < 11/12)"
    storms = _claims(season, "x - 0.7r", law="lognormal", median=2e7, sigma=1.4)
    tables = {"start": {"x": 5e8}, "state": [{"name": "fund", "drift": "8e7 + 0.04x", "event": [storms]}]}

    def truth(t):
        def cumulant(n):
            seasons = [np.minimum(year + np.array([5, 11]) / 12, t) for year in range(3)]
            grown = sum(integral(lambda s: np.exp(0.04 * n * (t - s)), ends) for ends in seasons)
            return 3.4 * 14**n * math.exp(0.98 * n**2) * grown

        mean = 2500 * math.exp(0.04 * t) - 2000 - cumulant(1)
        return Truth(mean=mean, variance=cumulant(2), events={event_of("fund"): cumulant(0)})

    times = [0.25, 0.75, 3]
    return Case(tables, InTime(times, [truth(t) for t in times], 500), MILLIONS, smooth=False, tol=1e-4)


@case
def makeham_life_annuity():
    """The present value of €24,000 a year for a life aged 65, under Makeham's law (euros, years).
    It is an annuity certain for the time lived, so F is the probability of death by the matching time."""
    mortality = {"law": "hazard", "formula": "0.00022 + 2.7e-6*1.124^(65 + age)"}
    tables = {
        "start": {"x": 0, "state": {"alive": 1}},
        "state": [
            {"name": "alive", "drift": "24000*1.05^(-t)", "wait": mortality, "next": "dead"},
            {"name": "dead", "drift": 0, "wait": NEVER},
        ],
    }
    force = math.log(1.05)

    def alive(s):
        return np.exp(-0.00022 * s - 2.7e-6 * 1.124**65 * (1.124**s - 1) / math.log(1.124))

    def paid(s):
        return -24000 * np.expm1(-force * s) / force

    def truth(t):
        def cdf(x):
            return np.where(x >= paid(t), 1, 1 - alive(-np.log1p(-x.clip(0, paid(t)) * force / 24000) / force))

        def moment(n):
            return integral(lambda s: n * paid(s) ** (n - 1) * 24000 * 1.05**-s * alive(s), np.linspace(0, t, 61))

        return Truth(cdf, [paid(t)], (), moment(1), moment(2) - moment(1) ** 2, {wait_of("alive"): 1 - alive(t)})

    times = [10, 30, 60]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), tol=1e-7)


@case
def attritional_and_large_claims():
    """Ruin when one claim in 500 is a Pareto of about €1m and the rest are about €5,000 (euros, years).
    The transform of Pollaczek and Khinchine is inverted by mpmath."""
    parts = [
        {"share": 0.998, "law": "exponential", "mean": 5e3},
        {"share": 0.002, "law": "lomax", "shape": 2.5, "scale": 1.5e6},
    ]
    tables = _insurer(4e6, "8.4e6", _claims(1000, law="mixture", parts=parts))

    def survival(s):
        tail = 0.998 / (200 + s) + 0.002 * 1.5 * mpmath.exp(1.5 * s) * mpmath.expint(2.5, 1.5 * s)
        return (8.4 - 6.99) / (s * (8.4 - 1000 * tail))

    with mpmath.workdps(30):
        ruin = 1 - float(mpmath.invertlaplace(survival, 4, method="dehoog"))
    return Case(tables, Exits(1, math.inf, [ruin, 0]), MILLIONS, smooth=False, tol=1e-4, accuracy=1e-10)


@case
def bonus_malus_premium():
    """A premium falls 5% at each renewal, to €300 at least, and rises 25% at each claim, to €2,100 at most (years).
    It is a chain of point masses, with a Poisson number of claims in each year."""
    state = {
        "name": "insured",
        "drift": 0,
        "wait": {"law": "fixed", "time": 1},
        "next": "insured",
        "jump": "max(0.95x, 300)",
        "event": [{"rate": 0.12, "jump": "min(1.25x, 2100)"}],
    }

    def truth(t):
        masses = {400.0: 1.0}
        for year in range(math.ceil(t)):
            after, shares = defaultdict(float), stats.poisson.pmf(range(14), 0.12 * min(1, t - year))
            for x, mass in masses.items():
                for claims, share in enumerate(shares):
                    raised = min(x * 1.25**claims, 2100)
                    after[round(max(0.95 * raised, 300) if year + 1 < t else raised, 10)] += mass * share
            masses = after
        places, mass = np.array(list(masses.items())).T
        mean, counts = mass @ places, {event_of("insured"): 0.12 * t, wait_of("insured"): math.floor(t)}
        return Truth(lambda x: (x[:, None] >= places) @ mass, places, (), mean, mass @ (places - mean) ** 2, counts)

    times = [0.5, 3.5, 8.5]
    question = InTime(times, [truth(t) for t in times], 400)
    return Case({"start": {"x": 400}, "state": [state]}, question, smooth=False, tol=1e-3)


@case
def term_assurance_from_a_life_table():
    """The present value of €250,000 paid on death within 20 years, with a force that steps up each year (euros).
    The value falls with the time of death, so F is read from the table; survivors are a point mass at 0."""
    death = {"rate": "0.0012*1.09^floor(t)", "next": "dead", "jump": "250000*exp(-0.03t)*(t < 20)"}
    tables = {
        "start": {"x": 0, "state": {"alive": 1}},
        "state": [{"name": "alive", "drift": 0, "event": [death]}, {"name": "dead", "drift": 0, "wait": NEVER}],
    }
    years = np.arange(31.0)

    def dead(s):
        return -np.expm1(-np.interp(s, years, 0.0012 * (1.09**years - 1) / 0.09))

    def truth(t):
        term = min(t, 20)

        def cdf(x):
            return (x >= 0) * (1 - dead((-np.log(x.clip(1) / 250000) / 0.03).clip(0, term)))

        def moment(n):
            def weighted(s):
                return (250000 * np.exp(-0.03 * s)) ** n * 0.0012 * 1.09 ** np.floor(s) * (1 - dead(s))

            return integral(weighted, years[: term + 1])

        return Truth(cdf, [0], (), moment(1), moment(2) - moment(1) ** 2, {event_of("alive"): dead(t)})

    return Case(tables, InTime([5, 25], [truth(5), truth(25)], 0), smooth=False, tol=1e-5)


@case
def pension_pots_running_dry():
    """Pots with a gamma law earn 4% and pay €20,000 a year for a Weibull lifetime (euros, years).
    One below €500,000 is empty at a known time, so ruin is an integral over the start of the chance to live so long."""
    life = {"law": "weibull", "shape": 3, "scale": 24}
    tables = {
        "domain": [0, math.inf],
        "edges": ["exit", "none"],
        "start": {"density": "x^3*exp(-x/9e4)", "state": {"retired": 1}},
        "state": [
            {"name": "retired", "drift": "0.04x - 20000", "wait": life, "next": "dead"},
            {"name": "dead", "drift": 0, "wait": NEVER},
        ],
    }

    def density(s):
        return stats.gamma.pdf(-5e5 * np.expm1(-0.04 * s), 4, scale=9e4) * 2e4 * np.exp(-0.04 * s - (s / 24) ** 3)

    ruined = antiderivative(density, np.linspace(0, 120, 61))
    question = Exits(40, math.inf, [float(ruined(120)), 0], lambda t: np.array([ruined(t), 0 * t]))
    return Case(tables, question, tol=1e-6)


@case
def reserves_with_market_crashes():
    """Reserves earn interest, and a crash leaves a uniform part of them; the interest is swept (euros, years).
    δX/c is beta prime with the shapes 2 and λ/δ − 1, so its variance, and then its mean, become infinite."""
    crash = _claims(0.2, "x*r", law="uniform", low=0, high=1)
    tables = {"parameters": {"delta": 0.03}} | _insurer(1e7, "3e6 + delta*x", crash, edges=("none", "none"))

    def truth(delta):
        law = stats.betaprime(2, 0.2 / delta - 1, scale=3 / delta)
        return Truth(law.cdf, mean=float(law.mean()), variance=float(law.var()))

    values = [0.02, 0.064, 0.08, 0.11]
    return Case(tables, Swept("delta", values, [truth(v) for v in values]), MILLIONS, smooth=False, tol=1e-5)


@case
def clustered_claims_from_scipy():
    """Sparre Andersen's model, with SciPy's inverse Gaussian gaps and a callable premium (euros, days).
    With exponential claims, ruin has the probability (1 − Rm) exp(−Ru), where R solves Lundberg's equation."""
    jump = {"to": lambda x, r: x - r, "r": stats.expon(scale=2.5e5)}
    state = pdplab.State(
        "trading", lambda x, loading: (1 + loading) * 2.5e5 / 30, stats.invgauss(3, scale=10), "trading", jump
    )
    tables = {
        "states": [state],
        "parameters": {"loading": 0.1},
        "domain": (0, math.inf),
        "edges": ("exit", "none"),
        "start": {"x": 5e6},
    }

    def lundberg(root):
        return (1 - math.sqrt(1 + 180 * root * 1.1 / 30)) / 3 - math.log1p(-root)

    root = optimize.brentq(lundberg, 1e-3, 0.9, xtol=1e-16)
    return InPython(tables, Exits(365, math.inf, [(1 - root) * math.exp(-20 * root), 0]), MILLIONS, tol=1e-6)


@case
def large_motor_portfolio():
    """The year's result of a book with 20,000 gamma claims of about €3,000 (euros, years).
    The claims add up to a Poisson mixture of gamma laws."""
    claims = _claims(20000, law="gamma", shape=2, mean=3000)
    tables = {"start": {"x": 1.5e7}, "state": [{"name": "trading", "drift": "6.3e7", "event": [claims]}]}

    def truth(t):
        count = 20000 * t
        n = np.arange(int(count - 9 * count**0.5), int(count + 9 * count**0.5))

        def cdf(x):
            return special.gammaincc(2 * n, (15 + 63 * t - x[:, None]).clip(0) / 0.0015) @ stats.poisson.pmf(n, count)

        return Truth(cdf, (), (), 15 + 3 * t, count * 6 * 0.0015**2, {event_of("trading"): count})

    return Case(tables, InTime([0.25, 1], [truth(0.25), truth(1)], 15), MILLIONS, tol=1e-4, accuracy=1e-9)
