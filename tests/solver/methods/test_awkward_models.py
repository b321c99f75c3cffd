"""On each awkward model, each of the older methods is right, or warns and names Adaptive."""

import math

import numpy as np
import pytest
from scipy import stats

import pdplab
from pdplab import Characteristics, Classic, Modal, Model, ModelError, MonteCarlo, State
from pdplab.methods import Grid, find_domain
from pdplab.methods.uniform.rows import Snapshot, start_rows
from support import cases
from support.cases import fixed
from support.models import exponential, filtered, final


def names_adaptive(solution):
    return any("Adaptive" in doubt for doubt in solution.warnings)


@pytest.mark.parametrize("x", [0, 0.001])
@pytest.mark.parametrize(
    ("method", "size"), [(Modal(dx=0.004), 6e-3), (Characteristics(dx=0.02), 2e-3), (MonteCarlo(paths=20_000), 0.015)]
)
def test_a_start_on_or_beside_an_exit_that_heads_inward(method, size, x):
    model = cases.START_ON_EXIT.replace(start={"x": x, "state": "r"})
    solution = pdplab.solve(model, method, times=np.linspace(0, 10, 401) + np.append(0, np.full(400, 0.0125)))
    assert solution.mass[0] == 1
    assert np.trapezoid(solution.mass, solution.t) == pytest.approx(1, abs=size)


@pytest.mark.parametrize("method", [Modal(), Classic(), Characteristics(dx=0.02), MonteCarlo(paths=40_000)])
@pytest.mark.parametrize("side", [0, 1])
def test_only_those_on_an_exit_that_head_outward_leave_at_once(method, side):
    frame = pdplab.solve(cases.START_ON_EXIT.replace(start={"x": side}), method, 0.1, [0])[0]
    assert [frame.mass, frame.exited[side]] == pytest.approx([0.5, 0.5], abs=0.01)
    assert frame.state_cdf[side, -1] == frame.mass


@pytest.mark.parametrize("method", [Characteristics(dx=0.1), MonteCarlo(paths=10)])
def test_a_wait_of_zero_skips_its_state(method):
    solution = pdplab.solve(cases.ZERO_WAIT, method, times=[12, 30])
    for frame in solution:
        assert frame.atoms == [pytest.approx((10 * (1 - math.exp(-frame.t / 10)), 1), abs=1e-6)]
    assert solution.warnings == []


def test_modal_skips_a_wait_of_zero_too():
    states = [
        State("up", "1 - x", exponential(1), "none"),
        State("none", "-x", fixed(0), "down"),
        State("down", "-1 - x", exponential(1), "up"),
    ]
    skipping = Model(states, domain=[-1, 1], start={"state": {"up": 0.5, "down": 0.5}})
    np.testing.assert_allclose(
        final(skipping, Modal(), 2).cdf, final(filtered(exponential(1)), Modal(), 2).cdf, atol=1e-9
    )


def test_monte_carlo_lists_the_point_masses_that_fixed_waits_make():
    assert final(cases.FIXED_THEN_RANDOM, MonteCarlo(), 1.2).atoms == [pytest.approx(cases.PULSE_ATOM, abs=2e-3)]
    doses = final(cases.DAILY_DOSES, MonteCarlo(), 240)
    assert doses.mean == pytest.approx(cases.DAILY_MEAN, abs=0.015)
    assert sum(mass for _, mass in doses.atoms) == pytest.approx(1)


def test_monte_carlo_lists_the_places_where_x_rests_between_fixed_pulses():
    model = Model([State("rest", 0, exponential(1)), State("pulse", 1, fixed(1))], start={"state": "rest"})
    expected = [(k, stats.poisson(2.5 - k).pmf(k)) for k in range(3)]
    np.testing.assert_allclose(final(model, MonteCarlo(), 2.5).atoms, expected, atol=5e-3)


@pytest.mark.parametrize("method", [Modal(), Characteristics(dx=0.02)])
def test_a_grid_owns_up_to_smearing_them(method):
    solution = pdplab.solve(cases.FIXED_THEN_RANDOM, method, times=[1.2])
    assert [(doubt.kind, "Adaptive" in doubt) for doubt in solution.warnings] == [("accuracy", True)]
    x = np.linspace(0.3, 0.4, 1001)
    error = np.abs(solution[0].cdf_at(x) - cases.pulse_cdf(x)).max()
    assert error / 2 < pdplab.estimate_error(solution).max[0] < 2 * error
    assert names_adaptive(pdplab.solve(cases.DAILY_DOSES, type(method)(dx=4), times=[240]))


def test_the_estimate_of_characteristics_with_fixed_waits_and_no_point_mass():
    model = Model(
        [State("a", 1, fixed(0.7)), State("b", -1, fixed(0.45))], start={"density": "exp(-8x^2)", "state": "a"}
    )
    solution = pdplab.solve(model, Characteristics(dx=0.08), times=[2.4, 3.55])
    exact = stats.norm([[0.6], [0.85]], 0.25).cdf(solution.x)
    ratio = pdplab.estimate_error(solution).max / np.abs(solution.cdf - exact).max(axis=1)
    assert ((ratio > 0.8) & (ratio < 3)).all()


def test_no_warning_of_diffusion_where_the_choice_of_state_does_the_spreading():
    coin = {"a": 0.5, "b": 0.5}
    model = Model([State("a", "1 - x", fixed(0.3), coin), State("b", "-1 - x", fixed(0.3), coin)])
    solution, shrink = pdplab.solve(model, Modal(), times=[9]), math.exp(-0.3)
    assert solution.variance[0] == pytest.approx((1 - shrink) / (1 + shrink), rel=0.03)
    assert solution.warnings == []


def test_rare_bursts():
    frame = final(cases.RARE_BURSTS, MonteCarlo(), 10)
    assert frame.mean == pytest.approx(7.9936, rel=0.01)
    for method in (Modal(dx=100), Characteristics(dx=100)):
        assert names_adaptive(pdplab.solve(cases.RARE_BURSTS, method, times=[2]))


def test_near_extinction():
    frame = final(cases.NEAR_EXTINCTION, MonteCarlo(dx=0.01, paths=5000), 120)
    assert frame.cdf[[1, 10, 100]] == pytest.approx([0.483937, 0.743809, 0.973590], abs=0.025)
    for method in (Modal(dx=0.02), Characteristics(dx=0.04)):
        assert names_adaptive(pdplab.solve(cases.NEAR_EXTINCTION, method, times=[10]))


def test_a_steep_exit():
    solution = pdplab.solve(cases.STEEP_EXIT, MonteCarlo(paths=5000), 600)
    assert np.trapezoid(solution.mass, solution.t) == pytest.approx(52.31576, rel=0.04)
    assert names_adaptive(pdplab.solve(cases.STEEP_EXIT, Characteristics(dx=3), times=[2]))
    for method in (Modal(), Classic()):
        with pytest.raises(ModelError, match="Adaptive"):
            pdplab.solve(cases.STEEP_EXIT, method)


@pytest.mark.parametrize(
    ("method", "size"), [(Modal(dx=0.02), 8e-3), (Characteristics(dx=0.1), 4e-3), (MonteCarlo(), 6e-3)]
)
def test_a_queue_with_an_open_end(method, size):
    frame = final(cases.OPEN_QUEUE, method, 40)
    assert np.abs(frame.cdf - (1 - 2 / 3 * np.exp(-frame.x))).max() < size


def test_a_wall_can_gather_a_start_density_into_a_point_that_a_fixed_wait_then_releases():
    states = [State("out", 1, fixed(2)), State("back", -1, fixed(1))]
    model = Model(states, domain=[-1, 1], edges=["wall", "wall"], start={"density": "abs(x) < 0.5", "state": "out"})
    assert final(model, MonteCarlo(paths=100), 2.5).atoms == [pytest.approx((0.5, 1))]
    assert any(
        doubt.kind == "accuracy" for doubt in pdplab.solve(model, Characteristics(dx=0.05), times=[2.5]).warnings
    )
    assert pdplab.solve(model, Characteristics(dx=0.05), times=[1, 1.8]).warnings == []


@pytest.mark.parametrize("method", [Classic(), Modal(), Characteristics()])
def test_only_classic_blames_a_wrong_total_on_the_published_scheme(method):
    model = pdplab.load("mcfadden")
    engine = method.plan(Grid(model, find_domain(model, 1), 0.1), 1, 1)
    engine.checks.inspect(Snapshot(1.01 * start_rows(engine.grid)), 1)
    assert [(doubt.kind, "published" in doubt) for doubt in engine.warnings] == [("mass", isinstance(method, Classic))]
