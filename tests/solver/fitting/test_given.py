"""The forms in which measurements are given to a fit."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdplab
from pdplab import ModelError
from pdplab.fitting.rows import Rows
from pdplab.fitting.scoring import Box

SECONDS = [0.5, 62, 90_000]
MS = np.array([500, 62_000, 90_000_000], "m8[ms]")


@pytest.mark.parametrize(
    "given",
    [
        MS,
        MS.astype("m8[ns]"),
        [MS[0], np.timedelta64(62, "s"), np.timedelta64(25, "h")],
        [timedelta(seconds=s) for s in SECONDS],
        pd.Series(MS),
        pd.TimedeltaIndex(MS),
        list(pd.TimedeltaIndex(MS)),
        xr.DataArray(MS),
        pd.Series(SECONDS, dtype="Float64"),
    ],
)
def test_durations_are_seconds(given):
    rows = Rows.of(given, 3)
    assert (rows.values.tolist(), rows.beside(given, "t").tolist(), rows.notes) == (SECONDS, SECONDS, ())


def test_nanoseconds_are_kept():
    assert Rows.of([pd.Timedelta(7, "ns")], 1).values == pytest.approx([7e-9], abs=1e-20)


@pytest.mark.parametrize(
    "given",
    [
        np.ma.masked_invalid([1, np.nan, 3]),
        list(np.ma.masked_equal([1, 2, 3], 2)),
        np.ma.array(np.array([1, 2, 3], "m8[s]"), mask=[0, 1, 0]),
        np.array([1, "NaT", 3], "m8[s]"),
        [timedelta(seconds=1), pd.NaT, timedelta(seconds=3)],
        pd.Series([1, pd.NA, 3], dtype="Int64"),
        [1, None, 3],
    ],
)
def test_what_is_masked_or_missing_is_left_out_with_a_note(given):
    rows = Rows.of(given, 2)
    assert (rows.values.tolist(), rows.beside([7, np.nan, 9], "t").tolist()) == ([1, 3], [7, 9])
    assert rows.notes[0].startswith("1 masked")
    with pytest.raises(ModelError, match="t: value 2 is masked or missing"):
        Rows.of([1, 2, 3], 2).beside(given, "t")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.array(["2026-01-01", "2026-01-02"], "M8[ns]"), "holds dates"),
        ([datetime(2026, 1, 1), datetime(2026, 1, 2)], "holds dates"),
        (pd.Series(pd.date_range("2026", periods=2, tz="UTC")), "holds dates"),
        (np.array([1, 2], "m8[M]"), "no fixed length"),
        ([np.timedelta64(1, "s"), 2], "mixes durations with plain numbers"),
        (np.array([1j, 2]), "must be a list of numbers"),
        ([[1], [2, 3]], "must be a list of numbers"),
        (pd.DataFrame({"t": [1, 2]}), r"not a table of shape \(2, 1\)"),
        ([1, np.nan], "value 2 is not a finite number"),
        (np.ma.masked_equal([1, 2], 2), "at least 2 numbers, not 1"),
    ],
)
def test_what_cannot_be_fitted(given, message):
    with pytest.raises(ModelError, match=f"data: .*{message}"):
        Rows.of(given, 2)


def test_laws_from_masked_durations():
    ms = np.random.default_rng(0).exponential(2000, 300).astype(int) + 50
    mask, cut = np.arange(300) % 7 == 0, np.arange(300) % 5 == 0
    times = np.ma.array(np.where(mask, -1, ms).astype("m8[ms]"), mask=mask)
    for dead in (timedelta(milliseconds=50), np.timedelta64(50, "ms"), np.full(300, 50, "m8[ms]")):
        fit = pdplab.fit_laws(times, shortest=dead, censored=cut, laws="exponential")[0]
        assert fit.wait["rate"] == pytest.approx((~cut & ~mask).sum() / (ms[~mask] / 1000 - 0.05).sum(), rel=1e-4)
        note, bias = fit.warnings
        assert note == "43 masked or missing value(s) were left out."
        assert bias.startswith("9 of the missing times are marked as censored.")


WAITS = np.random.default_rng(0).wald(0.5, 1, 200)


def both_fits(times, **given):
    model = pdplab.Model([pdplab.State("rising", "v", noise=1)], start={"x": 0}, parameters={"v": 2})
    law = pdplab.fit_laws(times, laws="exponential", **given)[0]
    exits = pdplab.fit_exit_times(model, times, ["v"], threshold=1, **given)
    return [law.wait["rate"], exits.values["v"]], [" ".join(fit.warnings) for fit in (law, exits)]


def test_plain_numbers_beside_durations():
    times = (1e6 * WAITS).astype("m8[us]")
    assert all("numbers of censored count as seconds" in words for words in both_fits(times, censored=1500)[1])
    assert "numbers of the times count" in Rows.of(WAITS, 1).unit_doubts(offset=timedelta(seconds=1))[0]
    assert Rows.of(times, 1).unit_doubts(censored=WAITS > 1, offset=0, frame=timedelta(1), delay=None) == []


def test_infinite_and_single_precision_times_at_a_deadline():
    expected = both_fits(WAITS.clip(0, 0.7), censored=WAITS >= 0.7)[0]
    for times in (np.where(WAITS >= 0.7, np.inf, WAITS), WAITS.clip(0, 0.7).astype("f4")):
        assert both_fits(times, censored=0.7)[0] == pytest.approx(expected, rel=1e-3)


def test_missing_times_that_are_flagged_as_censored():
    warnings = both_fits(np.ma.masked_greater(WAITS, 1), censored=WAITS > 1)[1]
    assert all(f"{(WAITS > 1).sum()} of the missing times are marked as censored" in words for words in warnings)


def test_the_edge_of_a_wide_range():
    box = Box(np.zeros(2), np.full(2, 1e6), 1e-3)
    assert box.at_edge(np.array([1.9, 1e-3]), np.full(2, 0.12)).tolist() == [False, True]
