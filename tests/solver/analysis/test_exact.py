import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

import pdplab
from pdplab import Characteristics, Modal, MonteCarlo
from pdplab.analysis.exact import NotExact, exact_answer
from pdplab.analysis.reference import exact_reference
from support.models import filter_variance, final, l1, slope, telegraph_density

TABLE = {
    "mcfadden": [0.6196732955, 0.7414772727, 0.9461136364, 0.9945522500],
    "gamma": [0.5587964703, 0.6240554773, 0.7919029186, 0.9130795149],
    "poisson4": [0.6716100626, 0.8432201252, 0.9886695884, 0.9996523635],
}


def exact_cdf(name, x, t=0, **values):
    return exact_answer(pdplab.load(name).with_parameters(**values)).cdf(np.array(x, float), t)


@pytest.mark.parametrize("name", TABLE)
def test_the_equilibria_of_the_paper(name):
    x = np.array([0.25, 0.5, 0.9, 0.99, 1]) * pdplab.load(name).domain[1]
    np.testing.assert_allclose(exact_cdf(name, x), [*TABLE[name], 1], rtol=0, atol=2e-10)
    np.testing.assert_allclose(exact_cdf(name, -x), 1 - exact_cdf(name, x), rtol=0, atol=1e-14)


def test_gamma_against_the_hypergeometric_function():
    r, x = (1 + 1j) / 4, 0.8
    density = (
        abs(mpmath.gamma(1 - r)) ** 2 / np.pi**1.5 / np.sqrt(1 - x * x) * mpmath.hyp2f1(r, r.conjugate(), 0.5, x * x)
    )
    assert np.diff(exact_cdf("gamma", [x - 1e-5, x + 1e-5]))[0] / 2e-5 == pytest.approx(float(density.real), rel=1e-7)


def test_the_gallery_formulas():
    assert exact_cdf("gene", 0.6, k=2) == pytest.approx(stats.beta(2, 3).cdf(0.3))
    assert exact_cdf("run-and-tumble", 0.5, gamma=0.5) == pytest.approx(0.5 + np.arcsin(0.5) / np.pi)
    assert exact_cdf("logistic", 2) == pytest.approx(integrate.quad(lambda x: 81 / 4 * (x - 1) ** 2 / x**5, 1, 2)[0])
    assert exact_cdf("telegraph", 0.7, 2) == pytest.approx(integrate.quad(telegraph_density, -2, 0.7, (2,))[0])
    assert exact_cdf("fluid-queue", 1.5) == pytest.approx(2 / 3 * (1 - np.exp(-1.5)), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "values", "t_end", "size"),
    [
        ("poisson4", {}, 200, 4e-3),
        ("gene", {}, 15, 3e-4),
        ("gene", {"k_on": 4, "k": 3, "d": 2}, 15, 5e-4),
        ("run-and-tumble", {"v": 2, "gamma": 3}, 15, 2e-3),
        ("logistic", {}, 12, 5e-4),
        ("logistic", {"rate": 6}, 12, 1e-3),
        ("fluid-queue", {}, 200, 2e-2),
    ],
)
def test_each_preset_converges_to_its_exact_answer(name, values, t_end, size):
    model = pdplab.load(name).with_parameters(**values)
    dxs = (model.domain[1] - model.domain[0]) / np.array([250, 500, 1000])
    errors = [l1(final(model, Modal(dx=dx), t_end), model) for dx in dxs]
    assert errors[-1] < size
    assert slope(dxs, errors) == pytest.approx(1, abs=0.1)


def test_modal_converges_on_the_telegraph_process_as_its_point_masses_allow():
    model, dxs = pdplab.load("telegraph").with_parameters(c=2), [0.02, 0.01, 0.005]
    errors = [l1(final(model, Modal(dx=dx), 2), model) for dx in dxs]
    assert errors[-1] < 8e-3
    assert 0.45 < slope(dxs, errors) < 0.8


def test_the_heavy_tailed_preset():
    model = pdplab.load("heavy-tail")
    exact = filter_variance(stats.lomax(2.5).sf, 1 / 1.5)
    assert exact_answer(model).variance == pytest.approx(exact, rel=1e-8)
    assert pdplab.equilibrium(model, 0.002).variance == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(("method", "tolerance"), [(Modal(dx=0.002), 5e-3), (Characteristics(dx=0.02), 1e-3)])
def test_the_exit_preset(method, tolerance):
    solution = pdplab.solve(pdplab.load("exit").with_parameters(x0=0.3), method, times=np.linspace(0, 40, 4001))
    assert np.trapezoid(solution.mass, solution.t) == pytest.approx(1 + 2 * (1 - 0.09), rel=tolerance)
    assert solution.exited[-1] == pytest.approx([0.38, 0.62], abs=tolerance)


@pytest.mark.parametrize(
    ("name", "old", "new", "why"),
    [
        ("gamma", "value = 0.5", "value = 2", "μ = 1/2 only"),
        ("mcfadden", '"1 - x"', '"1 - 2x"', "drifts"),
        ("mcfadden", "[1, 2, 3]", "[1, 2, 4]", "waiting laws"),
        ("mcfadden", 'name = "up"', 'name = "up"\nnext = { up = 0.5, down = 0.5 }', "transitions"),
        ("fluid-queue", '"wall"]', '"exit"]', "domain"),
        ("telegraph", "x = 0\n", "x = 1\n", "start"),
        ("tcp", '"x/2"', '"x/3"', "jumps"),
        ("bursts", 'mean = "b"', "mean = 7", "jumps"),
        ("neuron", "at = 1", "at = 0.9", "events"),
        ("resetting", 'rate = "r"', 'rate = "r x^2"', "events"),
        ("ruin", 'x = "u"', "x = 1", "start"),
        ("logistic", '"rate"', "3", "waiting laws"),
    ],
)
def test_an_answer_that_no_longer_applies_is_withdrawn(name, old, new, why):
    with pytest.raises(NotExact, match=why):
        exact_answer(pdplab.loads(pdplab.dumps(pdplab.load(name)).replace(old, new)))


def test_an_equilibrium_survives_a_new_name_or_start():
    edited = pdplab.load("mcfadden").replace(name="Mine", start={"x": 0.5})
    assert exact_answer(edited).cdf(np.array(0.0), 0) == 0.5


def test_the_formulas_of_the_wider_presets():
    table = [0.0061828, 0.0113384, 0.0250656, 0.3622410]
    assert exact_cdf("feedback", [0.1, 0.25, 0.5, 0.75], basal=1, gain=24, k_off=6) == pytest.approx(table, abs=1e-7)
    third = integrate.quad(lambda x: 3 * x * x * (1 - exact_cdf("tcp", x)), 0, 60)[0]
    assert third == pytest.approx(6 / (1 / 2 * 3 / 4 * 7 / 8))
    assert exact_cdf("ratchet", 0.3, force=0) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("name", "t_end"),
    [("feedback", 25), ("bursts", 12), ("tcp", 20), ("resetting", 10), ("neuron", 8), ("ratchet", 5), ("driven", 2)],
)
def test_each_wider_preset_against_sampled_paths(name, t_end):
    model = pdplab.load(name)
    _, last = pdplab.solve(model, MonteCarlo(paths=20_000), times=[t_end / 2, t_end])
    assert np.abs(last.cdf - exact_reference(model).cdf(last.x, t_end)).max() < 1.95 / np.sqrt(20_000)
    found = {"mean": last.mean, "variance": last.variance, "mean_velocity": last.mean_velocity}
    for what, value in (found | {"firing_rate": last.event_rates[1:2].sum()}).items():
        if (exact := getattr(exact_answer(model), what)) is not None:
            assert value == pytest.approx(exact, rel=0.04, abs=0.012), what


def test_the_ruin_preset():
    model = pdplab.load("ruin")
    assert final(model, MonteCarlo(paths=20_000), 150).exited[0] == pytest.approx(
        exact_answer(model).ruin_probability, abs=0.01
    )


def test_every_preset_is_in_one_group():
    groups = pdplab.model.preset_groups()
    assert "Others" not in groups
    assert len({pdplab.load(name).name for names in groups.values() for name in names}) == len(pdplab.presets()) == 22


@pytest.mark.parametrize("values", [{}, {"sigma": 0.01, "gamma": 0.2}, {"sigma": 1, "gamma": 5}, {"sigma": 0}], ids=str)
def test_the_swimmer(values):
    model = pdplab.load("swimmer").with_parameters(**values)
    frame, exact = pdplab.equilibrium(model, tol=1e-7), exact_answer(model)
    assert frame.cdf == pytest.approx(exact.cdf(frame.x, np.inf), abs=max(frame.error[0], 1e-7))
    assert frame.variance == pytest.approx(exact.variance, abs=1e-6)


@pytest.mark.parametrize("values", [{}, {"c": 0}, {"v": -2, "sigma": 0.3, "b": 2}, {"c": 1, "sigma": 2}], ids=str)
def test_the_decision(values):
    model = pdplab.load("decision").with_parameters(**values)
    solution, exact = pdplab.solve(model, pdplab.Adaptive(1e-6)), exact_answer(model)
    assert max(np.abs(frame.cdf - exact.cdf(frame.x, frame.t)).max() for frame in solution[1:]) < 1e-6


@pytest.mark.parametrize(("old", "new"), [('noise = "sigma"', 'noise = "2sigma"'), ('"b - c t"', '"b - c t^2"')])
def test_an_edit_of_a_noise_or_a_motion_withdraws_the_answer(old, new):
    with pytest.raises(NotExact, match="edited"):
        exact_answer(pdplab.loads(pdplab.dumps(pdplab.load("decision")).replace(old, new)))
