"""An upload button that holds to the host's limit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel_material_ui as mui

from ..store import Store
from . import parts


def upload(store: Store, label: str, tip: str, on_file: Callable[[str, bytes], object]) -> Any:
    most = store.pool.limits.upload_mb
    options: dict[str, Any] = {"max_file_size": int(most * 1e6), "chunk_size": 2**20, "uploaded_label": label}
    widget = parts.widget(
        mui.FileInput, label, f"{tip} Up to {most:g} MB.", variant="outlined", align="center", **options
    )
    handle, received = widget._handle_msg, 0

    # `max_file_size` is checked by the browser alone. A subclass would be tidier than replacing a method,
    # but the widget's compiled script knows only its own class.
    def capped(message: dict[str, Any]) -> None:
        nonlocal received
        received = received + len(message["data"]) if message["status"] == "upload_event" else 0
        if received <= widget.max_file_size and message["status"] != "error":
            handle(message)
            return
        widget._file_buffer.clear()
        widget._buffer.clear()
        parts.later(partial(store.remark, f"The file was not uploaded. This server takes files of up to {most:g} MB."))

    def take(event: Any) -> None:
        if event.new is not None:
            parts.later(partial(on_file, widget.filename, event.new))

    widget._handle_msg = capped
    widget.param.watch(take, "value", onlychanged=False)
    return widget
