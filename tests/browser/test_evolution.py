import numpy as np
import pytest
from playwright.sync_api import expect

import pdplab
from support.network import Relay

SLOW = "preset=mcfadden&dx=0.002&t_end=7.37&method=classic"


def test_every_preset_draws_its_own_numbers(visit):
    page = visit("t=1").solved()
    for name in pdplab.presets():
        model = pdplab.load(name)
        solution = pdplab.solve(model)
        page.choose("Preset", model.name)
        page.page.wait_for_url(f"**preset={name}&*")
        page.see("Solved in")
        page.until(
            f"String({page.header()}.states) == '{','.join(model.names)}' && {page.header()}.t_end == {solution.t[-1]}"
        )
        page.solved().pause_at(100, solution.t[100])
        total = page.curves()["total"]
        assert np.mean(total) == pytest.approx(solution.density[100].mean(), rel=1e-5)
        if len(total) == len(solution.density[100]):
            np.testing.assert_allclose(total, solution.density[100], atol=1e-5)
    assert page.page.locator(".main-scroll").evaluate("main => main.scrollHeight <= main.clientHeight")


def test_a_slow_run_streams_and_stop_keeps_its_frames(visit):
    page = visit(SLOW)
    page.until(f"{page.frames()} > 2 && {page.model('density-curves')}?.data.ys.length")
    early = page.curves()["total"]
    page.until(f"Array.from({page.model('density-curves')}?.data.ys[0]).some((y, k) => y != {early}[k])")
    page.click("Stop")
    page.see("Stopped.")
    page.click("Pin")
    frames = page.until(page.frames("pin0"))

    other = visit("preset=gamma&dx=0.05").solved()
    assert page.value(page.frames()) == frames < 201
    expect(page.box("Δx")).to_have_value("0.002")
    assert (other.value(other.header())["cells"], other.value(other.frames("pin0"))) == (40, 0)


def test_bad_settings_get_a_message_and_leave_the_plots(visit):
    page = visit("preset=mcfadden&dx=0.02&t=2&cfl=oops").solved()
    page.see("The link's 'cfl' was ignored")
    before = page.curves()
    for text in ("0", "-1", "nan"):
        page.type("Δx", text)
        page.see(f"must be a finite number above 0, not '{text}'")
    page.type("Δx", "1e-9")
    page.see("It would fit with Δx = 0.001")
    assert page.curves() == before
    page.type("Δx", "0.004")
    page.type("CFL", "1.5")
    page.see("The run blew up")
    page.type("CFL", "0.9")
    page.choose("Method", "Classic")
    page.see("Press Run")


def test_playback_overlays_and_pins(visit):
    page = visit("preset=telegraph&dx=0.02&method=characteristics", reduced_motion="no-preference").solved()
    page.until(f"0.1 < {page.model('heat-now')}?.location && {page.model('heat-now')}?.location < 1.9")
    page.pause_at(100, 1)
    page.page.wait_for_url("**&t=1")
    assert page.value(f"{page.model('stems')}?.data.text").count(f"{np.exp(-1) / 2:.2f}") == 2
    assert page.value(f"{page.model('error-x')}.title.text") == "Error against the exact solution"
    page.click("Pin")
    page.value(f"{page.model('density')}.y_range.setv({{start: 0.1, end: 0.2}})")
    page.type("lambda", "3")
    page.choose("Overlay", "Monte Carlo")
    page.until(f"{page.model('band')}?.data.xs.length == 1")
    curves = page.curves()
    pinned = next(curve for label, curve in curves.items() if "lambda = 1" in label)
    assert max(curves["total"]) == pytest.approx(max(curves["Monte Carlo, 95% band"]), rel=0.05) != max(pinned)
    assert page.value(f"{page.model('density')}.y_range.end") == 0.2


def test_the_page_survives_a_short_loss_of_network(visit, served):
    with Relay(served[0]) as relay:
        page = visit(url=f"{relay.url}?preset=gamma&dx=0.04&t=3").solved()
        page.click("Pin")
        page.until(page.frames("pin0"))
        relay.cut()
        page.see("connection to the server was lost")
        with page.page.expect_event("load"):
            relay.mend()
        page.solved().type("Δx", "0.1")
        page.until(f"{page.model('density-curves')}?.data.ys[0]?.length == 20")
        assert page.value(page.frames("pin0")) == 201
        assert "session" not in page.page.url
        page.expected = "net::ERR"
        page.close()
