import numpy as np
import pytest

import pdplab
from pdplab.analysis.ages import memoryless
from support.models import exponential, final, slope


def test_ages_settle_to_the_survival_over_the_mean():
    joint = pdplab.joint_density(pdplab.load("mcfadden"), 12, dx=0.04, bins=120)
    ages = joint.ages[:-1] + 0.05
    np.testing.assert_allclose(joint.age_density.sum(axis=0), (1 - (1 - np.exp(-ages)) ** 3) * 6 / 11, atol=1e-3)


def test_the_mean_position_at_each_age():
    """With rate 1, those entering the upper state have the mean −1/3, and then relax toward 1."""
    model, dxs, errors = pdplab.load("run-and-tumble").with_parameters(gamma=1), [0.08, 0.04, 0.02], []
    model = model.replace(start={"x": 0})
    for dx in dxs:
        joint = pdplab.joint_density(model, 10, dx, bins=50)
        mean = joint.density[0] @ (joint.x[:-1] + dx / 2) / joint.density[0].sum(axis=1)
        young = joint.ages[:10]
        exact = 1 - 4 / 3 * np.exp(-young) * (1 + np.exp(-0.2)) / 2
        errors.append(np.abs(mean[:10] - exact).max())
    assert errors[-1] < 0.012
    assert slope(dxs, errors) == pytest.approx(1, abs=0.25)


def test_all_the_probability_is_accounted_for():
    joint = pdplab.joint_density(pdplab.load("gamma"), 3)
    assert joint.unswitched.sum() == pytest.approx(2.5 * np.exp(-1.5), abs=2e-3)
    assert joint.unswitched.sum() + joint.age_density.sum() * joint.ages[1] == pytest.approx(1, abs=1e-12)


def test_the_same_means_without_memory():
    model = memoryless(pdplab.load("mcfadden"))
    assert final(model, pdplab.Characteristics(dx=0.01), 15).variance == pytest.approx(11 / 23, abs=2e-3)
    with pytest.raises(pdplab.ModelError, match="infinite mean"):
        memoryless(pdplab.load("heavy-tail").with_parameters(alpha=1))


def test_the_ages_of_a_wider_model_are_sampled():
    """X is reset at rate 2 and grows at speed 1, so it equals the age."""
    joint = pdplab.joint_density(pdplab.Model([pdplab.State("only", 1, exponential(2), jump=0)]), 1.5, bins=15)
    assert joint.sampled
    assert joint.unswitched == pytest.approx([np.exp(-3)], abs=2e-3)
    np.testing.assert_allclose(joint.age_density[0], -np.diff(np.exp(-2 * joint.ages)) / 0.1, atol=0.02)
    centres = (joint.x[1:] + joint.x[:-1]) / 2
    np.testing.assert_allclose(
        joint.density[0] @ centres / joint.density[0].sum(axis=1), joint.ages[1:] - 0.05, atol=0.01
    )


def test_forgetting_keeps_events_jumps_and_feedback():
    assert memoryless(pdplab.load("feedback")).states == pdplab.load("feedback").states
    state = pdplab.State(
        "only", 1, {"law": "hazard", "formula": "(1 + x) age"}, jump=0, events=[{"rate": 1, "jump": "x/2"}]
    )
    plain, x = memoryless(pdplab.Model([state])), np.array([0.0, 3.0])
    assert (plain.states[0].jump, len(plain.events)) == (0, 2)
    np.testing.assert_allclose(plain.dynamics[0].hazard(x), np.sqrt(2 * (1 + x) / np.pi), rtol=3e-4)
