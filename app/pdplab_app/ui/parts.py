"""Small builders that give every tab the same look. All users' text passes through `escape` here."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any

import panel as pn
import panel_material_ui as mui

from . import asset

_GRID = """
:host { display: grid !important; gap: 4px 12px; grid-template-columns: %s; grid-auto-rows: %s; }
.scroll-button { display: none; }
@media (max-width: 900px) { :host { grid-template-columns: minmax(0, 1fr); grid-auto-rows: %s; } }
"""


def text(html: str = "", **options: Any) -> Any:
    """A pane for our own markup. Anything of a user's must have been escaped."""
    return pn.pane.HTML(
        html,
        **{
            "stylesheets": [asset("text.css")],
            "sizing_mode": "stretch_width",
            "margin": (4, 10),
            "disable_math": True,
            **options,
        },
    )


def paragraph(words: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(words)}</p>' if words else ""


def heading(words: str) -> str:
    return f"<h2>{escape(words)}</h2>"


def notices(found: Iterable[tuple[str, str]]) -> str:
    """From (kind, text) pairs."""
    roles = {"error": "alert"}
    return "".join(f'<p class="{kind}" role="{roles.get(kind, "status")}">{escape(words)}</p>' for kind, words in found)


def facts(pairs: Mapping[str, str]) -> str:
    return (
        f'<div class="facts">{"".join(f"<span>{escape(k)} <b>{escape(v)}</b></span> " for k, v in pairs.items())}</div>'
    )


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def row(cells: Sequence[object], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    return f"<table>{row(head, 'th')}{''.join(row(cells, 'td') for cells in rows)}</table>"


def progress(part: float, words: str) -> str:
    return f'<progress value="{part:.3f}" aria-label="Progress"></progress>{paragraph(words, "quiet")}'


def plain(words: str) -> str:
    """For the labels of Material widgets, which are text but for an icon syntax."""
    return words.replace(":material/", ":\u200bmaterial/")


def equation(latex: str) -> Any:
    """For LaTeX of our own, or from `pdplab.formula.latex`."""
    return pn.pane.LaTeX(
        f"${latex}$",
        renderer="katex",
        margin=(2, 10),
        styles={"font-size": "16px", "max-width": "calc(100% - 20px)", "overflow": "auto hidden"},
    )


def grid(*items: Any, columns: int | str = 2, height: str = "300px", stacked: str = "") -> Any:
    """Side by side, and stacked on a narrow screen. `columns` is a count, or shares such as "3fr 2fr"."""
    panes = [
        item if isinstance(item, pn.viewable.Viewable) else pn.pane.Bokeh(item, sizing_mode="stretch_both", margin=0)
        for item in items
    ]
    shares = columns.split() if isinstance(columns, str) else ["1fr"] * columns
    style = _GRID % (
        " ".join(f"minmax(0, {share})" for share in shares),
        height,
        stacked or ("auto" if height == "auto" else "270px"),
    )
    return pn.Column(*panes, stylesheets=[style], sizing_mode="stretch_width", margin=(0, 6))


def split(plot: Any, words: Any) -> Any:
    """A plot with its findings beside it, hidden until there are some."""
    return column(grid(grid(plot, columns=1, height="260px"), words, height="auto"), visible=False)


def column(*items: Any, **options: Any) -> Any:
    return pn.Column(*items, **{"sizing_mode": "stretch_width", "margin": 0, **options})


def row(*items: Any, **options: Any) -> Any:
    """A row that wraps."""
    styles = {"flex-wrap": "wrap", "align-items": options.pop("items", "center")}
    return pn.Row(*items, **{"sizing_mode": "stretch_width", "margin": 0, "styles": styles, **options})


def _widget(kind: Any, label: str, tip: str, on_value: Callable[[Any], object] | None, options: dict[str, Any]) -> Any:
    widget = kind(label=plain(label), description=tip, **{"margin": (8, 6, 4, 10), **options})
    if on_value:
        widget.param.watch(lambda event: on_value(event.new), "value")
    return widget


def button(label: str, tip: str, on_click: Callable[[], object], main: bool = False, **options: Any) -> Any:
    made = _widget(
        mui.Button, label, tip, None, {"variant": "contained" if main else "outlined", "align": "center", **options}
    )
    made.on_click(lambda _: on_click())
    return made


def select(
    label: str, tip: str, choices: Mapping[Any, str], on_value: Callable[[Any], object] | None = None, **options: Any
) -> Any:
    """`choices` maps each value to the words for it."""
    size = {} if "sizing_mode" in options else {"width": 170}
    return _widget(mui.Select, label, tip, on_value, {"options": labelled(choices), "size": "small", **size, **options})


def labelled(choices: Mapping[Any, str]) -> dict[str, Any]:
    return {plain(words): value for value, words in choices.items()}


def box(label: str, tip: str, value: str = "", on_value: Callable[[str], object] | None = None, **options: Any) -> Any:
    return _widget(mui.TextInput, label, tip, on_value, {"value": value, "size": "small", "width": 120, **options})


def switch(label: str, tip: str, on_value: Callable[[bool], object], **options: Any) -> Any:
    return _widget(mui.Switch, label, tip, on_value, {"align": "center", **options})


def download(label: str, tip: str, filename: str, content: Callable[[], Any]) -> Any:
    return _widget(
        mui.FileDownload,
        label,
        tip,
        None,
        {"filename": filename, "callback": content, "variant": "outlined", "align": "center"},
    )


def _cap(widget: Any) -> None:
    """`max_file_size` is checked by the browser alone; this holds the server to it too. A subclass would
    be tidier, but the widget's compiled script knows only its own class."""
    handle, received = widget._handle_msg, 0

    def capped(message: dict[str, Any]) -> None:
        nonlocal received
        received = received + len(message["data"]) if message["status"] == "upload_event" else 0
        if received <= widget.max_file_size:
            handle(message)
        else:
            widget._file_buffer.clear()
            widget._buffer.clear()

    widget._handle_msg = capped


def upload(label: str, tip: str, most_mb: float, on_file: Callable[[str, bytes], object]) -> Any:
    options = {
        "max_file_size": int(most_mb * 1e6),
        "chunk_size": 2**20,
        "variant": "outlined",
        "align": "center",
        "uploaded_label": label,
    }
    widget = _widget(mui.FileInput, label, f"{tip} Up to {most_mb:g} MB.", None, options)
    _cap(widget)
    widget.param.watch(
        lambda event: event.new is not None and on_file(widget.filename, event.new), "value", onlychanged=False
    )
    return widget
