import io
import re

import numpy as np
import pytest
import xarray
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from pdplab_app.view import TABS

#: Marks of elements that Material UI and Bokeh make.
THEIRS = r'class="[^"]*(Mui|bk-)| sx="'


def serious_faults(page):
    found = Axe().run(page.page, options={"resultTypes": ["violations"]}).response["violations"]
    serious = [(v["id"], node["html"]) for v in found if v["impact"] in ("serious", "critical") for node in v["nodes"]]
    return [fault for fault in serious if not re.search(THEIRS, fault[1])]


def lines(values):
    return "\n".join(map(str, values.tolist())).encode()


def test_lessons_convergence_memory_and_paths(visit):
    page = visit("tab=lessons")
    page.page.locator(".katex").first.wait_for()
    page.click("Start lesson 4")
    page.see("Modal: order 0.3")
    page.see("Done.")
    page.page.get_by_label("Inner 90% only").first.click()
    page.see("Modal: order 0.9")
    page.type("T", "3")
    page.see("too short for the equilibrium")

    page.tab("Lessons")
    page.click("Start lesson 5")
    page.type("Time", "12")
    page.see("variance with memory 0.345 variance without 0.47")

    page.tab("Paths")
    page.until(f"{page.model('path-curves')}?.data.label.length == 2")
    first = np.nan_to_num(page.curves("path-curves")["up"]).sum()
    page.click("Other paths")
    page.until(
        f"Math.abs({page.model('path-curves')}?.data.ys[0]?.reduce((sum, y) => sum + (y || 0), 0) - {first}) > 1"
    )


def test_the_papers_figures_here_and_as_one_page(visit, tmp_path):
    page = visit("tab=paper")
    page.click("Draw the figures")
    page.see("McFadden converges at first order")
    (tmp_path / "paper.html").write_bytes(page.download("Save as one page"))
    saved = visit(url=(tmp_path / "paper.html").as_uri(), offline=True)
    saved.until("window.Bokeh?.documents[0]?.is_idle && Bokeh.documents[0].roots().length == 21")


def test_exit_sweep_and_fit(visit):
    page = visit("preset=exit&dx=0.01&tab=exit")
    page.see("Mean exit time 2.999")
    place = page.page.locator(".bk-Plot").first.bounding_box()
    page.page.mouse.move(place["x"] + 0.9 * place["width"], place["y"] + 80)
    page.page.mouse.down()
    page.page.mouse.move(place["x"] + 0.75 * place["width"], place["y"] + 80, steps=5)
    page.page.mouse.up()
    page.page.wait_for_url("**threshold=0.4*")
    page.see("Mean exit time 1.")
    page.page.mouse.down()  # A drag that ends outside the plot, as a scroll on a phone does, changes nothing.
    page.page.mouse.move(0, 0, steps=3)
    page.page.mouse.up()
    page.type("T", "9")
    page.page.wait_for_url("**t_end=9*threshold=0.4*")

    page.choose("Preset", "Gene expression")
    page.tab("Sweep")
    page.type("From", "0")
    page.type("Points", "6")
    page.click("Run the sweep")
    page.see("infinite mean wait")
    page.see("Done.")
    swept = xarray.load_dataset(io.BytesIO(page.download("NetCDF")), engine="h5netcdf")
    assert swept["mean"].values[1:] == pytest.approx((swept.k_on / (swept.k_on + 3)).values[1:], abs=1e-4)
    page.type("k_off", "50")
    page.see("The settings have changed since")
    page.type("k_off", "3")
    page.until(
        "Bokeh.documents[0].all_models.values().some((m) => m.caption == 'k_off' && m.high == 10 && m.text == 3)"
    )

    rng = np.random.default_rng(0)
    page.tab("Fit")
    page.upload("Upload values of X", "x.txt", lines(np.append(rng.beta(4, 2, 5000), 7)))
    page.see("1 values lie outside")
    page.page.get_by_role("button", name="Fit: maximise").click()
    page.see("assume independent samples")
    page.click("Use these values")
    expect(page.box("k_on")).not_to_have_value("2")
    assert float(page.box("k_on").input_value()) == pytest.approx(4, rel=0.06)
    page.see("Standard error")
    page.upload("Upload dwell times", "t.txt", lines(rng.weibull(3, 1000)))
    expect(page.page.get_by_role("combobox", name="Fitted law")).to_have_text("weibull")
    page.click("Use it")
    page.see("The model now has the weibull law")
    page.upload("Upload dwell times", "big.txt", b"1\n" * 600_000)
    page.see("takes files of up to 1 MB")
    page.expected = "exceeds maximum file size|status: error"


def test_nothing_serious_for_accessibility_and_nothing_too_wide_for_a_phone(visit):
    page = visit("preset=gene&dx=0.02&t=1&theme=dark", size=(390, 800)).solved()
    for name in TABS:
        page.tab(name.capitalize())
        page.page.locator(f".tab-{name} > *:visible").first.wait_for()
        assert serious_faults(page) == [], name
        assert page.page.locator(f".tab-{name}").evaluate("tab => tab.scrollWidth") <= 390, name


def test_the_keyboard_alone(visit):
    page = visit("preset=gamma&dx=0.02&t=0").solved()
    assert serious_faults(page) == []
    keys, reached = page.page.keyboard, []
    describe = """() => {
        let at = document.activeElement
        while (at.shadowRoot?.activeElement) at = at.shadowRoot.activeElement
        return at.ariaLabel || at.labels?.[0]?.textContent || at.textContent
    }"""
    for _ in range(26):
        keys.press("Tab")
        reached.append(page.value(describe).split(":")[0])
        if reached[-1] in ("T slider", "Time"):
            keys.press("ArrowRight")
    wanted = {
        "Copy link",
        "Export",
        "Gamma waits",
        "mu slider",
        "mu",
        "Modal",
        "Δx",
        "Run",
        "Evolution",
        "Play",
        "Time",
        "Pin",
    }
    assert wanted <= set(reached)
    page.until("/t_end=13&.*&t=0.06/.test(location.search)")
