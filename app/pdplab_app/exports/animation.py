"""A run as one HTML file, which plays with no server and no network."""

import json
from base64 import b64encode
from html import escape

from bokeh.resources import Resources

from ..state.store import Store
from ..widgets import asset
from ..widgets.live import scripts, skeleton


def standalone(title: str, body: str, scripts: str) -> str:
    """A page with BokehJS inside it, which needs no server and no network."""
    # Not render_js(), which would also link to the scripts of every Panel model.
    bokeh = "".join(f"<script>{code}</script>" for code in Resources(mode="inline", components=["bokeh"]).js_raw)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{escape(title)}</title><style>{asset('standalone.css')}{asset('controls.css')}"
        f"{asset('player.css')}</style>{bokeh}</head>"
        f"<body><main><h1>{escape(title)}</h1>{body}</main>{scripts}</body></html>"
    )


def animation(store: Store) -> str:
    assert store.shown
    packed = [
        {"name": name, "header": layer.header, "bytes": b64encode(b"".join(map(bytes, layer.records[:count]))).decode()}
        for name, (layer, count) in store.layers.items()
        if layer and layer.records
    ]
    # No `<` may reach the page, or a state's name could close the script.
    data = json.dumps({"skeleton": skeleton(), "layers": packed}).replace("<", "\\u003c")
    view = store.shown.view
    values = [f"{name} = {value:.6g}" for name, value in view.model.values.items()]
    settings = ", ".join([view.label, f"T = {view.t_end:g}", *values])
    notes = [view.model.description, f"{settings}.", *store.shown.warnings]
    body = f'<p>{escape(" ".join(notes))}</p><div id="player"></div>'
    code = f"const saved = {data}\n{scripts()}{asset('player_standalone.js')}"
    return standalone(view.model.name or "pdplab", body, f'<script type="module">{code}</script>')
