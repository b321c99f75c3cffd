import re

import numpy as np
import pytest
from playwright.sync_api import expect

import pdplab

pytestmark = pytest.mark.slow

MARKUP = '<img src=x onerror="window.ran=1"><b>$$y$$</b>'


def pick(page, label, option, index=0):
    page.page.get_by_label(label, exact=True).nth(index).select_option(label=option)


def downloaded(page):
    return pdplab.loads(page.download("Download"))


def test_build_a_wider_model_from_a_blank_one(visit):
    page = visit("preset=mcfadden&dx=0.04&tab=model")
    page.click("New model")
    expect(page.box("Model name")).to_have_value("New model")
    expect(page.box("X jumps to")).to_have_count(0)
    page.click("+ event")
    page.type("Event at the rate", "k x")
    page.click("Make k a parameter")
    pick(page, "Law of r", "exponential")
    page.click("+ next state")
    page.type("Share", "0.4")
    page.see("the shares add up to 0.9")
    expect(page.box("Share").first).to_have_attribute("aria-invalid", "true")
    page.type("Share", "1/2")
    pick(page, "Waiting law", "mixture")
    pick(page, "Waiting law", "none", 1)
    page.type("State", "rest", 1)
    page.type("Left end", "0")
    page.type("Right end", "2")
    pick(page, "Left edge", "ring")
    pick(page, "Ages at the start", "settled")
    page.text("Settings saved with the model").click()
    page.type("Tolerance", "1e-2")

    parts = [{"share": 0.7, "law": "exponential", "mean": 1}, {"share": 0.3, "law": "exponential", "mean": 2}]
    event = {"rate": "k x", "jump": {"to": "x/2 + r", "r": {"law": "exponential", "rate": 1}}}
    states = [
        pdplab.State("on", "1 - x", {"law": "mixture", "parts": parts}, {"rest": "1/2", "on": "1/2"}, events=[event]),
        pdplab.State("rest", "-x", events=[{"rate": 1, "next": "on"}]),
    ]
    assert downloaded(page) == pdplab.Model(
        states,
        name="New model",
        parameters={"k": {"value": 1, "range": [0.1, 5]}},
        domain=[0, 2],
        edges=["periodic", "periodic"],
        start={"age": "equilibrium"},
        run={"method": "adaptive", "t_end": 5, "tol": 0.01},
    )
    expect(page.page.locator(".equations .katex").first).to_be_visible()
    expect(page.page.locator(".katex-error")).to_have_count(0)
    expect(page.page.get_by_role("img", name="Diagram of the states")).to_contain_text("rest")


def test_the_result_is_beside_the_edit(visit):
    page = visit("preset=mcfadden&dx=0.04&t_end=4&tab=model")
    page.see("variance")
    page.click("Add a state")
    page.type("Drift", "−2x(1 + x²)", 2)
    pick(page, "Next state", "state3")
    model = downloaded(page)
    assert model.q.argmax(axis=0).tolist() == [2, 0, 0]
    expected = pdplab.solve(model, pdplab.Modal(dx=0.04), 4)[-1]
    page.see(f"variance {expected.variance:.4g}")
    curves = page.curves("result-plot-curves")
    np.testing.assert_allclose(curves["state3"], expected.state_density[2], rtol=2e-5, atol=1e-9)
    assert "before" in curves


def test_one_alternating_recording_fills_both_laws(visit):
    page = visit("preset=mcfadden&dx=0.1&t_end=2&tab=model")
    times = np.random.default_rng(0).gamma(2, [0.5, 0.2], (10_000, 2)).round(3) + 0.5
    rows = "".join(f"{n % 2};{time}\n" for n, time in enumerate(times.ravel()))
    pick(page, "Waiting law", "measured")
    page.click("Import…")
    page.upload("Upload times", "channel.csv", f"Level;Dwell\n{rows}".encode())
    pick(page, "State for Level 0", "up")
    # Both groups are now for one state. The button must be off before the next pick, or it may go off under the click.
    expect(page.button("Use these times")).to_be_disabled(timeout=30_000)
    pick(page, "State for Level 1", "down")
    page.click("Use these times")
    expect(page.box("only rows where").nth(1)).to_have_value("Level = 1")
    pick(page, "Plot", "Waiting laws")
    page.until(f"{page.model('detail-plot-curves')}?.data.label.includes('down: data')")
    assert [law.mean for law in downloaded(page).laws] == pytest.approx(times.mean(axis=0))


def test_no_edit_is_lost(visit):
    page = visit("preset=gamma&dx=0.1&tab=model")
    # What is typed while the server answers the edit before it.
    page.click("Add a parameter")
    page.type("Parameter", "beta", 1)
    page.box("Value").nth(1).fill("3.25")
    page.box("beta").wait_for()
    expect(page.box("Model name")).to_have_value("Gamma waits (edited)")
    page.page.keyboard.press("Enter")
    expect(page.box("beta")).to_have_value("3.25", timeout=30_000)

    # A rejected edit, left for another tab and a slider.
    page.box("Drift").first.fill("beta - x +")
    page.tab("Paths")
    page.see("Your edit was not applied")
    page.type("mu", "2")
    page.tab("Model")
    expect(page.box("Value").first).to_have_value("2", timeout=30_000)
    expect(page.box("Drift").first).to_have_value("beta - x +")

    # The same, and text that was never entered, across a reload.
    page.page.wait_for_url("**tab=model**")
    page.box("shape").first.fill("7")
    page.page.reload()
    page.see("Your edit was not applied")
    expect(page.box("Drift").first).to_have_value("beta - x +")
    page.type("Drift", "beta - x")
    model = downloaded(page)
    assert (model.values, model.laws[0].mean) == ({"mu": 2, "beta": 3.25}, 3.5)


def test_markup_stays_text_and_the_file_can_be_edited(visit):
    page = visit("preset=gamma&dx=0.1&tab=model")
    for label in ("Model name", "Description", "State"):
        page.type(label, MARKUP)
    page.see(f"then to {MARKUP}")
    page.type("Drift", f"x + {MARKUP}")
    page.see('in \'x + <img src=x onerror="window.ran=1">')
    assert page.value("window.ran") is None
    assert page.page.locator("img[src=x], b:text-is('$$y$$')").count() == 0

    text = '[[state]]\ndrift = "-x"\nwait = { law = "measured", file = "README.md" }\n'
    page.upload("Upload a model", "m.toml", text.encode("utf-8-sig"))
    page.see("'README.md' is not among the files that came with the model")
    expect(page.box("Model file")).to_have_value(text)
    page.box("Model file").fill('name = "Typed"\n[[state]]\ndrift = "1 - x"\nwait = { law = "fixed", time = 1 }\n')
    page.page.get_by_label("Edit as text").click()
    expect(page.box("Model name")).to_have_value("Typed", timeout=30_000)


def test_two_hundred_states_are_folded_until_one_is_at_fault(visit):
    page = visit("preset=gamma&dx=0.1&tab=model")
    wait = {"law": "exponential", "rate": "k"}
    states = [pdplab.State(f"s{n}", f"{n / 200} - x", wait, f"s{(n + 1) % 200}") for n in range(200)]
    model = pdplab.Model(states, parameters={"k": 1}, run={"dx": 0.1, "t_end": 0.1})
    page.upload("Upload a model", "m.toml", pdplab.dumps(model).encode())
    expect(page.box("Drift")).to_have_count(200, timeout=30_000)
    expect(page.box("rate")).to_have_count(0)
    page.type("Parameter", "c")
    expect(page.box("rate")).to_have_attribute("aria-invalid", "true", timeout=30_000)


def test_a_level_has_a_direction(visit):
    page = visit("preset=neuron&tol=0.01&t_end=1&tab=model")
    pick(page, "Direction", "going up")
    page.see("on rising to")
    page.page.wait_for_url("**v=3&**")
    page.type("Event at the level", "0.9")
    page.page.get_by_label("Edit as text").click()
    expect(page.box("Model file")).to_have_value(re.compile('direction = "up"'), timeout=30_000)
    page.page.get_by_label("Edit as text").click()
    expect(page.page.get_by_label("Direction", exact=True).first).to_have_value("up", timeout=30_000)
    assert [event.direction for event in downloaded(page).events if event.level == 0.9] == [1]

    pick(page, "Direction", "either way")
    page.page.wait_for_url("**v=2&**")
    pick(page, "Direction", "going down")
    page.page.wait_for_url("**v=3&**")
    page.page.locator(".event select.caption").first.select_option(label="Event at the rate")
    page.page.wait_for_url("**v=2&**")
    assert "direction" not in pdplab.dumps(downloaded(page))


def test_a_wait_takes_a_delay_and_keeps_it_under_another_law(visit):
    page = visit("preset=gamma&dx=0.04&t_end=1&tab=model")
    page.page.get_by_role("button", name="+ delay").first.click()
    page.page.wait_for_url("**v=3&**")
    page.type("delay", "0.25")
    pick(page, "Waiting law", "weibull")
    expect(page.box("scale")).to_be_visible(timeout=30_000)
    wait = downloaded(page).states[0].wait
    assert (wait["law"], wait["delay"]) == ("weibull", 0.25)


def test_noise_is_folded_away_until_it_is_used(visit):
    page = visit("preset=mcfadden&dx=0.04&tab=model")
    page.click("New model")
    expect(page.box("Model name")).to_have_value("New model")
    expect(page.box("Noise σ")).to_have_count(0)
    page.click("+ noise")
    page.type("Noise σ", "-1")
    page.see("noise: must be a finite number, 0 or more")
    page.type("Noise σ", "0.2(1 + t)")
    page.type("Right end", "2 - t/10")
    pick(page, "Right edge", "exit")
    model = downloaded(page)
    assert [state.noise for state in model.states] == ["0.2(1 + t)", None]
    assert model.moving_ends[1](0, 5) == 1.5
    expect(page.page.locator(".equations").first).to_contain_text("dW")
    page.page.get_by_role("button", name="Remove this noise").click()
    assert downloaded(page).states[0].noise is None
