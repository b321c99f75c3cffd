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
        self.parameters.follow_model()
        self.laws.follow_model()
