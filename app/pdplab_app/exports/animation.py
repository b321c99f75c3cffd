"""A run as files to take away: its data, the script that repeats it, and an animation."""

import io
import json
from base64 import b64encode
from dataclasses import fields
from html import escape

from bokeh.resources import Resources

from pdplab.modelfile import to_document, write
from pdplab.resultfile import write_csv

from .store import Store
from .ui import asset
from .ui.live import skeleton
from .view import View


def csv_bytes(store: Store) -> bytes:
    file = io.StringIO()
    write_csv(store.solution(), file)
    return file.getvalue().encode()


def script(view: View) -> str:
    """Users' text appears only inside `repr`, so none of it can become code."""
    lines = "".join(f"    {line!r}\n" for line in write(to_document(view.model)).splitlines(keepends=True))
    method = view.solver
    settings = ", ".join(
        f"{f.name}={getattr(method, f.name)!r}" for f in fields(method) if getattr(method, f.name) is not None
    )
    files = f"FILES = {dict(view.model.files)!r}\n" * bool(view.model.files)
    return (
        '"""Repeats a run of the pdplab dashboard, and saves it as result.csv and result.nc."""\n\n'
        f"import pdplab\n\nMODEL = (\n{lines})\n{files}\n"
        f"model = pdplab.loads(MODEL{', FILES' * bool(files)})\n"
        f"solution = pdplab.solve(model, pdplab.{type(method).__name__}({settings}), t_end={view.t_end!r}, threads=1)\n"
        'for warning in solution.warnings:\n    print("Warning:", warning)\n'
        'solution.save("result.csv")\nsolution.save("result.nc")\n'
    )


def standalone(title: str, body: str, scripts: str) -> str:
    """A page with BokehJS inside it, which needs no server and no network."""
    # Not render_js(), which would also link to the scripts of every Panel model.
    bokeh = "".join(f"<script>{code}</script>" for code in Resources(mode="inline", components=["bokeh"]).js_raw)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{escape(title)}</title><style>{asset('standalone.css')}{asset('controls.css')}</style>{bokeh}</head>"
        f"<body><main><h1>{escape(title)}</h1>{body}</main>{scripts}</body></html>"
    )


def animation(store: Store) -> str:
    assert store.shown
    packed = [
        {"name": f"layer-{name}", "tags": [layer.header], "bytes": b64encode(layer.flat(0, count).tobytes()).decode()}
        for name, (layer, count) in store.layers.items()
        if layer
    ]
    # No `<` may reach the page, or a state's name could close the script.
    data = json.dumps({"skeleton": skeleton(), "layers": packed}).replace("<", "\\u003c")
    view = store.shown.view
    notes = [view.model.description, f"{view.label}, T = {view.t_end:g}.", *store.shown.warnings]
    body = f'<p>{escape(" ".join(notes))}</p><div id="player"></div>'
    code = f"const saved = {data}\n{asset('plots.js')}{asset('player.js')}{asset('player_standalone.js')}"
    return standalone(view.model.name or "pdplab", body, f'<script type="module">{code}</script>')
