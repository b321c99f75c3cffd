"""Spectra and autocovariances against closed forms. The families in `judges` have more, over many decades."""

import math

import numpy as np
import pytest
from scipy import signal, special

import pdplab
from judges import draw
from pdplab import Model, ModelError, State
from pdplab.errors import Kind

F = np.linspace(0.01, 3, 120)


def filtered(up, down=None, c=1.0, a=1.0):
    """The paper's filter of a ±a signal, with the time constant c."""
    states = [State("up", f"({a} - x)/{c}", up), State("down", f"(-{a} - x)/{c}", down or up)]
    return Model(states, start={"x": 0})


def of_the_filter(up, down, cycle, f=F):
    """From the transforms of both waits at 2πif, and the sum of their means."""
    omega = 2 * math.pi * f
    return 16 * ((1 - up) * (1 - down) / (1 - up * down)).real / (cycle * omega**2 * (1 + omega**2))


S = 2j * math.pi * F
WAITS = {
    "exponential": ({"law": "exponential", "mean": 2}, 1 / (1 + 2 * S), 2),
    "gamma": ({"law": "gamma", "shape": 6.5, "mean": 2}, (1 + 2 * S / 6.5) ** -6.5, 2),
    "dead time": ({"law": "exponential", "mean": 0.5, "delay": 1.5}, np.exp(-1.5 * S) / (1 + S / 2), 2),
    "uniform": ({"law": "uniform", "low": 1, "high": 2}, (np.exp(-S) - np.exp(-2 * S)) / S, 1.5),
    "fixed": ({"law": "fixed", "time": 1.3}, np.exp(-1.3 * S), 1.3),
}


@pytest.mark.parametrize("name", WAITS)
def test_the_filter_with_memory_and_with_delays(name):
    (wait, transform, mean), (other, its_transform, its_mean) = (
        WAITS[name],
        WAITS["exponential" if name == "fixed" else name],
    )
    found, right = (
        pdplab.spectrum(filtered(wait, other), F, tol=1e-6),
        of_the_filter(transform, its_transform, mean + its_mean),
    )
    assert found.warnings == []
    assert np.abs(found.values - right).max() <= 1e-6 * right.max()


@pytest.mark.parametrize(("c", "a"), [(1, 1), (1e-9, 1e7), (3e8, 1e-9)])
def test_the_autocovariance_of_the_filter_in_any_units(c, a):
    """The signal's own is exp(−4t), at the rate 2."""
    lags, model = np.array([-2, 0, 1e-4, 0.3, 1, 5, 400]), filtered({"law": "exponential", "rate": 2 / c}, c=c, a=a)
    found, right = (
        pdplab.autocovariance(model, c * lags, tol=1e-6),
        (4 * np.exp(-abs(lags)) - np.exp(-4 * abs(lags))) / 15,
    )
    assert found.warnings == []
    assert (np.abs(found.values / a**2 - right) <= np.minimum(found.errors / a**2, 1e-6 / 5)).all()


def test_the_error_falls_with_tol_where_the_mesh_matters():
    case = draw("spectra-resets", 7)
    asked, errors = case.question.asked(case.units), []
    for tol in (1e-2, 1e-5, 1e-8):
        found = pdplab.spectrum(case.model, asked, tol=tol).values / (case.units.a**2 * case.units.c)
        errors.append(np.abs(found - case.question.values).max() / case.question.size)
        assert errors[-1] < tol
    assert errors[2] < errors[1] / 30 < errors[0] / 900


def test_the_defaults_cover_the_variance_and_the_decay():
    model = pdplab.load("mcfadden")
    spectrum, covariance = pdplab.spectrum(model), pdplab.autocovariance(model)
    assert np.trapezoid(spectrum.values, spectrum.frequencies) == pytest.approx(19 / 55, rel=0.01)
    assert covariance.values[0] == pytest.approx(19 / 55, rel=1e-5)
    assert abs(covariance.values[-1]) < 0.01 * 19 / 55 < covariance.values[len(covariance.lags) // 5]


def test_frequencies_keep_their_order_and_shape():
    f = np.array([[2.0, 0], [0.1, 2]])
    assert pdplab.spectrum(pdplab.load("bursts"), f).values == pytest.approx(
        12 / (1 + (2 * math.pi * f) ** 2), abs=1e-5
    )


def test_a_state_that_is_seldom_left_gives_a_narrow_peak_at_zero():
    f = np.append(0, np.geomspace(1e-11, 1, 30))
    found = pdplab.spectrum(filtered({"law": "exponential", "rate": 1e-7}), f, tol=1e-4)
    right = 8e-7 / ((4e-14 + (2 * math.pi * f) ** 2) * (1 + (2 * math.pi * f) ** 2))
    assert found.warnings == []
    assert found.values == pytest.approx(right, abs=1e-4 * right[0])


def test_long_memory_has_no_finite_value_at_zero():
    """For a Lomax law of shape 3/2, ψ = (3/2) s^(3/2) exp(s) Γ(−3/2, s), which the error function gives."""
    f = np.array([0.003, 0.1, 1])
    s = 2j * math.pi * f
    psi = 1 - 2 * s + 2 * s**1.5 * math.pi**0.5 * special.erfcx(np.sqrt(s))
    found = pdplab.spectrum(filtered({"law": "lomax", "shape": 1.5, "scale": 1}), [0, *f], tol=1e-3)
    assert "may be infinite" in found.warnings[-1]
    assert np.isinf(found.errors).tolist() == [True, False, False, False]
    assert (np.abs(found.values[1:] - of_the_filter(psi, psi, 4, f)) <= found.errors[1:]).all()
    assert (found.errors[1:] < 1e-3 * found.values[1]).all()


def test_a_kink_is_warned_of_and_the_errors_say_where():
    """X goes round [0, 1) at the speed 1, and is put anywhere at the rate 1. A sawtooth has 1/12 − u(1 − u)/2."""
    jump = {"to": "r", "r": {"law": "uniform", "low": 0, "high": 1}}
    model = Model(
        [State("on", "1", events=[{"rate": 1, "jump": jump}])], domain=[0, 1], edges=["periodic"] * 2, start={"x": 0.5}
    )
    lags = np.array([0.4, 1, 1.5])
    found, right = (
        pdplab.autocovariance(model, lags, tol=0.03),
        np.exp(-lags) * (1 / 12 - lags % 1 * (1 - lags % 1) / 2),
    )
    assert (np.abs(found.values - right) <= found.errors).all()
    assert found.errors.argmax() == 1
    assert bool(found.warnings) == (found.errors.max() > 0.03 / 12)


def test_lines_are_said_to_be_left_out():
    model = filtered({"law": "fixed", "time": 1}).replace(start={"x": 0, "age": "equilibrium"})
    found = pdplab.spectrum(model, [0.2, 0.7], tol=1e-3)
    assert [doubt.kind for doubt in found.warnings if "lines" in doubt] == [Kind.ACCURACY]
    assert found.values == pytest.approx([0, 0], abs=1e-4)


def refractory_path(values, end, dt, rng):
    """The preset's neuron, from event to event. Its input stands still while it rests."""
    t, x, excited, pieces = 0.0, 0.0, True, []
    while t < end:
        target = values["strong" if excited else "weak"]
        stay = rng.exponential(1 / values["k_fall" if excited else "k_rise"])
        pieces.append((t, x, target))
        if excited and (rise := math.log((target - x) / (target - 1))) < stay:
            pieces.append((t + rise, 0.0, 0.0))
            t, x = t + rise + values["rest"], 0.0
        else:
            t, x, excited = t + stay, target + (x - target) * math.exp(-stay), not excited
    times, (began, first, targets) = np.arange(0, end, dt), np.transpose(pieces)
    n = began.searchsorted(times, "right") - 1
    return targets[n] + (first[n] - targets[n]) * np.exp(began[n] - times)


def test_a_long_path_has_the_same_welch_spectrum():
    """There are 1,999 segments, so each estimate scatters by 2.4%."""
    model = pdplab.load("refractory")
    path = refractory_path(model.values, 40_960, 0.01, np.random.default_rng(0))
    f, sampled = (own[3:160] for own in signal.welch(path - path.mean(), 100, nperseg=4096, detrend=False))
    ratios = sampled / pdplab.spectrum(model, f, tol=1e-4).values
    assert np.abs(ratios - 1).max() < 0.1
    assert ratios.mean() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("ask", [pdplab.spectrum, pdplab.autocovariance])
def test_what_has_no_answer_is_refused(ask):
    jump = {"to": "x + r", "r": {"law": "lomax", "shape": 1.5, "scale": 1}}
    for model, words in [
        (pdplab.load("exit"), "no equilibrium"),
        (Model([State("on", "-x", events=[{"rate": 1, "jump": jump}])], start={"x": 0}), "variance of X is infinite"),
        (Model([State("on", "2 - x", {"law": "exponential", "rate": 1}, "on")], start={"x": 0}), "comes to rest at 2"),
    ]:
        with pytest.raises(ModelError, match=words) as refusal:
            ask(model, tol=1e-3)
        assert refusal.value.kind is Kind.NO_ANSWER
    for places in ([], [math.nan], "many"):
        with pytest.raises(ModelError, match=r"(lags|frequencies): must be a list"):
            ask(pdplab.load("gamma"), places)


@pytest.mark.parametrize("highest", [1, 1e6, 1e308])
def test_a_high_frequency_does_not_spoil_the_low_ones(highest):
    """The number in an M/M/1 queue has the asymptotic variance 2ρ(1 + ρ)/(1 − ρ)⁴."""
    events = [{"rate": 0.8, "jump": "x + 1"}, {"rate": "x > 0.5", "jump": "x - 1"}]
    found = pdplab.spectrum(Model([State("on", 0, events=events)], start={"x": 0}), [0, 0.1, highest])
    assert (found.values[0], found.warnings) == (pytest.approx(4 * 0.8 * 1.8 / 0.2**4, rel=1e-5), [])


def test_a_very_long_lag_does_not_spoil_the_short_ones():
    found = pdplab.autocovariance(pdplab.load("bursts"), [0, 1, 1e20], tol=1e-4)
    assert found.values == pytest.approx([3, 3 / math.e, 0], abs=3e-4)


@pytest.mark.parametrize(("share", "mean"), [(1e-9, 1e3), (1e-12, 1e6)])
def test_rare_and_very_long_waits_count_in_the_error_at_zero(share, mean):
    """Unit kicks with a unit leak have S(0) = 2 Var T/(E T)³."""
    parts = [
        {"share": 1 - share, "law": "exponential", "mean": 1},
        {"share": share, "law": "exponential", "mean": mean},
    ]
    model = Model([State("on", "-x", {"law": "mixture", "parts": parts}, "on", "x + 1")], start={"x": 0})
    found, first = pdplab.spectrum(model, [0, 0.1]), 1 + share * mean
    assert abs(found.values[0] - 2 * (2 + 2 * share * mean**2 - first**2) / first**3) <= found.errors[0]
    assert ("far longer" in found.warnings[-1], found.errors[1] < 2e-5) == (True, True)
