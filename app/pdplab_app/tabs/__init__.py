"""The tabs. To add one, write a module with a `Tab` subclass called `Content`, and name it in `view.TABS`.

A tab's content is built only when a visitor first opens it.
"""

from importlib import import_module
from typing import Any

from pdplab.plots import Figure

from ..state.store import Store
from ..state.view import TABS


class Tab:
    panel: Any

    def __init__(self, store: Store) -> None:
        self.store = store

    def inputs(self) -> object:
        """What the tab depends on. While it is open, `update` is called whenever this changes."""
        return self.store.view.model_key

    def update(self) -> None:
        """Bring the tab up to date with the view."""

    def figures(self) -> list[Figure]:
        """What the tab shows at this moment, for Export. It computes nothing."""
        return []


def load() -> None:
    """Import every tab. A browser learns of custom components only as its page loads, so this must come first."""
    for name in TABS:
        import_module(f"{__name__}.{name}")


def build(name: str, store: Store) -> Tab:
    tab: Tab = import_module(f"{__name__}.{name}").Content(store)
    return tab
