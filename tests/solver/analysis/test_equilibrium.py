import numpy as np
import pytest
from scipy import stats

import pdplab
from pdplab import Model, ModelError, State
from pdplab.errors import Kind
from support.models import exponential, filter_variance, filtered, largest, slope


@pytest.mark.parametrize("name", ["mcfadden", "gamma", "poisson4", "gene", "logistic", "run-and-tumble", "fluid-queue"])
@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-8])
def test_the_exact_answer_within_tol(name, tol):
    model = pdplab.load(name)
    frame = pdplab.equilibrium(model, tol=tol)
    assert largest(frame, model) <= max(frame.error[0], 2e-10) <= tol
    assert (frame.mass, frame.warnings) == (pytest.approx(1, abs=1e-10), [])


def test_the_error_falls_with_tol():
    model, tols = pdplab.load("gamma"), [1e-2, 1e-4, 1e-6, 1e-8]
    assert slope(tols, [largest(pdplab.equilibrium(model, tol=tol), model) for tol in tols]) > 0.75


def test_states_that_are_left_for_good_get_no_share():
    states = [
        State("up", "1 - x", exponential(1), "down"),
        State("down", "-1 - x", exponential(1), "up"),
        State("first", "-x", exponential(1), "up"),
    ]
    frame = pdplab.equilibrium(Model(states, start={"state": "first"}))
    np.testing.assert_allclose(frame.cdf, (frame.x + 1) / 2, atol=1e-9)
    assert frame.state_cdf[2, -1] < 1e-12


@pytest.mark.parametrize("rate", [50, 1e4])
def test_fast_switching(rate):
    frame = pdplab.equilibrium(filtered(exponential(rate)), 0.001)
    np.testing.assert_allclose(frame.cdf, stats.beta(rate, rate).cdf((frame.x + 1) / 2), atol=1e-6)
    assert frame.warnings == []


def test_rare_bursts():
    states = [State("on", "10000 - x", exponential(1000)), State("off", "-x", exponential(0.8))]
    frame = pdplab.equilibrium(Model(states, domain=[0, 10000]))
    np.testing.assert_allclose(frame.cdf, stats.beta(0.8, 1000).cdf(frame.x / 10000), atol=1e-6)
    assert (frame.mean, frame.warnings) == (pytest.approx(7.993605, abs=1e-5), [])


def test_near_extinction():
    states = [State("lean", "x(-1 - x)", exponential(1.2)), State("rich", "x(2 - x)", exponential(2))]
    frame = pdplab.equilibrium(Model(states, domain=[0, 2], start={"x": 1}))
    assert frame.cdf_at(np.array([0.01, 0.1, 1])) == pytest.approx([0.483937, 0.743809, 0.973590], abs=1.5e-6)
    assert frame.warnings == []


@pytest.mark.parametrize("death", [0.3, 0.7, 0.9])
def test_the_mean_of_a_population_near_extinction(death):
    states = [State("growing", "x(1 - x)", exponential(1)), State("dying", f"-{death}x", exponential(1))]
    frame = pdplab.equilibrium(Model(states, domain=[0, 1], start={"x": 0.5}))
    assert (frame.mean, frame.warnings) == (pytest.approx((1 - death) * (1 + 1 / (1 + death)) / 2, abs=1e-6), [])


def test_an_open_end_where_x_settles():
    states = [State("fill", 1, exponential(2)), State("drain", -1, exponential(1))]
    frame = pdplab.equilibrium(Model(states, domain=[0, np.inf], edges=["wall", "none"]), tol=1e-6)
    np.testing.assert_allclose(1 - frame.cdf, 2 / 3 * np.exp(-frame.x), atol=1e-6)
    assert (frame.atoms, frame.warnings) == ([(0, pytest.approx(1 / 3, abs=1e-6))], [])
    assert (frame.mean, frame.variance) == pytest.approx((2 / 3, 8 / 9), abs=1e-6)
    assert 12 < frame.x[-1] < 25


def test_drifts_that_all_lead_to_one_point_give_a_point_mass():
    frame = pdplab.equilibrium(pair("1 - x", "2 - 2x", domain=[0, 2]))
    assert (frame.atoms, frame.warnings) == ([(1, pytest.approx(1, abs=1e-6))], [])


def test_a_state_that_is_never_left_settles_on_its_fixed_point():
    frame = pdplab.equilibrium(filtered(exponential(1), exponential(0)))
    assert (frame.atoms, frame.warnings) == ([(-1, pytest.approx(1, abs=1e-6))], [])


def test_two_hundred_states():
    """Erlang waits, spelt out as a hundred stages each way."""
    names = [f"s{n}" for n in range(200)]
    states = [
        State(name, "1 - x" if n < 100 else "-1 - x", exponential(100), names[(n + 1) % 200])
        for n, name in enumerate(names)
    ]
    frame = pdplab.equilibrium(Model(states, domain=[-1, 1]), tol=1e-5)
    assert frame.variance == pytest.approx(filter_variance(stats.gamma(100, scale=0.01).sf, 1, [1]), abs=1e-6)


def test_a_fixed_wait_beside_a_random_one():
    """The mean of X at each switch follows from the mean of e^(−τ), and that within a state from dX/dt = 1 − X."""
    frame = pdplab.equilibrium(filtered({"law": "fixed", "time": 1}, exponential(2)), tol=1e-4)
    up, down = np.exp(-1), 2 / 3
    leaving_up = (1 - up + up * (-1 + down)) / (1 - up * down)
    leaving_down = -1 + down * (1 + leaving_up)
    assert frame.mean == pytest.approx(1 / 3, abs=1e-8)
    assert frame.state_cdf[0, -1] == pytest.approx(2 / 3, abs=1e-8)
    centres = (frame.x[1:] + frame.x[:-1]) / 2
    in_up = frame.state_density[0] @ centres * (frame.x[1] - frame.x[0])
    assert in_up == pytest.approx((1 - (leaving_up - leaving_down)) / 1.5, abs=1e-4)


def test_progress_is_real_and_can_stop_it():
    seen = []
    pdplab.equilibrium(pdplab.load("gamma"), tol=1e-9, progress=seen.append)
    assert (seen == sorted(seen), seen[0] < 0.9 < seen[-1] <= 1) == (True, True)
    with pytest.raises(ZeroDivisionError):
        pdplab.equilibrium(pdplab.load("gamma"), progress=lambda _: 1 / 0)


def pair(first, second, **rest):
    return Model([State("a", first, exponential(1)), State("b", second, exponential(1))], **rest)


def fixed(time):
    return {"law": "fixed", "time": time}


DOSES = [
    State("dose", "10 - 0.05x", fixed(1), "rest"),
    State("rest", "-0.05x", fixed(23), {"dose": 0.8, "miss": 0.2}),
    State("miss", "-0.05x", fixed(24), {"dose": 0.8, "miss": 0.2}),
]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (pdplab.load("telegraph"), "nothing stops X on the left"),
        (pair(2, -1, domain=[0, np.inf], edges=["wall", "none"]), "nothing stops X on the right"),
        (pdplab.load("exit"), "leaves through an exit"),
        (pdplab.load("heavy-tail").with_parameters(alpha=0.9), "infinite mean wait"),
        (filtered(exponential(1), {"law": "hazard", "formula": "exp(-t)"}), "state 'down' has an infinite mean"),
        (filtered(fixed(1), fixed(2**0.5)), "oscillates for ever"),
        (Model(DOSES, start={"state": "dose"}), "common period of 24,"),
        (pair("x - x^3 + 0.1", "x - x^3 - 0.1", domain=[-2, 2]), "depends on the start"),
        (pair("sin(x)", "2sin(x)", domain=[-4, 4], start={"x": 1}), "depends on the start"),
        (pair(0, 0, domain=[0, 1]), "depends on the start"),
        (pair("x(1 - x)", "x(3 - x)", domain=[0, 3], start={"x": 0}), "every drift is 0 at x = 0"),
        (pair("x(1 - x)", "-1.2x", domain=[0, 1], start={"x": 0.5}), "as when a population dies out"),
        (pair("1 - x + sin(t)", "-x", domain=[-3, 3]), "depends on the time"),
        (pair(1, 1, domain=[0, 1], edges=["periodic"] * 2), "goes round for ever"),
        (Model([State("a", "2 - x", events=[{"at": 1, "jump": 0}])], domain=[0, 1]), "nothing is random"),
        (
            Model([State("a", "1 - x", exponential(1), "a"), State("b", "-x", exponential(1), "b")]),
            "never lead to each other",
        ),
    ],
)
def test_no_plausible_wrong_curve(model, message):
    with pytest.raises(ModelError, match=message) as caught:
        pdplab.equilibrium(model)
    assert caught.value.kind is Kind.NO_ANSWER


def test_an_edge_with_no_rule_that_probability_reaches():
    with pytest.raises(ModelError, match="no equilibrium in this domain"):
        pdplab.equilibrium(pair(1, -1, domain=[-9, 9]))


def test_x_is_not_put_on_the_far_side_of_a_place_that_it_cannot_pass():
    """On either side of 0, the mean of x² is 1 − log 2, since log |X| is steady."""
    model = pdplab.Model([pdplab.State("on", "x - x^3", events=[{"rate": 1, "jump": "x/2"}])], start={"x": 0.5})
    with pytest.raises(pdplab.ModelError, match="cannot get past x = 0"):
        pdplab.equilibrium(model)
    assert pdplab.equilibrium(model.replace(domain=[0, 1])).expect("x^2") == pytest.approx(1 - np.log(2), abs=1e-4)
