"""The dialog behind Export."""

import io
from collections.abc import Callable
from typing import Any

import panel_material_ui as mui

import pdplab
from pdplab.resultfile import to_netcdf

from . import exports
from .store import Store
from .ui import parts
from .ui.components import Saver


class ExportDialog:
    def __init__(self, store: Store) -> None:
        self.store, self.saver, self.note = (store, Saver(sizing_mode="stretch_width", margin=(4, 10)), parts.text())

        def offer(label: str, tip: str, name: str, make: Callable[[], str | bytes]) -> Any:
            async def content() -> io.BytesIO:
                made = await store.in_pool(make)
                return io.BytesIO(made.encode() if isinstance(made, str) else made)

            return parts.download(label, tip, name, content)

        self._of_the_run = [
            offer("CSV", "The numbers, for a spreadsheet", "result.csv", lambda: exports.csv_bytes(store)),
            offer(
                "NetCDF",
                "Everything; pdplab.load_result reads it back",
                "result.nc",
                lambda: to_netcdf(store.solution().to_xarray()),
            ),
            offer(
                "Python script",
                "A script that repeats this run",
                "run.py",
                lambda: exports.script((store.shown or store).view),
            ),
            offer(
                "HTML animation",
                "One file that plays with no network",
                "animation.html",
                lambda: exports.animation(store),
            ),
        ]
        model = offer(
            "Model file",
            "The model, to upload or to load from Python",
            "model.toml",
            lambda: pdplab.dumps(store.view.model),
        )
        self.dialog = mui.Dialog(
            parts.column(
                self.note,
                parts.text(parts.heading("Plots")),
                self.saver,
                parts.text(parts.heading("The run and its model")),
                parts.row(*self._of_the_run, model),
            ),
            title="Export",
            show_close_button=True,
            close_on_click=True,
            sx={"& .MuiIconButton-root": {"color": "text.primary"}},
        )

    def open(self, link_is_whole: bool) -> None:
        warning = "This model is too large for a link. Send its model file along with the address."
        found = [] if link_is_whole else [("warning", warning)]
        if behind := self.store.behind:
            found.append(("info", f"The run to be exported is the last one solved ({behind})."))
        self.note.object = parts.notices(found)
        for button in self._of_the_run:
            button.disabled = self.store.shown is None
        self.saver.opened += 1
        self.dialog.open = True
