"""The wait that a person sees, timed inside Chromium. `benchmarks.speed` includes it."""

import tempfile
import time

from playwright.sync_api import sync_playwright

from support.browser import CHROMIUM, QUIET, Dashboard, server

from .measure import row, run


def _until(page, control, action, condition):
    """Seconds from an action on a control to the first drawn frame at which `condition` holds."""
    return control.evaluate(
        f"""async (control) => {{
            const began = performance.now();
            {action}
            while (!({condition})) await new Promise(requestAnimationFrame)
            await new Promise(requestAnimationFrame)
            return (performance.now() - began) / 1000
        }}"""
    )


def measure():
    with (
        tempfile.TemporaryDirectory() as cache,
        server(NUMBA_CACHE_DIR=cache) as (url, _),
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        began = time.perf_counter()
        page = Dashboard(browser, url)
        page.see("Compiling the solver")
        row("Very first start: the page, with its note", time.perf_counter() - began, " s")
        page.solved()
        row("Very first start: the first curve, compiling included", time.perf_counter() - began, " s", most=10)

        waits = []
        for cells in (400, 250, 625, 800, 320):
            release = f"control.value = {2 / cells}; control.dispatchEvent(new Event('change'))"
            page.value(f"window.before = {page.header()}.id")
            waits.append(_until(page, page.box("Δx"), release, f"{page.header()}.id != before && {page.frames()}"))
            page.see("Solved in")
            page.see("estimated")
        row("Releasing a control to the first curve, worst of 5", max(waits), " s", most=1)
        page.close()

        page, waits = Dashboard(browser, f"{url}?preset=mcfadden&dx=0.002&t_end=7.37&method=classic"), []
        stopped = "[...Bokeh.documents[0].all_models].some((model) => model.text?.includes?.('Stopped.'))"
        for frames in (20, 50, 100):
            page.until(f"{page.frames()} > {frames} && !{stopped}")
            waits.append(_until(page, page.button("Stop"), "control.click()", stopped))
            page.click("Run")
            page.until(f"{page.frames()} < {frames}")
        row("Stop under Classic, worst of 3", max(waits), " s", most=0.3)


if __name__ == "__main__":
    run(measure)
