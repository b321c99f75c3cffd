import pytest
from playwright.sync_api import expect


def test_sample_exit_times(visit):
    page = visit("preset=decision&tab=fit")
    page.page.get_by_role("button", name="Try sample data").nth(1).click()
    page.see("sample-exit-times-with-v=0.9.csv")
    page.see("and press “Fit the times”")
    page.click("Fit the times")
    page.see("assume independent samples")
    assert max(page.curves("exit-fit-plot-curves")["right, fitted"]) > 0.5
    page.click("Use these values")
    expect(page.box("v")).not_to_have_value("0.6")
    assert float(page.box("v").input_value()) == pytest.approx(0.9, abs=0.1)
