import subprocess
import sys
from xml.etree import ElementTree

import numpy as np

import pdplab
from pdplab_app import links
from pdplab_app.view import View
from support.models import exponential


def test_every_export(visit, tmp_path):
    states = [
        pdplab.State("=1+1", "1 - x", {"law": "measured", "times": [0.5, 2]}),
        pdplab.State("</script>'''", "-x", exponential(1)),
    ]
    model = pdplab.Model(states, name='"""\nraise SystemExit(1) #', run={"dx": 0.02, "t_end": 3})
    page = visit(links.encode(View.of(model))[0]).solved()
    page.see("estimated")
    page.click("Export")

    (tmp_path / "run.py").write_bytes(page.download("Python script"))
    subprocess.run([sys.executable, "run.py"], cwd=tmp_path, check=True)
    assert page.download("CSV") == (tmp_path / "result.csv").read_bytes()
    (tmp_path / "page.nc").write_bytes(page.download("NetCDF"))
    exported, repeated = (pdplab.load_result(tmp_path / name) for name in ("page.nc", "result.nc"))
    np.testing.assert_array_equal(exported.state_cdf, repeated.state_cdf)
    assert exported.model == pdplab.loads(page.download("Model file")) == model

    picture = page.download("PNG")
    assert picture.startswith(b"\x89PNG")
    assert len(picture) > 30_000
    drawing = ElementTree.fromstring(page.download("SVG"))
    assert len(drawing.findall(".//{*}path")) > 20
    assert "p(x, t)" in [text.text for text in drawing.findall(".//{*}text")]

    (tmp_path / "animation.html").write_bytes(page.download("HTML animation"))
    offline = visit(url=(tmp_path / "animation.html").as_uri(), offline=True, reduced_motion="no-preference")
    offline.until("document.querySelector('#player input')?.value > 5")
    offline.pause_at(200, 3)
    np.testing.assert_allclose(offline.curves()["total"], exported.density[-1], atol=1e-6)


def test_a_model_too_large_for_a_link_offers_its_file(visit):
    times = np.random.default_rng(0).random(2000).tolist()
    model = pdplab.Model(
        [pdplab.State("a", "-x", {"law": "measured", "times": times})], start={"x": 1}, run={"dx": 0.1}
    )
    page = visit("tab=model")
    page.upload("Upload a model", "m.toml", pdplab.dumps(model).encode())
    page.page.wait_for_url("**model=too-large*")
    page.click("Copy link")
    page.see("too large for a link")
    assert pdplab.loads(page.download("Model file")) == model
