import numpy as np
import pytest

import pdplab
from pdplab import Classic, Modal, ModelError
from pdplab.methods.uniform.lattice import fit_modes, lattice_survival
from pdplab.model import build_law
from support.models import exponential, filtered, final, largest, slope
from support.published import published, tables

LADDER = [0.1, 0.04, 0.02, 0.008]
VARIANCES = {
    "mcfadden": {0.5: 0.1483421462, 1: 0.3248980061, 2: 0.3841249734, 4: 0.3456276849},
    "gamma": {0.5: 0.1519372596, 1: 0.3736427524, 2: 0.6082218265, 4: 0.6271274247},
    "poisson4": {4: 21.2001276227, 8: 47.9788627162, 20: 79.1675489739},
}


@pytest.mark.parametrize(
    ("method", "expected"),
    [(Classic, [4.85e-3, 2.10e-3, 1.08e-3, 4.38e-4]), (Modal, [5.87e-3, 2.58e-3, 1.33e-3, 5.41e-4])],
)
def test_mcfadden_converges_at_first_order(method, expected):
    model = pdplab.load("mcfadden")
    errors = [largest(final(model, method(dx=dx), 20), model) for dx in LADDER]
    assert errors == pytest.approx(expected, rel=0.05)
    assert slope(LADDER, errors) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("method", [Classic, Modal])
def test_gamma_is_first_order_only_away_from_its_singular_ends(method):
    model = pdplab.load("gamma")
    frames = [final(model, method(dx=dx), 20) for dx in LADDER]
    overall, inner = ([largest(frame, model, within) for frame in frames] for within in (1, 0.9))
    assert overall == pytest.approx([2.38e-2, 1.73e-2, 1.33e-2, 9.32e-3], rel=0.1)
    assert inner == pytest.approx([2.38e-2, 8.75e-3, 4.99e-3, 1.95e-3], rel=0.1)
    assert 0.3 < slope(LADDER, overall) < 0.55
    assert slope(LADDER, inner) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("name", VARIANCES)
@pytest.mark.parametrize(
    ("method", "order", "size"), [(Modal, 1, 0.01), (Classic, 1, 0.02), (pdplab.Characteristics, 2, 1e-4)]
)
def test_variance_over_time(name, method, order, size):
    model, (times, exact) = pdplab.load(name), np.array(list(VARIANCES[name].items())).T
    dxs = model.domain[1] / np.array([50, 100, 200])
    errors = [np.abs(pdplab.solve(model, method(dx=dx), times=times).variance / exact - 1).max() for dx in dxs]
    assert errors[-1] < size
    assert slope(dxs, errors) == pytest.approx(order, abs=0.125 * order)


@pytest.mark.parametrize("name", [name for name in pdplab.presets() if not Modal.refusal(pdplab.load(name))])
def test_modal_keeps_the_mass(name):
    solution = pdplab.solve(pdplab.load(name))
    assert np.abs(solution.mass + solution.exited.sum(axis=1) - 1).max() < 1e-10
    assert solution.warnings == []


@pytest.mark.parametrize(("name", "dx", "dt"), [("mcfadden", 0.1, 0.04), ("gamma", 0.125, 0.05), ("poisson4", 4, 0.5)])
def test_classic_is_the_published_scheme(name, dx, dt):
    model, steps = pdplab.load(name), 53
    frame = final(model, Classic(dx=dx, dt=dt), steps * dt)
    np.testing.assert_allclose(frame.state_cdf, published(*tables(model, dx, dt, steps)), rtol=0, atol=1e-14)


def test_threads_do_not_change_classic():
    one, three = (pdplab.solve(pdplab.load("mcfadden"), Classic(dx=0.008), 4, [4], threads=n) for n in (1, 3))
    np.testing.assert_allclose(one.cdf, three.cdf, rtol=0, atol=1e-13)


@pytest.mark.parametrize(("dx", "mass"), [(0.5, 0.897), (0.1, 0.978)])
def test_classic_loses_mass_as_published_and_says_so(dx, mass):
    solution = pdplab.solve(pdplab.load("poisson4"), Classic(dx=dx), 20, [20])
    assert solution.mass[0] == pytest.approx(mass, abs=1e-3)
    assert "change the method to Modal" in solution.warnings[0]


def test_classic_refuses_an_unbounded_hazard():
    with pytest.raises(ModelError, match=r"hazard of state 'up' is unbounded.*Use Modal"):
        pdplab.solve(filtered({"law": "weibull", "shape": 0.6, "scale": 1}), Classic())


@pytest.mark.parametrize(("name", "hazard"), [("mcfadden", 1), ("gamma", 0.5)])
@pytest.mark.parametrize("method", [Modal, Classic])
def test_the_step_comes_from_the_hazard_and_lands_on_t_end(name, hazard, method):
    settings = pdplab.stream(pdplab.load(name), method(dx=0.1, cfl=0.9), 20).settings
    assert settings.steps == np.ceil(20 * (2 / 0.1 + hazard) / 0.9)
    assert settings.steps * settings.dt == pytest.approx(20, rel=1e-15)


def test_a_cfl_factor_above_one_warns_and_a_blow_up_keeps_its_frames():
    model = pdplab.load("mcfadden")
    survives, blows = (pdplab.solve(model, Modal(dx=0.004, cfl=cfl), 3) for cfl in (1.2, 1.5))
    assert len(survives) == 201
    assert "CFL factor is 1.2" in survives.warnings[0]
    assert 1 <= len(blows) < 201
    assert np.isfinite(blows.cdf).all()
    assert "blew up" in blows.warnings[-1]
    assert "cfl" in blows.warnings[-1]


@pytest.mark.parametrize("rate", [100, 1e6])
def test_a_state_shorter_than_a_step_gets_its_exact_share(rate):
    frame = final(filtered(exponential(1), exponential(rate)), Modal(dx=0.02), 10)
    assert frame.state_cdf[1, -1] == pytest.approx(1 / (1 + rate), rel=1e-6)


@pytest.mark.parametrize(
    ("wait", "most"),
    [
        (exponential(2), 1),
        ({"law": "gamma", "shape": 2, "rate": 0.5}, 2),
        ({"law": "stages", "rates": [1, 2, 3]}, 3),
        ({"law": "weibull", "shape": 0.6, "scale": 1}, 14),
        ({"law": "lognormal", "median": 1, "sigma": 0.5}, 12),
    ],
)
def test_a_few_modes_fit_a_smooth_law(wait, most):
    survival = lattice_survival(build_law(wait, {}, {}), 0.004, 3000)
    R, c = fit_modes(survival, 3000, 1e-6)
    ages = [0, 1, 7, 100, 999, 3000]
    assert len(c) <= most
    assert [c @ np.linalg.matrix_power(R, j)[:, 0] for j in ages] == pytest.approx(survival[ages], abs=1e-6)


def test_no_modes_fit_a_kink():
    survival = lattice_survival(build_law({"law": "uniform", "low": 0, "high": 2}, {}, {}), 0.004, 3000)
    assert fit_modes(survival, 3000, 1e-6) is None


def test_frames_read_in_one_burst_are_those_read_one_by_one(monkeypatch):
    model, times = pdplab.load("mcfadden"), [0, 1e-4, *np.linspace(0.5, 0.51, 9), *np.linspace(1, 3, 150)]
    together = pdplab.solve(model, pdplab.Modal(dx=0.004), times=times)
    monkeypatch.setattr("pdplab.methods.upwind.engine.BURST", 1)
    singly = pdplab.solve(model, pdplab.Modal(dx=0.004), times=times)
    np.testing.assert_array_equal(together.state_cdf, singly.state_cdf)
