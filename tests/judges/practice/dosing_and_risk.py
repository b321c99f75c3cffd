"""Models in the style of dosing, toxicology and risk, in their own units, each with an exact answer."""

import math
from dataclasses import replace

import numpy as np
from scipy import optimize, special, stats

from ..case import Case, Exits, InTime, Settled, Swept, Truth
from ..exact.quadrature import antiderivative, graded, integral
from ..names import event_of, wait_of
from ..units import Units
from .shared import after, kicks, listed_in, weighed

CASES = {}
case = listed_in(CASES)


def _alone(drift, *events, start=0, **rest):
    return {**rest, "state": [{"name": "on", "drift": drift, "event": list(events)}], "start": {"x": start}}


def _once(drift, wait, then, start=0, **rest):
    states = [
        {"name": "on", "drift": drift, "wait": wait, "next": "off"},
        {"name": "off", "drift": then, "wait": after(0), "next": "off"},
    ]
    return {**rest, "state": states, "start": {"x": start, "state": {"on": 1}}}


def _of(law, **rest):
    return Truth(law.cdf, mean=float(law.mean()), variance=float(law.var()), **rest)


def _stopped(place, density, knots):
    """The law of place(min(S, t)), for a rising place and an S of this density. The knots run from 0 to t."""
    t, below = knots[-1], antiderivative(density, knots)
    top, ended = float(place(t)), float(below(t))

    def cdf(x):
        low, high = np.zeros(np.shape(x)), np.full(np.shape(x), t)
        for _ in range(70):
            middle = (low + high) / 2
            low, high = np.where(place(middle) <= x, (middle, high), (low, middle))
        return np.where(x >= top, 1.0, below(np.maximum(low, 1e-60)))

    mean = integral(lambda s: place(s) * density(s), knots) + top * (1 - ended)
    variance = integral(lambda s: (place(s) - mean) ** 2 * density(s), knots) + (top - mean) ** 2 * (1 - ended)
    return Truth(cdf, [top], mean=mean, variance=variance, events={wait_of("on"): ended})


@case
def antibody_with_target_mediated_clearance():
    """Doses (mg/L, days) meet linear and saturable loss v. The density is exp(−x/m + λ∫1/v)/v."""
    tables = _alone("-0.03x - 0.6x/(0.5 + x)", kicks(0.07, 40), start=40)

    def weight(z):
        x, a = np.exp(z), 0.07 / 0.03 * 0.5 / 20.5
        return (0.5 + x) * np.exp(a * z - x / 40) * (x + 20.5) ** (0.07 / 0.03 - a - 1)

    truth, _ = weighed(weight, np.linspace(-700, 8, 1417), np.exp, lambda x: np.log(np.maximum(x, 1e-305)))
    return Case(tables, Settled(replace(truth, marks=[1e-6, 1e-2], events={event_of("on"): 0.07})), tol=1e-7)


@case
def blood_lead_from_lognormal_ingestions():
    """Lead (µg/dL, days) has a steady intake and lognormal episodes. The moments are Campbell's."""
    dose = {"to": "x + r", "r": {"law": "lognormal", "median": 0.4, "sigma": 1.2}}
    tables = _alone("0.04 - x/43", {"rate": 0.1, "jump": dose}, start=1.72)
    times, first, second = [1, 30, 365], 0.4 * math.exp(0.72), 0.16 * math.exp(2.88)
    truths = [
        Truth(mean=1.72 - 4.3 * first * math.expm1(-t / 43), variance=-2.15 * second * math.expm1(-2 * t / 43))
        for t in times
    ]
    return Case(tables, InTime(times, truths, 1.72), smooth=False, tol=1e-4)


@case
def infusion_line_that_occludes():
    """A line blocks once in 3 days for 20 minutes (µg/L, h). Over elimination rates, the level has beta laws."""
    tables = {
        "parameters": {"k": 1},
        "state": [
            {"name": "running", "drift": "k(8 - x)", "wait": after(1 / 72)},
            {"name": "blocked", "drift": "-k x", "wait": after(3)},
        ],
    }
    rates = [0.02, 0.5, 17]
    truths = [_of(stats.beta(3 / k, 1 / 72 / k, scale=8), atoms=[8]) for k in rates]
    return Case(tables, Swept("k", rates, truths), tol=1e-6)


@case
def cholinesterase_under_repeated_spraying():
    """Each exposure leaves exp(−r) of the activity (%, days), which regrows. The flux balance gives a beta law."""
    level = {"at": 70, "direction": "down"}
    tables = _alone("0.012(100 - x)", kicks(0.05, 0.08, "x exp(-r)"), level, start=100)
    law = stats.beta(13.5, 0.05 / 0.012, scale=100)
    return Case(tables, Settled(_of(law, events={event_of("on", 2): 0.36 * law.pdf(70)})), tol=1e-8)


@case
def urea_on_thrice_weekly_dialysis():
    """Urea (mg/dL, h) rises steadily and each session removes 70%. Seen at a random phase, it forgets its start and
    has three uniform laws on the periodic orbit."""
    gaps, days = np.array([48, 48, 72]), ["mon", "wed", "fri"]
    states = [
        {"name": day, "drift": "0.9", "wait": {"law": "fixed", "time": int(gap)}, "jump": "0.3x", "next": then}
        for day, gap, then in zip(days, gaps, ["wed", "fri", "mon"], strict=True)
    ]
    orbit = [20.0]
    for gap in np.tile(gaps, 30):
        orbit.append(0.3 * (orbit[-1] + 0.9 * gap))
    low, rise = np.array(orbit[-4:-1]), 0.9 * gaps
    mean = (low + rise / 2) @ gaps / 168
    variance = ((low + rise / 2 - mean) ** 2 + rise**2 / 12) @ gaps / 168
    truth = Truth(lambda x: np.clip(x[..., None] - low, 0, rise).sum(-1) / rise.sum(), mean=mean, variance=variance)
    start = {"x": 20, "state": {"mon": 2 / 7, "wed": 2 / 7, "fri": 3 / 7}, "age": "equilibrium"}
    return Case({"state": states, "start": start}, InTime([1200], [truth], 20), smooth=False, tol=1e-4)


@case
def daphnia_dying_above_a_damage_threshold():
    """Damage (µg/L, days) nears the exposure, and kills in proportion to its excess. The hazard integrates exactly."""
    death = {"rate": "0.005 + 0.6max(x - 4.9, 0)", "jump": -2}
    tables = _alone("0.7(5 - x)", death, domain=[-1, 5], edges=["exit", "none"])
    onset = math.log(50) / 0.7

    def survival(t):
        s = np.maximum(t - onset, 0)
        return np.exp(-0.005 * t - 0.06 * (s + np.expm1(-0.7 * s) / 0.7))

    mean = integral(survival, np.r_[0, onset + np.linspace(0, 600, 301)])
    return Case(tables, Exits(21, mean, [1, 0], lambda t: np.stack([1 - survival(t), 0 * t])), tol=1e-7)


@case
def fentanyl_patch_that_peels_off():
    """A patch (ng/mL, h) comes off at a Weibull time with early failures. The level rises with that time."""
    tables = _once("0.04(1.8 - x)", {"law": "weibull", "shape": 0.6, "scale": 400}, "-0.04x")
    density, times = stats.weibull_min(0.6, scale=400).pdf, [2, 24, 72]
    truths = [
        _stopped(lambda s, t=t: 1.8 * math.exp(-0.04 * t) * np.expm1(0.04 * s), density, graded(t)) for t in times
    ]
    return Case(tables, InTime(times, truths, 0), smooth=False, tol=1e-6)


@case
def carbon_monoxide_until_found_or_poisoned():
    """COHb (%, min) rises to 25 unless a lognormal rescue comes first, and then falls to 2 on oxygen."""
    wait = {"law": "lognormal", "median": 45, "sigma": 0.7}
    tables = _once("(40 - x)/200", wait, "-x/107", 3, domain=[2, 25], edges=["exit", "exit"])
    law, last = stats.lognorm(0.7, scale=45), 200 * math.log(37 / 15)

    def end(s):
        return s + 107 * np.log((40 - 37 * np.exp(-s / 200)) / 2)

    def exited(t):
        found = [optimize.brentq(lambda s, u=u: end(s) - u, 0, last) for u in np.clip(t, end(1e-9), end(last - 1e-10))]
        return np.stack([law.cdf(found), law.sf(last) * (t >= last)])

    mean = integral(lambda s: end(s) * law.pdf(s), graded(last)) + last * law.sf(last)
    return Case(tables, Exits(480, mean, [law.cdf(last), law.sf(last)], exited), tol=1e-6)


@case
def lognormal_peaks_falling_through_the_mic():
    """Peaks (mg/L, h) vary between patients and decay 3,000-fold. They stay lognormal."""
    tables = _alone("-0.69x", {"at": 2, "direction": "down"}, domain=[0, 1000])
    tables["start"] = {"density": "exp(-log(x/50)^2/(2*0.35^2))/x"}
    times = [1, 4, 12]
    laws = [stats.lognorm(0.35, scale=50 * math.exp(-0.69 * t)) for t in times]
    truths = [_of(law, marks=law.ppf([0.1, 0.5, 0.9]), events={event_of("on"): law.cdf(2)}) for law in laws]
    return Case(tables, InTime(times, truths, 50 * math.exp(0.35**2 / 2)), tol=1e-6)


@case
def gentamicin_infusions_until_stopped():
    """Half-hour infusions every 8 h (mg/L) stop at an exponential time. The moments are integrals over that time."""
    tables = _once("14(t - 8floor(t/8) < 0.5) - 0.3x", after(0.02), "-0.3x")

    def truth(t):
        def place(s):
            given = np.clip(np.asarray(s)[..., None] - starts, 0, 0.5)
            return (14 / 0.3 * np.exp(0.3 * (starts - t)) * np.expm1(0.3 * given)).sum(-1)

        starts = np.arange(0, t, 8)
        law = _stopped(place, lambda s: 0.02 * np.exp(-0.02 * s), np.arange(0, t + 0.25, 0.5))
        return replace(law, atoms=place(starts + 0.5))

    times = [7, 25, 49]
    return Case(tables, InTime(times, [truth(t) for t in times], 0), smooth=False, tol=1e-5)


@case
def paracetamol_overdose_cut_short_by_charcoal():
    """Absorption (mg/L, h) stops at a gamma time. The level is Bateman's curve up to then, and decays after."""
    tables = _once("2.5*300exp(-2.5t) - 0.17x", {"law": "gamma", "shape": 3, "mean": 1.5}, "-0.17x")

    def truth(t):
        top = 750 / 2.33 * math.exp(-0.17 * t)
        return _stopped(lambda s: -top * np.expm1(-2.33 * s), stats.gamma(3, scale=0.5).pdf, np.linspace(0, t, 41))

    return Case(tables, InTime([1, 4, 8], [truth(t) for t in (1, 4, 8)], 0), tol=1e-6)


@case
def carbamazepine_inducing_its_own_clearance():
    """Random equal doses (mg/L, h) meet a clearance that triples over weeks. The moments are Campbell's."""
    tables = _alone("-(0.06 - 0.04exp(-t/120))x", {"rate": "1/12", "jump": "x + 3"}, start=3)

    def truth(t):
        def left(s):
            return np.exp(-0.06 * (t - s) + 4.8 * (np.exp(-s / 120) - math.exp(-t / 120)))

        knots = np.linspace(0, t, 101)
        mean, variance = 3 * left(0) + integral(left, knots) / 4, 0.75 * integral(lambda s: left(s) ** 2, knots)
        return Truth(mean=mean, variance=variance, events={event_of("on"): t / 12})

    return Case(tables, InTime([24, 168, 672], [truth(t) for t in (24, 168, 672)], 3), smooth=False, tol=1e-3)


@case
def methylmercury_from_occasional_fish():
    """Equal meals (µg/L, days) give Dickman's law, whose density is a power below one meal's worth."""
    tables = _alone("-x/72", {"rate": "1/120", "jump": "x + 1.3"}, {"at": 1, "direction": "up"})
    rate = 0.6 / 72 * math.exp(-0.6 * np.euler_gamma) * 1.3**-0.6 / math.gamma(1.6)
    truth = Truth(mean=0.78, variance=0.3 * 1.69, events={event_of("on", 2): rate})
    return Case(tables, Settled(truth), smooth=False, tol=1e-7)


def _drawdown(busy, scale):
    def cdf(x):
        return (x >= 0) * (1 - busy * np.exp(-np.maximum(x, 0) / scale))

    return Truth(cdf, [0], mean=busy * scale, variance=busy * (2 - busy) * scale**2)


@case
def drawdown_with_storms_in_clusters():
    """The shortfall from peak surplus ($, years), with gamma gaps of shape 0.3, is the workload of GI/M/1."""
    wait = {"law": "gamma", "shape": 0.3, "mean": 0.25}
    state = {"name": "on", "drift": "-1.2e7", "wait": wait, "next": "on", "jump": kicks(1, 2.5e6)["jump"]}
    root = optimize.brentq(lambda s: (1 + 4.8 * (1 - s) * 0.25 / 0.3) ** -0.3 - s, 0, 0.999, xtol=1e-15)
    tables = {"domain": [0, math.inf], "edges": ["wall", "none"], "state": [state]}
    return Case(tables, Settled(_drawdown(1 / 1.2, 2.5 / (1 - root))), Units(a=1e6), smooth=False, tol=1e-6)


@case
def drawdown_over_thin_loadings():
    """The shortfall from peak surplus (€, years) has Lundberg's exponential tail, down to a loading of 0.2%."""
    rest = {"parameters": {"theta": 0.1}, "domain": [0, math.inf], "edges": ["wall", "none"]}
    tables, loadings = _alone("-(1 + theta)*900*3200", kicks(900, 3200), **rest), [0.002, 0.03, 0.5]
    truths = [_drawdown(1 / (1 + each), 3200 * (1 + each) / each) for each in loadings]
    return Case(tables, Swept("theta", loadings, truths), tol=1e-7)


@case
def runway_of_a_firm_that_lives_on_windfalls():
    """Cash ($, months) burns steadily between exponential gains. The time of ruin follows Kendall's identity."""
    tables = _alone("-2e5", kicks(0.25, 6e5), start=2.3e6, domain=[0, math.inf], edges=["exit", "none"])

    def density(t):
        z = 2 * np.sqrt(t / 4 * (t - 11.5) / 3) + 1e-100
        return 11.5 / 6 * special.ive(1, z) / z * np.exp(z - t / 4 - (t - 11.5) / 3)

    later = antiderivative(density, np.linspace(11.5, 130, 60))
    return Case(
        tables, Exits(120, 46, [1, 0], lambda t: np.stack([(t >= 11.5) * math.exp(-2.875) + later(t), 0 * t])), tol=1e-6
    )


@case
def runway_with_pareto_royalties():
    """Cash ($, years) burns between Lomax gains of infinite variance. Wald's identity gives the mean time of ruin."""
    gain = {"rate": 2, "jump": {"to": "x + r", "r": {"law": "lomax", "shape": 1.8, "scale": 4e5}}}
    tables = _alone("-2e6", gain, start=3e6, domain=[0, math.inf], edges=["exit", "none"])
    return Case(tables, Exits(10, 3, [1, 0]), smooth=False, tol=1e-3)


@case
def present_value_of_future_claims():
    """Exponential claims (£, years) are discounted at 4%. Their sum is a binomial mixture of gamma laws."""
    tables, n = _alone("0", kicks(2, 5e4, "x + r exp(-0.04t)")), np.arange(1, 51)

    def truth(t):
        p = -math.expm1(-0.04 * t)
        weights = stats.binom.pmf(n, 50, p)

        def cdf(x):
            return (x >= 0) * (1 - p) ** 50 + special.gammainc(n, np.maximum(x, 0)[..., None] / 5e4) @ weights

        return Truth(cdf, [0], mean=2.5e6 * p, variance=50 * 2.5e9 * p * (2 - p), events={event_of("on"): 2 * t})

    return Case(tables, InTime([1, 10, 60], [truth(t) for t in (1, 10, 60)], 0), tol=1e-5)


@case
def losses_on_a_credit_index():
    """Each of 125 names defaults at 2% a year and costs 0.48% of the notional. The count is binomial."""
    attached = {"at": 0.03, "direction": "up"}
    tables = _alone("0", {"rate": "0.02max(125 - x/0.0048, 0)", "jump": "x + 0.0048"}, attached)

    def truth(t):
        law = stats.binom(125, -math.expm1(-0.02 * t))
        return _of(law, atoms=np.arange(126), events={event_of("on"): law.mean(), event_of("on", 2): law.sf(6)})

    return Case(tables, InTime([0.25, 5, 10], [truth(t) for t in (0.25, 5, 10)], 0), Units(a=0.0048), tol=1e-8)


@case
def case_reserves_on_open_claims():
    """Each open claim holds €7,500 until it settles (years). Their number is Poisson."""
    tables = _alone("0", {"rate": 24, "jump": "x + 7500"}, {"rate": "x/7500/1.5", "jump": "x - 7500"})
    truth = _of(stats.poisson(36), atoms=np.arange(150), events={event_of("on", 2): 24})
    return Case(tables, Settled(truth), Units(a=7500), tol=1e-7)


@case
def dormant_accounts_that_compound():
    """Accounts of $10,000 grow at 3% and are replaced at 7% a year. Their law is Pareto's, with a finite variance."""
    tables = _alone("0.03x", {"rate": 0.07, "jump": 1e4}, start=1e4)
    return Case(tables, Settled(_of(stats.pareto(7 / 3, scale=1e4))), smooth=False, tol=1e-4)


@case
def shock_lapse_when_surrender_charges_end():
    """A fund (€, years) accumulates until lapse, whose hazard has a spike of two days at year 7."""
    hazard = "0.03 + 40exp(-((t - 7)/0.005)^2)"
    tables = _once("1200 + 0.025x", {"law": "hazard", "formula": hazard}, "0")

    def density(s):
        z = (s - 7) / 0.005
        return (0.03 + 40 * np.exp(-z * z)) * np.exp(-0.03 * s - 0.1 * math.sqrt(math.pi) * special.erfc(-z))

    def truth(t):
        knots = np.r_[np.linspace(0, 6.9, 8), np.linspace(6.96, 7.04, 33), np.linspace(7.1, t, 8)]
        law = _stopped(lambda s: 48000 * np.expm1(0.025 * s), density, knots)
        return replace(law, marks=48000 * np.expm1(0.025 * np.array([6.995, 7, 7.004])))

    return Case(tables, InTime([10, 30], [truth(10), truth(30)], 0), tol=1e-6)


@case
def captive_priced_below_cost():
    """A surplus ($, years) with a loading of −10% seldom reaches its target. Two martingales give side and time."""
    tables = _alone("9e5", kicks(20, 5e4, "x - r"), start=1e6, domain=[0, 5e6], edges=["exit", "exit"])
    k = 20 / 9e5 - 1 / 5e4
    up = (math.exp(k * 1e6) - 0.9) / (math.exp(k * 5e6) - 0.9)
    return Case(tables, Exits(30, (1e6 - 5e6 * up + 5e4 * (1 - up)) / 1e5, [1 - up, up]), tol=1e-8)


@case
def catastrophe_bond_eroded_by_shares():
    """Each event (years) takes a uniform share of the principal, until 10% is left. That needs 1 + Poisson events."""
    loss = {"rate": 0.08, "jump": {"to": "x(1 - r)", "r": {"law": "uniform", "low": 0, "high": 1}}}
    tables, n = _alone("0", loss, start=2e8, domain=[2e7, 2e8], edges=["exit", "none"]), np.arange(60)

    def exited(t):
        return np.stack([special.gammainc(n + 1, 0.08 * t[:, None]) @ stats.poisson.pmf(n, math.log(10)), 0 * t])

    return Case(tables, Exits(30, (1 + math.log(10)) / 0.08, [1, 0], exited), tol=1e-7)


@case
def credibility_estimate_of_a_claim_rate():
    """The posterior rate (1.5 + N)/(10 + t), a year, is also the intensity. N is negative binomial."""
    tables = _alone("-x/(10 + t)", {"rate": "x", "jump": "x + 1/(10 + t)"}, start=0.15)

    def truth(t):
        law, atoms = stats.nbinom(1.5, 10 / (10 + t)), (1.5 + np.arange(200)) / (10 + t)
        rest = {"mean": 0.15, "variance": law.var() / (10 + t) ** 2, "events": {event_of("on"): 0.15 * t}}
        return Truth(lambda x: law.cdf(x * (10 + t) - 1.5), atoms, **rest)

    return Case(tables, InTime([1, 5, 20], [truth(t) for t in (1, 5, 20)], 0.15), smooth=False, tol=1e-5)


@case
def urea_settled_at_a_random_phase():
    """The same urea as an equilibrium. The waits share a period, but from this start the paths are not in step."""
    in_time = urea_on_thrice_weekly_dialysis()
    return replace(in_time, question=Settled(in_time.question.truths[0]))
