"""White noise and moving thresholds, under both methods that take them."""

import math

import numpy as np
import pytest
from scipy import special, stats

import pdplab
from pdplab import Adaptive, Model, ModelError, MonteCarlo, State
from support.noise import KNOWN, OPEN, alone

PATHS = 40_000
#: Kolmogorov's statistic is over this, times 1/√paths, once in 3,000 samples.
BAND = 2.1 / math.sqrt(PATHS)
BOTH = pytest.mark.parametrize(
    ("method", "error"), [(Adaptive(1e-6), 1e-6), (MonteCarlo(paths=PATHS), 2 * BAND)], ids=str
)


def doubts(result):
    return [str(doubt) for doubt in result.warnings if doubt.kind is pdplab.errors.Kind.ACCURACY]


@pytest.mark.parametrize("tol", [1e-4, pytest.param(1e-6, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", KNOWN)
def test_adaptive_is_within_tol_in_every_frame(name, tol):
    known = KNOWN[name]
    solution = pdplab.solve(known.model, Adaptive(tol), known.t_end)
    assert known.error(solution) <= solution.error[:, 0].max() <= tol
    assert [words for words in doubts(solution) if "error in F" in words] == []


def test_the_error_falls_with_tol():
    known = KNOWN["between exits"]
    errors = [known.error(pdplab.solve(known.model, Adaptive(tol), 4)) for tol in (1e-2, 1e-5, 1e-8)]
    assert errors[0] > 30 * errors[1] > 900 * errors[2]
    assert errors[2] < 1e-8


@pytest.mark.parametrize("name", KNOWN)
def test_sampled_paths_are_within_their_sampling_error(name):
    known = KNOWN[name]
    solution = pdplab.solve(known.model, MonteCarlo(paths=PATHS), times=known.t_end * np.array([0.1, 0.43, 1]))
    assert known.error(solution) < BAND


@pytest.mark.slow
@pytest.mark.parametrize("name", ["between exits", "curved", "killed by the square", "against a wall, 1"])
def test_the_bias_falls_with_the_sampling_error(name):
    known = KNOWN[name]
    assert known.error(pdplab.solve(known.model, MonteCarlo(paths=10**6), times=[known.t_end / 2])) < 2.1e-3


def test_a_crossing_within_one_step_counts():
    solution = pdplab.solve(alone(0, 1, domain=[OPEN, 1], edges=["none", "exit"]), MonteCarlo(paths=PATHS), times=[1])
    assert solution.exited[0] == pytest.approx([0, 2 * special.ndtr(-1)], abs=BAND)


@BOTH
@pytest.mark.parametrize("direction", ["both", "up", "down"])
def test_noise_fires_a_level_whatever_its_direction(method, error, direction):
    model = alone(0, 1, [{"at": 1, "direction": direction, "jump": "x - 1"}])
    count = 2 * special.ndtr(-np.arange(1, 20) / math.sqrt(2)).sum()
    assert pdplab.solve(model, method, times=[2]).event_counts[0] == pytest.approx([count], abs=error)


@BOTH
def test_noise_takes_a_start_on_an_exit_at_once(method, error):
    solution = pdplab.solve(alone(5, 0.1, domain=[0, 1], edges=["exit", "wall"]), method, times=[0, 1])
    assert solution.exited.tolist() == [[1, 0], [1, 0]]


@BOTH
@pytest.mark.parametrize(("direction", "count"), [("up", 2), ("down", 1), ("both", 3)])
def test_a_level_that_moves_crosses_a_resting_point(method, error, direction, count):
    """cos t comes down on 0 at π/2 and 5π/2, and goes up past it at 3π/2."""
    events = [{"at": "cos(t)", "direction": way} for way in ("up", "down") if direction in ("both", way)]
    solution = pdplab.solve(alone(0, events=events, domain=[-0.5, 2]), method, times=[9])
    assert solution.event_counts.sum() == pytest.approx(count, abs=1e-9)


@BOTH
def test_a_point_mass_meets_a_moving_level_at_the_right_moment(method, error):
    """x = t meets 1 + t/2 at t = 2, and t − 2 meets it at t = 6."""
    solution = pdplab.solve(alone(1, events=[{"at": "1 + t/2", "jump": 0}]), method, times=[1.9, 2.5, 6.25])
    assert [x for atoms in solution.atoms for x, _ in atoms] == pytest.approx([1.9, 0.5, 0.25], abs=1e-7)


@BOTH
def test_nothing_is_left_once_two_exits_have_met(method, error):
    model = alone(0, 1, domain=["t - 1", "1 - t"], edges=["exit", "exit"])
    solution = pdplab.solve(model, method, times=[1, 3])
    assert solution.exited == pytest.approx(np.full((2, 2), 0.5), abs=error)
    assert (solution.mass.tolist(), doubts(solution)) == ([0, 0], [])


STICKY = alone(-1, "(x < 1)", domain=[0, 2], edges=["wall", "wall"], start={"x": 1.5})


def test_the_edge_of_the_noise_holds_a_point_mass():
    """With no flux, p = c·exp(−2x) below 1, and the mass on 1 is p(1)/2."""
    frame = pdplab.equilibrium(STICKY, tol=1e-8)
    assert frame.atoms == [(1, pytest.approx(math.exp(-2), abs=1e-8))]
    assert frame.cdf_at(0.5) == pytest.approx(1 - math.exp(-1), abs=1e-8)


def test_sampling_warns_where_no_step_is_short_enough():
    assert "biased" in doubts(pdplab.solve(STICKY, MonteCarlo(paths=2000), times=[2]))[0]


def test_a_noisy_wait_with_a_dead_time():
    """X is reset after each wait, so its variance is the mean age. By t = 1.5 no second wait has ended."""
    model = Model([State("only", 0, {"law": "exponential", "rate": 1, "delay": 1}, jump=0, noise=1)])
    solution = pdplab.solve(model, Adaptive(1e-5), times=[1.5])
    assert solution.variance[0] == pytest.approx(1.5 * math.exp(-0.5) + math.exp(-0.5) - 0.5, abs=1e-5)


def test_a_search_with_resetting():
    """Evans and Majumdar: the mean is (exp(√(2r)·L/σ) − 1)/r."""
    model = alone(0, 0.5, [{"rate": 2, "jump": 0}], domain=[OPEN, 3], edges=["none", "exit"])
    assert pdplab.mean_exit_time(model, tol=1e-7) == pytest.approx(math.expm1(12) / 2, rel=1e-7)


def test_a_neuron_that_only_noise_makes_irregular():
    """It goes a distance of 1 at the mean speed 2, and then rests for 0.3."""
    states = [
        State("charging", 2, noise=0.4, events=[{"at": 1, "jump": 0, "next": "resting"}]),
        State("resting", 0, {"law": "fixed", "time": 0.3}),
    ]
    frame = pdplab.equilibrium(Model(states), tol=1e-7)
    assert frame.event_rates == pytest.approx([1 / 0.8] * 2, rel=1e-7)


def test_a_threshold_beside_an_exit_that_moves():
    """X = t meets 3 − t at 1.5, unless the threshold comes first."""
    model = alone(1, domain=[OPEN, "3 - t"], edges=["none", "exit"])
    assert [pdplab.mean_exit_time(model, threshold=x) for x in (1, 2)] == pytest.approx([1, 1.5], rel=1e-5)


def test_a_cycle_of_the_noise():
    """The variance obeys v′ = 2 + sin t − 2v."""
    cycle = pdplab.periodic_equilibrium(alone("-x", "sqrt(2 + sin(t))"), tol=1e-5, times=[0, 2])
    assert cycle.variance == pytest.approx(1 + (2 * np.sin(cycle.t) - np.cos(cycle.t)) / 5, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "words"),
    [(alone(0, 1), "spread for ever"), (alone("x(0.2 - x)", "x", start={"x": 1}), "dies out")],
    ids=["free", "a population whose noise outweighs its growth"],
)
def test_no_equilibrium(model, words):
    with pytest.raises(ModelError, match=words):
        pdplab.equilibrium(model)


@pytest.mark.parametrize("method", [Adaptive(), MonteCarlo(paths=2000)], ids=str)
@pytest.mark.parametrize(
    ("model", "field"),
    [
        (alone(-1, "x", domain=[-5, 5], edges=["wall"] * 2, start={"x": 0.2}), ("state", 0, "noise")),
        (alone(0, "1 - t", domain=[-5, 5], edges=["wall"] * 2), ("state", 0, "noise")),
        (alone(0, "1 - 2(x > 1)", domain=[-5, 5], edges=["wall"] * 2), ("state", 0, "noise")),
        (alone(0, "1/abs(x)", domain=[-5, 5], edges=["wall"] * 2), ("state", 0, "noise")),
        (alone(0, 1, domain=[-1, 1]), ("edges",)),
        (alone(1, events=[{"at": "1 + (t > 1)", "jump": 0}]), ("state", 0, "event", 0, "at")),
        (alone(1, domain=[-1, "1 + sqrt(1 - t)"], edges=["wall", "exit"]), ("domain",)),
    ],
    ids=["negative", "negative later", "negative past a step", "infinite", "no rule", "a level that steps", "no end"],
)
def test_a_fault_names_its_field(method, model, field):
    with pytest.raises(ModelError) as caught:
        pdplab.solve(model, method, 2)
    assert caught.value.field == field


@pytest.mark.parametrize("drift", [1e-6, 0.3, 0.499])
def test_a_noise_that_fades_still_takes_x_to_an_exit_against_a_weak_drift(drift):
    """The scale function is x^(1 − 2·drift)."""
    found = pdplab.exit_times(alone(drift, "sqrt(x)", domain=[0, 1], edges=["exit"] * 2, start={"x": 0.5}), t_end=10)
    right = 0.5 ** (1 - 2 * drift)
    assert [found.mean, *found.sides] == pytest.approx([(right - 0.5) / drift, 1 - right, right], abs=1e-5)


@pytest.mark.parametrize("a", [0.05, 0.1, 0.3])
def test_the_stated_error_holds_beside_an_infinite_density(a):
    model, scale = alone(f"{a} - x", "sqrt(x)", start={"x": 1}), -math.expm1(-2) / 4
    settled, early = pdplab.equilibrium(model, tol=3e-3), pdplab.solve(model, Adaptive(3e-3), times=[2])[0]
    assert np.abs(settled.cdf - stats.gamma.cdf(settled.x, 2 * a, scale=0.5)).max() < settled.error[0] < 0.1
    exact = stats.ncx2.cdf(early.x, 4 * a, math.exp(-2) / scale, scale=scale)
    assert np.abs(early.cdf - exact).max() < early.error[0] < 0.1


@pytest.mark.parametrize("x", [1e-3, 1e-9])
def test_a_start_very_near_an_exit(x):
    model = alone(0, 1, domain=[0, 1], edges=["exit"] * 2, start={"x": x})
    assert pdplab.mean_exit_time(model) == pytest.approx(x * (1 - x), rel=1e-5, abs=0)


def test_two_wells_are_weighed_rightly_or_not_at_all():
    assert pdplab.equilibrium(alone("x - x^3", 0.09, start={"x": -1})).mean == pytest.approx(0, abs=1e-5)
    for drift, noise in [("x - x^3", 0.03), ("x - x^3 + 0.1", 0.05)]:
        with pytest.raises(ModelError, match="barrier"):
            pdplab.equilibrium(alone(drift, noise, start={"x": 1}))


def test_sampled_paths_meet_a_brief_dip_of_an_exit():
    """It dips to the middle of a symmetric law."""
    model = alone("-x", 0.1, domain=[-1, "1 - exp(-(t - 7)^2/1e-8)"], edges=["wall", "exit"])
    assert pdplab.solve(model, MonteCarlo(paths=2000), times=[10]).exited[0, 1] == pytest.approx(0.5, abs=0.05)


def test_sampled_paths_do_not_step_over_a_narrow_rate():
    """The count is the local time, E|W(1) − 1/2| − 1/2, but for the width of the box."""
    model = alone(0, 1, [{"rate": "25(abs(x - 0.5) < 0.02)"}])
    local_time = 2 * (stats.norm.pdf(0.5) - 0.5 * special.ndtr(-0.5))
    assert pdplab.solve(model, MonteCarlo(paths=10_000), times=[1]).event_counts[0, 0] == pytest.approx(
        local_time, abs=0.03
    )
