"""Fit parameters to measured values of X, and waiting laws to measured dwell times."""

from ..store import Store
from ..ui import parts
from ..ui.fit_laws import Laws
from ..ui.fit_parameters import Parameters
from . import Tab


class Content(Tab):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.parameters, self.laws = Parameters(store), Laws(store)
        self.panel = parts.column(self.parameters.panel, self.laws.panel, margin=(6, 0))

    def update(self) -> None:
        model, chooser = self.store.view.model, self.parameters.names
        names = list(model.parameters)
        chooser.param.update(options=names, value=[name for name in chooser.value if name in names] or names[:2])
        self.parameters.work.run.disabled = not names
        self.parameters.work.say(
            "info",
            ""
            if names
            else "This model has no parameters to fit. Try “Gene expression”, or declare some in the Model tab.",
        )
        self.parameters.preview(uploaded=False)
        self.laws.state.param.update(
            options=parts.labelled({"": "all states"} | {name: name for name in model.names}), value=""
        )
