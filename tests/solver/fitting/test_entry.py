"""Ages at entry, time stamps, and laws that span many decades."""

import numpy as np
import pytest
from scipy import optimize, stats

import pdplab
from pdplab import ModelError
from pdplab.errors import Kind
from support.registers import DESIGNS, LIVES, fitted, register, scores

SCIPY = {
    "weibull": (stats.weibull_min, 3.47, lambda wait: (wait["shape"], wait["scale"])),
    "gamma": (stats.gamma, 0.6, lambda wait: (wait["shape"], wait["mean"] / wait["shape"])),
    "lognormal": (stats.lognorm, 0.8, lambda wait: (wait["sigma"], wait["median"])),
    "lomax": (stats.lomax, 1.5, lambda wait: (wait["shape"], wait["scale"])),
}


def log_likelihood(law, times, shortest, censored):
    return law.logpdf(times[~censored]).sum() + law.logsf(times[censored]).sum() - law.logsf(shortest).sum()


@pytest.mark.parametrize(("unit", "design"), [(1e-9, "some new"), (1, "brief"), (1e9, "never cut")])
@pytest.mark.parametrize("name", SCIPY)
def test_the_fit_is_the_peak_of_an_independent_likelihood(name, unit, design):
    (family, shape, arguments), rng = SCIPY[name], np.random.default_rng(0)
    times, options = DESIGNS[design](family.rvs(shape, size=3000, random_state=rng), rng)
    times, options["shortest"] = times * unit, options["shortest"] * unit

    def cost(logs):
        return -log_likelihood(family(np.exp(logs[0]), scale=unit * np.exp(logs[1])), times, **options)

    fit = pdplab.fit_laws(times, laws=name, **options)[0]
    ours = np.log(arguments(fit.wait)) - [0, np.log(unit)]
    assert fit.log_likelihood == pytest.approx(-cost(ours), abs=1e-6)
    assert cost(ours) - optimize.minimize(cost, [np.log(shape), 0], method="Powell").fun < 1e-3
    moves = 1e-3 * np.eye(2)
    hessian = [
        [cost(ours + a + b) - cost(ours + a - b) - cost(ours - a + b) + cost(ours - a - b) for a in moves]
        for b in moves
    ]
    error = np.sqrt(np.linalg.inv(np.array(hessian) / 4e-6)[0, 0]) * np.exp(ours[0])
    assert arguments(fit.errors)[0] == pytest.approx(error, rel=0.02)


@pytest.mark.parametrize("window", [1e-3, 1])
def test_a_rate_is_the_exits_over_the_exposure(window):
    rng = np.random.default_rng(0)
    entries = rng.uniform(0, 3, 20_000)
    times, options = register(entries + rng.exponential(1, 20_000), entries, window)
    fits = {
        fit.name: fit for fit in pdplab.fit_laws(times, laws=["exponential", "weibull", "2 exponentials"], **options)
    }
    fit, exits = fits["exponential"], (~options["censored"]).sum()
    rate = exits / (times - entries).sum()
    assert (fit.wait["rate"], fit.errors["rate"]) == pytest.approx((rate, rate / exits**0.5), rel=1e-3)
    assert fit.missed == pytest.approx(1 - 1 / np.exp(rate * entries).mean(), rel=1e-3)
    assert all(-1e-3 < other.log_likelihood - fit.log_likelihood < 5 for other in fits.values())


@pytest.mark.parametrize(
    ("name", "design"), [*(("weibull", design) for design in DESIGNS), *((name, "some new") for name in LIVES)]
)
def test_the_true_law_is_recovered_and_passes_its_checks(name, design):
    fit = fitted(name, design, seed=1, count=5000)
    assert (np.abs(scores(fit)).max() < 3, fit.p_value > 1e-3, fit.warnings) == (True, True, [])


def test_the_plot_and_the_distance_allow_for_entry():
    rng = np.random.default_rng(0)
    lives = rng.weibull(3.47, 3000)
    times, options = DESIGNS["some new"](lives, rng)
    fit = pdplab.fit_laws(times, laws="weibull", **options)[0]
    ends = np.sort(times[~options["censored"]])
    left = np.cumprod([1, *(1 - 1 / ((options["shortest"] <= t) & (times >= t)).sum() for t in ends)])
    law = stats.weibull_min(fit.wait["shape"], scale=fit.wait["scale"]).sf(ends)
    assert fit.distance == pytest.approx(max(np.abs(law - left[1:]).max(), np.abs(law - left[:-1]).max()))
    edges, heights = fit.histogram
    truth = -np.diff(stats.weibull_min(3.47).sf(edges))
    assert np.cumsum(heights * np.diff(np.log10(edges))) == pytest.approx(np.cumsum(truth), abs=0.025)
    assert (fit.missed, fit.shortest) == (pytest.approx(1 - len(times) / len(lives), abs=0.015), 0)


def test_one_early_exit_does_not_empty_the_estimate():
    rng = np.random.default_rng(0)
    times, options = register(rng.exponential(1, 3000), rng.uniform(0.2, 1, 3000))
    fit = pdplab.fit_laws([*times, 0.02], shortest=[*options["shortest"], 0.01], laws="exponential")[0]
    assert (fit.distance < 0.06, fit.warnings) == (True, [])


@pytest.mark.parametrize("design", ["brief", "frames"])
def test_the_test_of_fit(design):
    values = [fitted("exponential", design, seed, 1000).p_value for seed in range(60)]
    assert stats.kstest(values, "uniform").pvalue > 0.01
    rng = np.random.default_rng(0)
    times, options = DESIGNS[design](rng.weibull(3.47, 10_000), rng)
    assert pdplab.fit_laws(times, laws="lognormal", **options)[0].p_value < 1e-4


WAITS = np.random.default_rng(0).exponential(1, 400)


def test_equal_entries_are_a_dead_time():
    one, each = (pdplab.fit_laws(WAITS, shortest=dead, laws="gamma")[0] for dead in (0.2, np.full(400, 0.2)))
    assert (one, one.p_value, one.shortest) == (each, each.p_value, 0.2)


def test_entries_count_from_before_a_delay():
    times, options = register(2 + WAITS, np.linspace(0, 3, 400))
    rate = pdplab.fit_laws(times, delay=2, laws="exponential", **options)[0].wait["rate"]
    assert rate == pytest.approx(len(times) / (times - np.maximum(options["shortest"], 2)).sum(), rel=1e-4)


def test_hints_with_entries():
    rng = np.random.default_rng(0)
    times, options = register(rng.exponential(1, 4000), rng.uniform(0, 1, 4000) * (rng.random(4000) < 0.5))
    for kept, words in ((times > 0.2, "start abruptly"), (times < 2.5, "end abruptly")):
        assert words in " ".join(
            pdplab.fit_laws(times[kept], shortest=options["shortest"][kept], laws="exponential").warnings
        )
    since_entry = pdplab.fit_laws(times - options["shortest"], shortest=options["shortest"], laws="exponential")
    assert "must be the whole age" in since_entry.warnings[-1]


@pytest.mark.parametrize(
    ("shortest", "message"),
    [
        ([0.1, 0.2], "shortest: needs one number, or one for each of the 400"),
        (WAITS / 2 - (np.arange(400) == 2), "shortest: an age at entry cannot be negative, but value 3"),
        (np.where(np.arange(400) == 2, np.nan, 0), "shortest: value 3 is not a finite"),
        (WAITS, "shortest: equals each time"),
        ("entry", "shortest: must be"),
    ],
)
def test_bad_entries(shortest, message):
    with pytest.raises(ModelError, match=message):
        pdplab.fit_laws(WAITS, shortest=shortest)


@pytest.mark.parametrize(
    ("times", "kinds"),
    [
        (np.cumsum(WAITS), [Kind.DATA]),
        (1.7e9 + np.cumsum(WAITS[:12]), [Kind.DATA]),
        (np.cumsum(WAITS).round(), [Kind.DATA]),
        (np.arange(1, 50), [Kind.DATA]),
        (np.sort(WAITS), [Kind.NOTE]),
        (np.sort(np.ceil(5 * WAITS)), [Kind.NOTE]),
        (np.sort(WAITS)[::-1], []),
        ([1, 2, 4, 5, 9], []),
    ],
)
def test_values_that_only_increase(times, kinds):
    assert [w.kind for w in pdplab.fit_laws(times, laws="exponential").warnings if w.setting == "differences"] == kinds


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("weibull", stats.weibull_min(0.1)),
        ("weibull", stats.weibull_min(0.03, scale=1e12)),
        ("gamma", stats.gamma(0.02, scale=1e-9)),
        ("lognormal", stats.lognorm(20)),
        ("lomax", stats.lomax(0.08)),
    ],
)
def test_a_law_that_spans_many_decades(name, truth):
    times = truth.rvs(1000, random_state=0)
    assert times.min() < 1e-25 or times.max() > 1e25
    best = pdplab.fit_laws(times)[0]
    assert (best.name, best.p_value > 0.01) == (name, True)
    assert 0 <= best.log_likelihood - truth.logpdf(times).sum() < 5
    assert [warning for warning in best.warnings if "its mean" not in warning and "infinite mean" not in warning] == []


@pytest.mark.parametrize("unit", [1e-28, 1e28])
def test_the_unit_is_blamed_only_where_it_is_at_fault(unit):
    with pytest.raises(ModelError, match="Change their unit"):
        pdplab.fit_laws(WAITS * unit)
