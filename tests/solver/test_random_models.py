import pytest

from pdplab import MonteCarlo
from pdplab.model import Feature
from support.models import final
from support.random_models import noisy_model, random_model


@pytest.mark.parametrize("wide", [False, True])
def test_random_models_are_valid_and_varied(wide):
    features, smooth = set(), []
    for seed in range(36):
        model, t_end, smooth_laws = random_model(seed, wide)
        frame = final(model, MonteCarlo(paths=200), t_end)
        assert frame.mass + frame.exited.sum() == pytest.approx(1)
        assert bool(model.features) == wide
        features |= model.features.keys()
        smooth.append(smooth_laws)
    assert features == (set(Feature) - {Feature.NOISE, Feature.MOVING} if wide else set())
    assert 0 < sum(smooth) < len(smooth)


def test_the_noisy_ones_have_every_feature():
    assert {feature for seed in range(48) for feature in noisy_model(seed)[0].features} == set(Feature)
