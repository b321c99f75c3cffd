import numpy as np
import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.slow

#: The laws' own jobs wait their turn behind other tests' on a busy machine.
PATIENT = {"timeout": 60_000}


def lines(values):
    return "\n".join(map(str, values.tolist())).encode()


def test_values_of_x(visit):
    page = visit("preset=gene&tab=fit")
    page.upload("Upload values of X", "x.txt", lines(np.append(np.random.default_rng(0).beta(4, 2, 5000), 7)))
    page.see("1 values lie outside")
    page.page.get_by_role("button", name="Fit", exact=True).click()
    page.see("assume independent samples")
    with page.page.expect_download() as download:
        page.text("Download this table").click()
    assert download.value.path().read_bytes().startswith(b"parameter,value,standard_error\nk_on,")
    page.click("Use these values")
    expect(page.box("k_on")).not_to_have_value("2")
    assert float(page.box("k_on").input_value()) == pytest.approx(4, rel=0.06)
    page.see("standard error")


def test_dwell_times(visit):
    page = visit("preset=gene&tab=fit")
    laws = page.page.get_by_role("combobox", name="Fitted law")
    expect(laws.nth(1)).to_have_value("gamma", **PATIENT)
    expect(laws.first).to_have_value("2 exponentials")
    assert page.download("Download the values").startswith(b"group,value\nLevel 1,")
    page.click("Use in the model")
    page.see("off, 2 exponentials; on, gamma")
    times = lines(np.random.default_rng(0).weibull(3, 1000))
    page.upload("Upload dwell times", "<b>t</b>.txt", b"<i>wait</i>\nNA\n" + times)
    page.see("1 missing value was skipped")
    page.see("<b>t</b>.txt: 1,001 rows")
    expect(laws.first).to_have_value("weibull", **PATIENT)
    expect(page.box("Dead time")).to_have_value("")
    page.upload("Upload dwell times", "big.txt", b"1\n" * 600_000)
    page.see("takes files of up to 1 MB")


def test_a_condition_from_a_column(visit):
    page, k_on = visit("preset=gene&tab=fit"), np.repeat([1, 4], 1000)
    rows = zip(k_on.tolist(), np.random.default_rng(0).beta(k_on, 2).tolist(), strict=True)
    page.upload("Upload values of X", "x.csv", "\n".join(["<b>rate</b>,x", *(f"{k},{x}" for k, x in rows)]).encode())
    page.see("press Fit")
    page.choose("Condition", "k_on")
    expect(page.page.get_by_role("combobox", name="k_on from")).to_contain_text("<b>rate</b>")
    page.choose("Group", "k_on = 4: n = 1,000")
    page.page.get_by_role("button", name="Fit", exact=True).click()
    with page.page.expect_download() as download:
        page.text("Download the tests of all 2 groups").click()
    assert download.value.path().read_bytes().startswith(b"group,count,p_value\nk_on = 1,1000,0.")
    page.click("Use these values")
    expect(page.box("k_off")).not_to_have_value("3")
    assert float(page.box("k_off").input_value()) == pytest.approx(2, rel=0.06)
