"""The wait that a person sees, timed inside Chromium."""

import re
import statistics
import tempfile
import time
from types import SimpleNamespace

from playwright.sync_api import sync_playwright

from pdplab_app.state.view import TABS
from support.browser import CHROMIUM, QUIET, Dashboard, server
from support.network import Relay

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


#: Moves a slider at every frame for some seconds. Gives the time at which each value was set, and at which each
#: picture had been drawn, with its value.
_DRAG = """async (slider, seconds) => {
    const box = slider.nextElementSibling, began = performance.now(), moves = [], pictures = []
    const frame = () => new Promise(requestAnimationFrame)
    for (let last = pdplab.layers.run.id, now = 0; now < 1000 * seconds; now = performance.now() - began) {
        slider.value = 50 + 45 * Math.sin(now / 500)
        slider.dispatchEvent(new Event("input"))
        moves.push([now, Number(box.value)])
        await frame()
        const {id, values} = pdplab.layers.run
        if (id !== last) pictures.push([performance.now() - began, values[0]])
        last = id
    }
    slider.dispatchEvent(new Event("change"))
    return [moves, pictures]
}"""
#: Whether a tab's own content is showing, and every plot in it has been painted.
_DRAWN = """(() => {{
    const views = [...Bokeh.index.all_views()]
    const tab = views.find((view) => view.model.css_classes?.includes?.("tab-{name}"))
    const plots = views.filter((view) => view.frame && view.el.checkVisibility())
    const shown = tab ? tab.el.checkVisibility({{visibilityProperty: true}}) && tab.el.clientHeight > 50 : {first}
    return shown && plots.every((view) => view.has_finished())
}})()"""


def _drag(page, seconds=5):
    slider = page.page.get_by_role("slider", name="mu slider")
    moves, pictures = slider.evaluate(_DRAG, seconds)
    # A picture is as late as the time since the hand was last at its value.
    late = [drawn - max(when for when, value in moves if value == shown and when < drawn) for drawn, shown in pictures]
    row("Dragging mu on gamma: pictures a second", len(pictures) / seconds, least=10)
    row("Dragging mu on gamma: the latest picture", max(late, default=1000 * seconds), " ms", most=150)


def _tabs(page):
    waits = {}
    for name in (*TABS[1:], TABS[0]):
        drawn = _DRAWN.format(name=name, first=str(name == TABS[0]).lower())
        waits[name] = _until(page, page.page.get_by_role("tab", name=name.capitalize()), "control.click()", drawn)
        page.page.wait_for_timeout(700)
    slowest = max(waits, key=waits.get)
    row(f"A click on a tab to its being drawn, slowest ({slowest})", waits[slowest], " s", most=1)
    row("A click on a tab to its being drawn, median", statistics.median(waits.values()), " s")


class _Meter(Relay):
    """Counts bytes both ways. The browser reports a socket's messages only once it has unpacked them."""

    def __init__(self, url):
        self.sizes = []
        super().__init__(url)

    def _copy(self, source, sink):
        def sendall(data):
            self.sizes.append(len(data))
            sink.sendall(data)

        super()._copy(source, SimpleNamespace(sendall=sendall, shutdown=sink.shutdown))


def _weight(browser, url):
    with _Meter(url) as meter:
        page = Dashboard(browser, meter.url).assessed()
        row("A first visit, on the wire", sum(meter.sizes) / 1e6, " MB", most=1.5)
        page.close()


def _controls(browser, url):
    page, waits = Dashboard(browser, url).assessed(), []
    for cells in (400, 250, 625, 800, 320):
        release = f"control.value = {2 / cells}; control.dispatchEvent(new Event('change'))"
        page.value(f"window.before = {page.header()}.id")
        waits.append(_until(page, page.box("Δx"), release, f"{page.header()}.id != before && {page.frames()}"))
        page.assessed()
    row("Releasing a control to the first curve, worst of 5", max(waits), " s", most=1)
    page.close()

    page, waits = Dashboard(browser, f"{url}?preset=mcfadden&dx=0.002&t_end=7.37&method=classic"), []
    stopped = "control.getRootNode().querySelector('.meter').textContent == 'Stopped.'"
    for frames in (20, 40, 60):
        page.until(f"{page.frames()} > {frames}")
        waits.append(_until(page, page.button("Stop"), "control.click()", stopped))
        page.click("Run")
        page.until(f"{page.frames()} < {frames}")
    row("Stop under Classic, worst of 3", max(waits), " s", most=0.3)
    page.close()


def first_start():
    with (
        tempfile.TemporaryDirectory() as cache,
        server(NUMBA_CACHE_DIR=cache) as (url, _),
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        began = time.perf_counter()
        page = Dashboard(browser, url)
        page.see(re.compile("Compiling the solver|Solved in"))
        row("Very first start: the page, with its note", time.perf_counter() - began, " s")
        page.solved()
        row("Very first start: the first curve, compiling included", time.perf_counter() - began, " s", most=10)


def in_use():
    with server() as (url, _), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        _weight(browser, url)
        page = Dashboard(browser, f"{url}?preset=gamma", reduced_motion="reduce").assessed()
        _drag(page)
        page.assessed()
        _tabs(page)
        page.close()
        _controls(browser, url)


def measure():
    first_start()
    in_use()


if __name__ == "__main__":
    run(measure)
