"""A quick part of `benchmarks.promise`."""

import pytest

from support.promise import judge


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_a_random_model_is_within_its_stated_error_of_sampled_paths(seed, wide):
    assert judge(seed, wide, tol=1e-3, paths=100_000).from_paths < 1
