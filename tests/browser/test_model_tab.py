import numpy as np
from playwright.sync_api import expect

import pdplab

MARKUP = '<img src=x onerror="window.ran=1"><b>$$y$$</b>'


def test_type_a_three_state_model_with_measured_times_and_share_it(visit):
    page = visit("preset=mcfadden&dx=0.04&t_end=4&tab=model")
    page.click("Add a state")
    expect(page.box("State")).to_have_count(3)
    page.type("State", "rest", 2)
    page.type("Drift", "−2x(1 + x²)", 2)
    page.type("Next states", "down = 0.5, rest = 0.4", 0)
    page.see("the shares add up to 0.9")
    expect(page.box("Next states").first).to_have_value("down = 0.5, rest = 0.4")
    expect(page.box("Next states").first).to_have_attribute("aria-invalid", "true")
    page.type("Next states", "down = 0.5, rest = 1/2", 0)
    page.choose("Waiting law", "measured", 2)
    page.upload("Upload times", "waits.csv", "Channel 1\r\nn;wait\r\n1;0,5\r\n2;0,25\r\n3;1,5\r\n".encode("utf-16"))
    page.see("several columns hold numbers")
    page.type("column", "wait")
    page.until(
        f"{page.model('law-plot-curves')}?.data.label.includes('rest: data') && location.search.includes('model=')"
    )
    expect(page.text("Not applied")).to_have_count(0)
    page.see("The exact answer is withdrawn")

    model = pdplab.loads(page.download("Download"))
    assert (model.names, model.laws[2].points.tolist()) == (("up", "down", "rest"), [0.25, 0.5, 1.5])
    page.tab("Evolution")
    page.solved().pause_at(200, 4)
    expected = pdplab.solve(model, pdplab.Modal(dx=0.04), 4)
    np.testing.assert_allclose(page.curves()["rest"], expected.state_density[-1, 2], atol=1e-6)

    page.page.wait_for_url("**&t=4")
    fresh = visit(url=page.page.url).solved()
    fresh.see("t = 4.000")
    assert fresh.curves()["total"] == page.curves()["total"]


def test_markup_stays_text_and_server_files_stay_out_of_reach(visit):
    page = visit("preset=gamma&dx=0.1").solved()
    page.tab("Model")
    for label in ("Model name", "Description", "State"):
        page.type(label, MARKUP)
    expect(page.page.get_by_role("heading", name=MARKUP)).to_be_visible()
    page.type("Drift", f"x + {MARKUP}")
    page.see('in \'x + <img src=x onerror="window.ran=1">')
    page.type("mu", "2")
    page.page.wait_for_function("!location.search.includes('preset')")
    expect(page.box("Drift").first).to_have_value(f"x + {MARKUP}")

    text = '[[state]]\ndrift = "-x"\nwait = { law = "measured", file = "README.md" }\n'
    page.upload("Upload a model", "m.toml", text.encode("utf-8-sig"))
    page.see("'README.md' is not among the files that came with the model")
    expect(page.box("Model file")).to_have_value(text)
    page.tab("Evolution")
    page.until(f"{page.model('density-curves')}?.data.label.some((label) => label.startsWith('<img'))")
    assert page.value("window.ran") is None
    assert page.page.locator("img[src=x], b:text-is('$$y$$')").count() == 0

    page.tab("Model")
    page.box("Model file").fill('name = "Typed"\n[[state]]\ndrift = "1 - x"\nwait = { law = "fixed", time = 1 }\n')
    page.click("Apply")
    expect(page.page.get_by_role("heading", name="Typed")).to_be_visible()


def test_a_large_data_file_is_read_in_the_background(visit):
    page = visit("preset=mcfadden&dx=0.1&t_end=2&tab=model")
    times = np.random.default_rng(0).gamma(2, 0.5, 20_000).round(3)
    page.choose("Waiting law", "measured", 0)
    page.upload("Upload times", "many.csv", "".join(f"{n};{t}\n" for n, t in enumerate(times)).encode())
    page.see("several columns hold numbers")
    page.type("column", "2")
    page.page.wait_for_url("**model=too-large**")
    assert pdplab.loads(page.download("Download")).laws[0].points.tolist() == sorted(times)


def test_naming_a_parameter_keeps_what_is_typed_next(visit):
    page = visit("preset=gamma&dx=0.1&tab=model")
    page.click("Add a parameter")
    expect(page.box("Parameter")).to_have_count(2)
    page.type("Parameter", "beta", 1)
    page.box("Value").nth(1).fill("3.25")
    page.box("beta").wait_for()
    page.page.keyboard.press("Enter")
    expect(page.box("beta")).to_have_value("3.25", timeout=30_000)
