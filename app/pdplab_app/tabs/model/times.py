"""Measured waits for the model, through the import step. It stands in the result's place while it is open."""

from collections.abc import Callable, Sequence
from typing import Any

from pdplab import ModelError
from pdplab.data import stamp_doubts

from ...state.store import Store
from ...widgets import parts, plain, samples
from ...widgets.importing import ImportStep, data_notices
from ...widgets.selection import Imported
from .draft import Tables
from .preview import Preview

#: Takes a data file's name and bytes, and the tables of measured laws, each with its field in the model.
Use = Callable[[str, bytes, list[tuple[list[Any], Tables]]], object]
_ONE_LAW = "this law"


class Times:
    def __init__(self, store: Store, use: Use, preview: Preview) -> None:
        self.store, self._use, self._result = store, use, preview.result
        self.holder = parts.column(self._result)
        self.step: ImportStep | None = None
        self._names: Sequence[str] = ()
        #: The law that asked for the times, if one did.
        self._field: list[Any] | None = None

    def _build(self) -> None:
        tip = "Measured waits: one state's, or a recording that alternates."
        self.step = ImportStep(self.store, "Upload times", tip, self._changed, samples.recording, of_waits=True)
        self.use = plain.button("Use these times", "Make them the waiting laws", self._apply, main=True, inactive=True)
        self.message = parts.text()
        self._panel = parts.column(
            parts.text(parts.heading("Import measured waits")),
            self.step.panel,
            self.message,
            parts.row(self.use, plain.button("Close", "Leave the model as it is", self.close)),
        )

    def follow(self, names: Sequence[str]) -> None:
        if names != self._names:
            self._names = names
            self._offer()

    def _targets(self) -> dict[str, list[Any]]:
        """The fields that the times may go to, by name. A recording with several groups may fill every state."""
        waits: dict[str, list[Any]] = {name: ["state", n, "wait"] for n, name in enumerate(self._names)}
        if self._field and self._field[2:] != ["wait"]:
            return {_ONE_LAW: self._field}
        alternates = self.step and self.step.imported and len(self.step.imported.groups) > 1
        return {name: field for name, field in waits.items() if alternates or self._field in (None, field)}

    def _offer(self) -> None:
        if self.step:
            self.step.set_states(list(self._targets()))

    def open(self, field: list[Any] | None) -> None:
        if not self.step:
            self._build()
        self._field = field
        self._offer()
        self.holder.objects = [self._panel]

    def close(self) -> None:
        self.holder.objects = [self._result]

    def _changed(self, imported: Imported | None) -> None:
        self.use.inactive, self.message.object = not (imported and imported.waits), ""
        if imported:
            self.message.object = data_notices(
                doubt for group in imported.groups for doubt in stamp_doubts(group.values)
            )
            self._offer()

    def _apply(self) -> None:
        if not (imported := self.step and self.step.imported):
            return
        targets = self._targets()
        try:
            self._use(imported.name, imported.data, [(targets[name], wait) for name, wait in imported.waits.items()])
        except ModelError as error:
            self.message.object = parts.notices([("error", str(error))])
        else:
            self.close()
