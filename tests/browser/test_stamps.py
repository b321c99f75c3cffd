import numpy as np
import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.slow


def test_time_stamps_are_fitted_only_as_differences(visit):
    page = visit("preset=gene&tab=fit")
    page.see("Download the values")
    stamps = np.cumsum(np.random.default_rng(0).weibull(3, 1000))
    page.upload("Upload dwell times", "spikes.csv", "\n".join(map(str, ["time", *stamps.tolist()])).encode())
    page.see("only ever increase")
    page.page.get_by_role("checkbox", name="Differences").first.check()
    expect(page.page.get_by_role("combobox", name="Fitted law").first).to_have_value("weibull", timeout=60_000)
