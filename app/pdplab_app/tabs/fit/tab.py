"""Fit parameters to measured values of X or to exit times, and waiting laws to measured dwell times."""

from pdplab.plots import Figure

from ...state.store import Store
from ...widgets import parts
from .. import Tab
from .exits import Exits
from .laws import Laws
from .parameters import Parameters


class Content(Tab):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.parameters, self.laws, self.exits = Parameters(store), Laws(store), Exits(store)
        self.panel = parts.column(self.parameters.panel, self.exits.panel, self.laws.panel, margin=(6, 0))

    def update(self) -> None:
        self.parameters.follow_model()
        self.laws.follow_model()
        self.exits.follow_model()

    def figures(self) -> list[Figure]:
        return [*self.parameters.figures(), *self.exits.figures(), *self.laws.figures()]
