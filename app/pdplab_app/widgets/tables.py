"""Tables that can be downloaded, as plain CSV in which no cell is a formula."""

from base64 import b64encode
from collections.abc import Mapping
from html import escape
from typing import Any

from pdplab.plots import Figure, to_bytes


def as_csv(columns: Mapping[str, Any]) -> bytes:
    """From columns of one length, by their headings."""
    return to_bytes(Figure("", [], table=columns), "csv")


def link(columns: Mapping[str, Any], filename: str, words: str = "Download this table") -> str:
    """Markup that holds a small table's file, so that it needs no widget and no call to the server."""
    address = f"data:text/csv;base64,{b64encode(as_csv(columns)).decode()}"
    style = "color: inherit; display: inline-block; padding: 4px 0"
    return f'<p class="quiet"><a style="{style}" download="{escape(filename)}" href="{address}">{escape(words)}</a></p>'


def scrolling(table: str) -> str:
    """A table that may be wider than a phone."""
    return f'<div tabindex="0" style="overflow-x: auto; white-space: nowrap">{table}</div>'
