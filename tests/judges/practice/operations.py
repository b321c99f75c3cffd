"""Models in the style of operations research and actuarial work, in their units, each with an exact answer."""

import math

import numpy as np
from scipy import integrate, linalg, special, stats

from ..case import Case, Exits, InTime, Settled, Swept, Truth
from ..exact.quadrature import integral
from ..names import event_of, wait_of
from ..units import Units
from .cells import drawn
from .insurance import MILLIONS, NEVER
from .shared import listed_in, weighed

CASES = {}
case = listed_in(CASES)


@case
def reorder_point_with_lost_sales():
    """Stock sells at 40 a day, and 900 are ordered at 300, to come after a lognormal lead time (units, days).
    A cycle passes x once if the stock ran below it before the delivery, or was above it afterwards."""
    lead = {"law": "lognormal", "median": 5, "sigma": 0.5}
    tables = {
        "domain": [0, math.inf],
        "edges": ["wall", "none"],
        "start": {"x": 1000, "state": {"stocked": 1}},
        "state": [
            {"name": "stocked", "drift": "-40", "event": [{"at": 300, "direction": "down", "next": "ordered"}]},
            {"name": "ordered", "drift": "-40", "wait": lead, "next": "stocked", "jump": "x + 900"},
        ],
    }
    sold = stats.lognorm(0.5, scale=200)

    def weight(x):
        return np.where(x < 900, sold.sf(300 - x), sold.cdf(1200 - x)) / 40

    empty = integral(sold.sf, np.geomspace(300, 1e5, 101)) / 40
    law, cycle = weighed(weight, np.linspace(0, 1200, 241), atoms=[(0, empty)])
    law.events.update({wait_of("ordered"): 1 / cycle, event_of("stocked"): 1 / cycle})
    return Case(tables, Settled(law), tol=1e-7)


@case
def detention_basin_with_an_orifice():
    """Storms fill a basin that spills at 50,000 m³ and drains dry as c√x, swept over the orifice (m³, seconds).
    In z = √x the density is (2λ/c) exp(2λz/c − z²/m) times the point mass of the dry basin."""
    storm = drawn("1/345600", "x + r", law="exponential", mean=12000)
    tables = {
        "domain": [0, 5e4],
        "edges": ["wall", "wall"],
        "parameters": {"c": 1e-3},
        "start": {"x": 0},
        "state": [{"name": "basin", "drift": "-c*sqrt(x)", "event": [storm]}],
    }

    def truth(c):
        def weight(z):
            return np.exp(z / (172800 * c) - z**2 / 12000) / (172800 * c)

        return weighed(weight, np.linspace(0, 5e4**0.5, 101), np.square, lambda x: x.clip(0) ** 0.5, [(0, 1)])[0]

    values = [3e-5, 3e-4, 2e-3, 0.05]
    return Case(tables, Swept("c", values, [truth(c) for c in values]), tol=1e-7)


@case
def buffer_of_twelve_voice_sources():
    """Twelve on–off sources of 64 kbit/s share a link of 320 kbit/s, which five fill exactly (bits, seconds).
    F is the sum of exponentials of Anick, Mitra and Sondhi, with the state of no drift eliminated."""
    n = np.arange(13)
    up, down, speed = (12 - n) / 0.65, n / 0.35, 64.0 * n - 320

    def state(k):
        moves = [{"rate": float(rate), "next": f"on{to}"} for rate, to in [(up[k], k + 1), (down[k], k - 1)] if rate]
        return {"name": f"on{k}", "drift": f"64000*{k} - 320000", "event": moves}

    tables = {"domain": [0, math.inf], "edges": ["wall", "none"], "start": {"x": 0}, "state": list(map(state, n))}
    switch = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
    roots, modes = linalg.eig(switch.T, np.diag(speed))
    falling = np.isfinite(roots) & (roots.real < -1e-9)
    roots, modes = roots[falling].real, modes[:, falling].real
    sizes = modes.sum(axis=0) * linalg.solve(modes[speed > 0], stats.binom.pmf(n, 12, 0.35)[speed > 0])
    mean = -sizes @ (1 / roots)

    def cdf(x):
        return (x >= 0) * (1 - np.exp(x.clip(0)[:, None] * roots) @ sizes)

    return Case(tables, Settled(Truth(cdf, [0], (), mean, 2 * sizes @ roots**-2 - mean**2)), Units(a=1e3), tol=1e-8)


@case
def busy_period_of_a_car_wash():
    """Cars come every 10 min on average and take exactly 7, until the work runs out (minutes).
    The number washed has Borel's law, so the curve is a staircase, and the mean is 7/(1 − 0.7)."""
    tables = {
        "domain": [0, math.inf],
        "edges": ["exit", "none"],
        "start": {"x": 7},
        "state": [{"name": "busy", "drift": "-1", "event": [{"rate": 0.1, "jump": "x + 7"}]}],
    }
    n = np.arange(1, 40)
    washed = stats.poisson.pmf(n - 1, 0.7 * n) / n
    question = Exits(120, 7 / 0.3, [1, 0], lambda t: np.array([(t[:, None] >= 7 * n - 1e-9) @ washed, 0 * t]))
    return Case(tables, question, smooth=False, tol=1e-6)


@case
def contagious_cyber_claims():
    """Each claim raises the rate of claims, X, by enough to cause 0.95 more (claims a year, years).
    The two moments and the count of this Hawkes process obey linear ODEs."""
    claim = drawn("x", "x + r", law="gamma", shape=2, mean=11.4)
    tables = {"start": {"x": 5}, "state": [{"name": "exposed", "drift": "12*(5 - x)", "event": [claim]}]}
    slopes = np.array([[0, 0, 0, 0], [60, -0.6, 0, 0], [0, 120 + 1.5 * 11.4**2, -1.2, 0], [0, 1, 0, 0]])

    def truth(t):
        _, mean, square, count = linalg.expm(slopes * t) @ [1, 5, 25, 0]
        return Truth(mean=mean, variance=square - mean**2, events={event_of("exposed"): count})

    times = [0.25, 1, 5]
    return Case(tables, InTime(times, [truth(t) for t in times], 5), tol=1e-4)


@case
def disability_income_to_retirement():
    """The present value of €30,000 a year while sick and €50,000 on death, both only until 65, from 40 (euros, years).
    The moments in each state obey linear ODEs, with forces that grow with the age."""
    death, paid = "5e-4 + 7.6e-5*1.09^(40 + t)", {"next": "dead", "jump": "x + 5e4*1.03^(-t)*(t < 25)"}
    falling_sick = {"rate": "4e-4 + 3.5e-6*1.148^(40 + t)", "next": "sick"}
    recovery = {"rate": 0.4, "next": "well"}
    tables = {
        "start": {"x": 0, "state": {"well": 1}},
        "state": [
            {"name": "well", "drift": "0", "event": [falling_sick, paid | {"rate": death}]},
            {"name": "sick", "drift": "3e4*1.03^(-t)*(t < 25)", "event": [recovery, paid | {"rate": f"3*({death})"}]},
            {"name": "dead", "drift": "0", "wait": NEVER, "next": "dead"},
        ],
    }

    def slope(t, y):
        (p, m, s), sick, dies = y[:9].reshape(3, 3), 4e-4 + 3.5e-6 * 1.148 ** (40 + t), 5e-4 + 7.6e-5 * 1.09 ** (40 + t)
        switch = np.array([[-sick - dies, 0.4, 0], [sick, -0.4 - 3 * dies, 0], [dies, 3 * dies, 0]])
        income, lump, deaths = np.array([0, 3, 0]) * 1.03**-t, 5 * 1.03**-t, switch * [[0], [0], [1]]
        second = switch @ s + 2 * income * m + deaths @ (2 * lump * m + lump**2 * p)
        return [*switch @ p, *(switch @ m + income * p + lump * deaths @ p), *second, sick * p[0]]

    def truth(t):
        y = integrate.solve_ivp(slope, (0, min(t, 25)), np.eye(10)[0], "DOP853", rtol=1e-13, atol=1e-15).y[:, -1]
        mean, counts = y[3:6].sum(), {event_of("well"): y[9]} if t <= 25 else {}
        return Truth(mean=mean, variance=y[6:9].sum() - mean**2, events=counts)

    times = [1, 20, 30]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), Units(a=1e4), tol=1e-5)


@case
def parisian_ruin_with_a_grace_period():
    """An insurer is wound up only if a deficit outlasts a gamma grace period of half a year (euros, years).
    Each deficit is exponential, and is made good in time with a probability that follows from Lundberg's root."""
    claim = drawn(4, "x - r", law="exponential", mean=1e6)
    tables = {
        "domain": [-6e7, math.inf],
        "edges": ["exit", "none"],
        "start": {"x": 3e6, "state": {"solvent": 1}},
        "state": [
            {"name": "solvent", "drift": "5e6", "event": [claim, {"at": 0, "direction": "down", "next": "red"}]},
            {
                "name": "red",
                "drift": "5e6",
                "wait": {"law": "gamma", "shape": 2, "mean": 0.5},
                "next": "red",
                "jump": -1e8,
                "event": [claim, {"at": 0, "direction": "up", "next": "solvent"}],
            },
        ],
    }
    root = (3 + math.sqrt(89)) / 10
    saved = 1 / (1 + root) + 4 / (5 * (1 + root) ** 2 - 4)
    ruin = 0.8 * math.exp(-0.6) * (1 - saved) / (1 - 0.8 * saved)
    return Case(tables, Exits(5, math.inf, [ruin, 0]), MILLIONS, tol=1e-6)


@case
def stop_loss_attachment_and_limit():
    """A year's exponential claims pass a retention of €10m and a limit of €12m, and both are counted (euros, years).
    The total is a Poisson mixture of gamma laws. A claim over both levels fires only the first."""
    levels = [{"at": at, "direction": "up"} for at in (1e7, 1.2e7)]
    claim = drawn(6, "x + r", law="exponential", mean=1.5e6)
    tables = {"start": {"x": 0}, "state": [{"name": "cover", "drift": "0", "event": [claim, *levels]}]}
    n = np.arange(1, 80)

    def truth(t):
        def over(x):
            return special.gammaincc(n, x.clip(0)[:, None] / 1.5) @ stats.poisson.pmf(n, 6 * t)

        first, second = over(np.array([10, 12]))
        counts = {event_of("cover", 2): first, event_of("cover", 3): second - first * math.exp(-2 / 1.5)}
        return Truth(lambda x: (x >= 0) * (1 - over(x)), [0], [10, 12], 9 * t, 27 * t, counts)

    times = [0.25, 0.5, 1]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), MILLIONS, tol=1e-8)


@case
def largest_claim_under_inflation():
    """The largest claim so far, of Pareto claims that grow by 6% a year (euros, years).
    F is exp(−the expected number of claims over x), and the moments are its integrals."""
    claim = drawn(3, "max(x, r*exp(0.06t))", law="lomax", shape=3.5, scale=2e6)
    tables = {"start": {"x": 0}, "state": [{"name": "record", "drift": "0", "event": [claim]}]}
    nodes, weights = np.polynomial.legendre.leggauss(30)

    def truth(t):
        def over(x):
            return 1.5 * t * (1 + x.clip(0)[..., None] / 2 * np.exp(-0.03 * t * (1 + nodes))) ** -3.5 @ weights

        knots = np.concatenate([[0], np.geomspace(1e-3, 1e12, 200)])
        mean, square = (integral(lambda x, n=n: -n * x ** (n - 1) * np.expm1(-over(x)), knots) for n in (1, 2))
        counts = {event_of("record"): 3 * t}
        return Truth(lambda x: (x >= 0) * np.exp(-over(x)), [0], (), mean, square - mean**2, counts)

    times = [1, 10]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), MILLIONS, smooth=False, tol=1e-4)


@case
def cash_between_miller_orr_limits():
    """Receipts and payments move a balance, which is reset to €300,000 at 0 or at €900,000 (euros, days).
    The visits of a cycle have a tent for their density, and a point mass on the target."""
    flows = [drawn(20, to, law="exponential", mean=2.5e4) for to in ("x + r", "x - r")]
    limits = [{"at": 0, "direction": "down", "jump": 3e5}, {"at": 9e5, "direction": "up", "jump": 3e5}]
    tables = {"start": {"x": 3e5}, "state": [{"name": "account", "drift": "0", "event": flows + limits}]}

    def weight(x):
        return (np.minimum(x, 3) + 0.25) * (9.25 - np.maximum(x, 3)) / (9.5 * 0.25**2)

    law, visits = weighed(weight, np.arange(10.0), atoms=[(3, 1)])
    law.events.update(
        {event_of("account", 3): 40 / visits * 6.25 / 9.5, event_of("account", 4): 40 / visits * 3.25 / 9.5}
    )
    return Case(tables, Settled(law), Units(a=1e5), tol=1e-8)


@case
def home_batteries_through_a_day():
    """Batteries of 13.5 kWh, at even charges, follow a daily surplus and shortfall until full or empty (kWh, hours).
    Each wall gathers a point mass and lets it go when the flow turns, so X is the start, shifted and clipped."""
    tables = {
        "domain": [0, 13.5],
        "edges": ["wall", "wall"],
        "start": {"density": "1"},
        "state": [{"name": "cycling", "drift": "-1.2cos(2pi*t/24)", "wait": NEVER}],
    }

    def truth(t):
        low, high, shift = 0, 13.5, 0
        for turn in [*range(6, math.ceil(t), 12), t]:
            step = -14.4 / math.pi * math.sin(math.pi * turn / 12) - shift
            (low, high), shift = np.clip([low + step, high + step], 0, 13.5), shift + step
        atoms = [(low, low - shift), (high, 13.5 + shift - high)]
        return weighed(np.ones_like, np.array([low, high]), atoms=atoms)[0]

    times = [4, 11, 17, 23, 62]
    return Case(tables, InTime(times, [truth(t) for t in times], 6.75), tol=1e-7)


@case
def warranty_cost_with_early_failures():
    """Each replacement costs €180, and lives are gamma of shape 0.4, so failures come in clusters (euros, months).
    The n-th failure has a gamma law, which gives the point mass on each multiple of the cost."""
    life = {"law": "gamma", "shape": 0.4, "mean": 30}
    tables = {
        "start": {"x": 0},
        "state": [{"name": "sold", "drift": "0", "wait": life, "next": "sold", "jump": "x + 180"}],
    }
    n = np.arange(80)

    def truth(t):
        mass = np.diff(special.gammaincc(0.4 * (n + 1), t / 75), prepend=0)
        mean, places = mass @ n, 180.0 * n
        variance = mass @ (places - 180 * mean) ** 2
        return Truth(lambda x: (x[:, None] >= places) @ mass, places, (), 180 * mean, variance, {wait_of("sold"): mean})

    times = [0.25, 12, 36]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), smooth=False, tol=1e-5)


@case
def batch_job_with_checkpoints():
    """A job of 48 h falls back to its last 6-hourly checkpoint at each crash, and restarts after a gamma time (hours).
    Each of the eight stretches takes (exp(λτ) − 1)(1/λ + the mean restart) on average."""
    crash = {"rate": "1/20", "next": "down", "jump": "6floor(x/6)"}
    tables = {
        "domain": [0, 48],
        "edges": ["none", "exit"],
        "start": {"x": 0, "state": {"running": 1}},
        "state": [
            {"name": "running", "drift": "1", "event": [crash]},
            {"name": "down", "drift": "0", "wait": {"law": "gamma", "shape": 2, "mean": 0.5}, "next": "running"},
        ],
    }
    return Case(tables, Exits(90, 8 * math.expm1(0.3) * 20.5, [0, 1]), tol=1e-6)


def _waiting_room(seats, edge):
    """The tables of an M/M/1 queue at a load of 0.95, and the weight of each length."""
    moves = [{"rate": 0.95, "jump": "x + 1"}, {"rate": "(x > 0.5)", "jump": "x - 1"}]
    state = {"name": "open", "drift": "0", "event": moves}
    tables = {"domain": [0, seats], "edges": ["wall", edge], "start": {"x": 0}, "state": [state]}
    return tables, 0.95 ** np.arange(seats + 1)


@case
def waiting_room_of_a_hundred():
    """The length of an M/M/1 queue with room for 100 (customers, minutes). Its law is a truncated geometric one."""
    tables, weights = _waiting_room(100, "wall")
    n, mass = np.arange(101), weights / weights.sum()
    truth = Truth(lambda x: (x[:, None] >= n) @ mass, n, (), mass @ n, mass @ (n - mass @ n) ** 2)
    return Case(tables, Settled(truth), smooth=False, tol=1e-5)


@case
def waiting_room_until_it_is_full():
    """The same queue until 30 wait. The step from k to k + 1 takes the weights up to k over λ times that of k."""
    tables, weights = _waiting_room(30, "exit")
    return Case(tables, Exits(60, (weights.cumsum() / weights)[:-1].sum() / 0.95, [0, 1]), smooth=False, tol=1e-5)
