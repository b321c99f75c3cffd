"""A change of units, a state split in two and an idle event change nothing."""

import tomllib
from functools import cache

import numpy as np
import pytest

import pdplab
from judges.case import as_toml
from judges.changes import in_units, with_idle_event, with_twin
from judges.units import Units
from judges.verdict import Claims
from support.random_models import random_model

TOL = 1e-5
#: Seeds of wide random models that have smooth laws and are quick to solve.
SEEDS = [2, 4, 5, 8, 18, 21, 22]
UNITS = [Units(3.7e-9, 0, 2.1e8), Units(-4.3e8, 1.3e9, 6.1e-9), Units(0.02, -7000, 3600)]


def solved(tables, t_end):
    model, times = pdplab.loads(as_toml(tables)), [0, 0.3391 * t_end, 0.9973 * t_end]
    return pdplab.solve(model, pdplab.Adaptive(TOL), times=times, threads=1)


@cache
def original(seed):
    model, t_end, _ = random_model(seed, wide=True)
    tables = tomllib.loads(pdplab.dumps(model))
    tables["start"] = {"state": "s0"} | tables["start"]
    return tables, t_end, solved(tables, t_end)


def assert_same(first, second, units, uncounted=()):
    """The two differ by no more than their stated errors together. The second may have more events."""

    def bound(quantity, scale=1.0, unit=1.0):
        ours, theirs = (Claims(run.warnings) for run in (first, second))
        return ours.bound(quantity, TOL * scale) + theirs.bound(quantity, TOL * scale * unit) / unit

    x = units.reduced(second.x)
    for index in range(len(first.t)):
        frame = first[index]
        clear = np.abs(np.subtract.outer(x, [place for place, _ in frame.atoms])).min(axis=1, initial=1) > 1e-4
        cdf = second.cdf[index] if units.a > 0 else second.mass[index] - second.cdf[index]
        assert np.abs(cdf - frame.cdf_at(x))[clear].max() <= bound("F")
    assert np.abs(first.exited.T - units.ordered(second.exited.T)).max() <= bound("F")
    w = np.max(np.abs(first.mean - first.mean[0]) + 6 * np.sqrt(first.variance))
    assert np.abs(units.reduced(second.mean) - first.mean).max() <= bound("mean", w, abs(units.a))
    assert np.abs(second.variance / units.a**2 - first.variance).max() <= bound("variance", w**2, units.a**2)
    counts = dict.fromkeys(first.model.event_names, 0.0)
    for name, count in zip(second.model.event_names, second.event_counts[-1], strict=True):
        if name not in uncounted:
            counts[name.replace("_twin", "")] += count
    for count, right in zip(counts.values(), first.event_counts[-1], strict=True):
        assert abs(count - right) <= 1.5 * bound("event counts") * max(1, right)


@pytest.mark.parametrize("units", UNITS, ids=["tiny and slow", "huge, fast and reversed", "far away"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_change_of_units_changes_nothing(seed, units):
    tables, t_end, first = original(seed)
    assert_same(first, solved(in_units(tables, units), units.c * t_end), units)


@pytest.mark.parametrize("seed", SEEDS)
def test_splitting_a_state_in_two_changes_nothing(seed):
    tables, t_end, first = original(seed)
    assert_same(first, solved(with_twin(tables, f"s{seed % 2}"), t_end), Units())


@pytest.mark.parametrize("seed", SEEDS)
def test_an_idle_event_changes_nothing(seed):
    tables, t_end, first = original(seed)
    second = solved(with_idle_event(tables, {"rate": 0.7} | ({"jump": "x"} if seed % 2 else {})), t_end)
    assert_same(first, second, Units(), set(second.model.event_names) - set(first.model.event_names))
