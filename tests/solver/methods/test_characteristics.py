import numpy as np
import pytest
from scipy import integrate, linalg

import pdplab
from pdplab import Characteristics, Modal, Model, MonteCarlo, State
from support.models import exponential, filtered, final, l1, largest, slope, telegraph_density, three_states


@pytest.mark.parametrize(("name", "t_end", "size"), [("mcfadden", 25, 2e-5), ("telegraph", 2, 2e-5)])
def test_second_order(name, t_end, size):
    model, dxs = pdplab.load(name), [0.08, 0.04, 0.02, 0.01]
    errors = [l1(final(model, Characteristics(dx=dx), t_end), model) for dx in dxs]
    assert 1.8 <= slope(dxs, errors) < 2.3
    assert errors[-1] < size


@pytest.mark.parametrize("name", ["mcfadden", "gamma"])
def test_fifteen_times_more_accurate_than_modal(name):
    model = pdplab.load(name)
    accurate, upwind = (largest(final(model, method(dx=0.02), 24), model) for method in (Characteristics, Modal))
    assert 15 * accurate < upwind


@pytest.mark.parametrize("t", [0.3, 0.77, 2])
@pytest.mark.parametrize("dx", [0.02, 0.01])
def test_no_comb_in_the_telegraph_density(t, dx):
    frame = pdplab.solve(pdplab.load("telegraph"), Characteristics(dx=dx), 2, [t])[0]
    centres = frame.x[:-1] + dx / 2
    inner = np.abs(centres) < t - 3 * dx
    np.testing.assert_allclose(frame.density[inner], telegraph_density(centres[inner], t), rtol=0.01)
    np.testing.assert_allclose(frame.atoms, [(-t, np.exp(-t) / 2), (t, np.exp(-t) / 2)], rtol=1e-12)


@pytest.mark.parametrize("dx", [0.02, 0.004])
def test_no_comb_in_the_mcfadden_density(dx):
    """By t = 0.4 about 1e-4 of the paths have switched twice, so one switch gives the density."""
    t = 0.4
    frame = pdplab.solve(pdplab.load("mcfadden"), Characteristics(dx=dx), 12, [t])[0]

    def once(x):
        tau = np.log(((x + 1) * np.exp(t) + 1) / 2)
        return 1.5 * np.exp(-tau) * (1 - np.exp(-tau)) ** 2 * (1 - (1 - np.exp(tau - t)) ** 3) / (2 * np.exp(tau - t))

    inner = np.flatnonzero(np.abs(frame.x[:-1] + dx / 2) < 1 - np.exp(-t) - 2 * dx)
    exact = [integrate.quad(lambda x: once(x) + once(-x), *frame.x[k : k + 2])[0] / dx for k in inner]
    np.testing.assert_allclose(frame.density[inner], exact, rtol=0.01)


@pytest.mark.parametrize("name", [name for name in pdplab.presets() if not Characteristics.refusal(pdplab.load(name))])
def test_mass_is_kept_and_no_density_is_negative(name):
    model = pdplab.load(name)
    solution = pdplab.solve(model, Characteristics(dx=5 * model.run["dx"]))
    assert np.abs(solution.mass + solution.exited.sum(axis=1) - 1).max() < 1e-10
    assert solution.state_density.min() > -1e-12


def test_a_self_transition_leaves_a_point_mass_a_point_mass():
    frame = final(pdplab.load("poisson4"), Characteristics(dx=0.4), 8)
    expected = [(10 * w * (1 - np.exp(-0.8)), np.exp(-0.15 * 8) / 4) for w in (-2, -1, 1, 2)]
    np.testing.assert_allclose(frame.atoms, expected, rtol=1e-5)


def test_so_does_a_switch_between_states_with_one_drift():
    states = [
        State("a", "1", exponential(2), "b"),
        State("b", "1", exponential(2), "c"),
        State("c", "-1", exponential(1), "a"),
    ]
    frame = final(Model(states, start={"state": "a"}), Characteristics(dx=0.02), 1)
    np.testing.assert_allclose(frame.atoms, [(1, 3 * np.exp(-2))], rtol=1e-5)


def test_a_wall_releases_no_comb():
    frame = final(pdplab.load("fluid-queue"), Characteristics(dx=0.05), 150)
    exact = -np.diff(2 / 3 * np.exp(-frame.x)) / 0.05
    np.testing.assert_allclose(frame.density[1:60], exact[1:60], rtol=0.01)
    assert frame.atoms[0] == pytest.approx((0, 1 / 3), abs=1e-3)


def test_a_start_density_is_carried_at_second_order():
    """The mean obeys m' = −m + exp(−2t) whatever the start's shape."""
    model = filtered(exponential(1), start={"density": "exp(-(x - 0.2)^2/0.02)", "state": "up"})
    dxs = [0.04, 0.02, 0.01]
    errors = [abs(final(model, Characteristics(dx=dx), 1).mean - 1.2 * np.exp(-1) + np.exp(-2)) for dx in dxs]
    assert errors[-1] < 2e-5
    assert slope(dxs, errors) > 1.8


def test_a_stiff_drift_does_not_force_tiny_steps():
    model = Model([State("a", "200(1 - x)", exponential(1)), State("b", "-x", exponential(1))], start={"x": 0.5})
    solution = pdplab.solve(model, Characteristics(dx=0.01), 1, [1])
    assert solution.settings.steps == 1000
    # The means by state obey a linear system. Half the mass is on x = 1, half a cell from its cell's centre.
    exact = (linalg.expm([[-201, 1, 100], [1, -2, 0], [0, 0, 0]]) @ [0.25, 0.25, 1])[:2].sum()
    assert solution.mean[0] == pytest.approx(exact, abs=0.5 * 0.005)


def test_all_four_methods_agree_within_their_errors():
    """Classic needs bounded hazards, so the Weibull state takes two stages here."""
    states = three_states().arguments()["states"]
    states[0] = State("grow", states[0].drift, {"law": "stages", "rates": [2, 5]}, states[0].next)
    model, times = three_states().replace(states=states), [1, 2.5]
    best = pdplab.solve(model, Characteristics(dx=0.008), times=times)
    for method, size in [
        (Modal(dx=0.008), 8e-3),
        (pdplab.Classic(dx=0.008), 8e-3),
        (MonteCarlo(0.008, 400_000), 1.5e-3),
    ]:
        other = pdplab.solve(model, method, times=times)
        gap = np.trapezoid(np.abs(other.cdf - best.cdf), best.x)
        assert (gap < size).all()
        assert (gap < 3 * pdplab.estimate_error(other).l1).all()
    settled = final(model, Characteristics(dx=0.015), 20)
    np.testing.assert_allclose(pdplab.equilibrium(model, 0.015).state_cdf, settled.state_cdf, atol=5e-4)
