import io

import numpy as np
import pytest
import xarray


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
    page.see("variance with memory 0.345 variance without memory 0.478")

    page.tab("Lessons")
    page.click("Start lesson 8")
    page.click("Only that of the regular waits")
    page.click("Do it for me")
    page.see("spectrum with memory peak near f = 0.24 spectrum without memory no peak")
    assert max(page.curves("spectrum-plot-curves")["none"]) == pytest.approx(4, rel=1e-3)

    page.tab("Paths")
    page.until(f"{page.model('path-curves')}?.data.label.length == 2")
    first = np.nan_to_num(page.curves("path-curves")["up"]).sum()
    page.click("Other paths")
    page.until(
        f"Math.abs({page.model('path-curves')}?.data.ys[0]?.reduce((sum, y) => sum + (y || 0), 0) - {first}) > 1"
    )


def test_the_papers_figures_here_and_as_one_page(visit, tmp_path):
    page = visit("tab=paper")
    page.see("Six snapshots")
    page.page.get_by_label("Figure", exact=True).select_option(label="Errors and convergence")
    page.see("McFadden converges at first order")
    (tmp_path / "paper.html").write_bytes(page.download("Save as one page"))
    saved = visit(url=(tmp_path / "paper.html").as_uri(), offline=True)
    saved.until("[...document.images].filter((image) => image.naturalWidth).length == 6")


def test_exit_and_sweep(visit):
    page = visit("preset=exit&dx=0.01&tab=exit")
    page.see("Mean exit time 3 Probability of ever leaving 1 by the left 0.5")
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
    page.type("From", "-1")
    page.type("Points", "6")
    page.see("Of 6 points, 1 failed")
    page.see("Done.")
    swept = xarray.load_dataset(io.BytesIO(page.download("NetCDF")), engine="h5netcdf")
    assert swept["mean"].values[1:] == pytest.approx((swept.k_on / (swept.k_on + 3)).values[1:], abs=1e-4)
    page.type("k_off", "5")
    page.see("The equilibrium, k_off = 5")


def test_a_sweep_that_finds_no_equilibrium_turns_to_the_end_time(visit):
    visit("preset=telegraph&dx=0.05&tab=sweep").see("The state at T = 2")


def test_a_plot_gives_values_and_zooms(visit):
    page = visit("preset=run-and-tumble&dx=0.05&tab=sweep")
    page.see("Done.")
    plot = page.model("sweep-other")
    where = f"""(x) => {{
        const view = Bokeh.index.find_one({plot}), box = view.el.getBoundingClientRect()
        return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.bbox.vcenter]
    }}"""
    gammas = page.value(f"Array.from({page.model('sweep-other-curves')}.data.xs[0])")
    x, y = page.page.evaluate(where, gammas[5])
    page.page.mouse.move(x, y, steps=3)
    shown = page.text("variance = ").text_content().removeprefix("variance = ")
    assert float(shown) == pytest.approx(1 / (1 + 2 * gammas[5]), abs=2e-4)
    page.page.mouse.down()
    page.page.mouse.move(page.page.evaluate(where, gammas[10])[0], y + 30, steps=4)
    page.page.mouse.up()
    page.until(f"{plot}.x_range.start > {gammas[4]} && {plot}.x_range.end < {gammas[11]}")
    page.page.mouse.dblclick(x, y)
    page.until(f"{plot}.x_range.start == {gammas[0]}")
