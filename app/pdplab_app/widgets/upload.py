"""An upload button that holds to the host's limit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import panel_material_ui as mui

from ..hosting import patches
from ..state.store import Store
from . import parts


def upload(store: Store, label: str, tip: str, on_file: Callable[[str, bytes], object]) -> Any:
    most = store.pool.limits.upload_mb
    options: dict[str, Any] = {"max_file_size": int(most * 1e6), "chunk_size": 2**20, "uploaded_label": label}
    widget = parts.widget(
        mui.FileInput, label, f"{tip} Up to {most:g} MB.", variant="outlined", align="center", **options
    )
    chunks: dict[int, bytes] = {}
    under_way: object = None

    def refuse() -> None:
        store.remark(f"The file was not uploaded. This server takes files of up to {most:g} MB.")

    def receive_whole(data: bytes | None) -> None:
        if data and len(data) > widget.max_file_size:
            refuse()
        elif data:
            on_file(widget.filename, data)

    def receive(message: dict[str, Any]) -> None:
        nonlocal under_way
        too_large = message["status"] == "error"
        if message["status"] == "upload_event":
            if under_way != (file := (message["name"], message["total_chunks"])):
                under_way = file
                chunks.clear()
            chunks[message["chunk"]] = bytes(message["data"])
            too_large = sum(map(len, chunks.values())) > widget.max_file_size
            if len(chunks) == message["total_chunks"] and not too_large:
                parts.later(partial(on_file, message["name"], b"".join(chunks.pop(n) for n in sorted(chunks))))
        if too_large:
            chunks.clear()
            parts.later(refuse)

    if not patches.take_over_upload(widget, receive):
        parts.on_change(widget, "value", receive_whole)
    return widget
