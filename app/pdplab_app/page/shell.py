"""One visitor's page: the sidebar, the tabs and the header, around one `Store`."""

from typing import Any

import panel as pn
import panel_material_ui as mui
from panel.util import edit_readonly

from . import links, tabs
from .hosting import process
from .hosting.pool import shared_pool
from .sidebar import Sidebar, lesson_card
from .store import Store
from .ui import parts
from .ui.components import Address
from .view import TABS
from .visit import Visit

_THEME = {"light": {"palette": {"primary": {"main": "#0b69b3"}}}, "dark": {"palette": {"primary": {"main": "#6cb8f0"}}}}
_COMPONENTS = {"typography": {"button": {"textTransform": "none"}}}


class Page:
    def __init__(self, store: Store, session: str = "") -> None:
        self.store = store
        self.built: dict[str, tabs.Tab] = {}
        self._seen: dict[str, object] = {}
        # A menu and our own switching, since Tabs would build a header and a holder for every tab.
        self.tabs = mui.TabMenu(
            items=[{"label": name.capitalize()} for name in TABS],
            active=TABS.index(store.view.tab),
            variant="scrollable",
            sizing_mode="stretch_width",
            margin=0,
            sx={
                "minHeight": 42,
                "& .MuiTab-root": {"minWidth": 0, "minHeight": 42, "fontSize": "15px"},
                "& .MuiTabs-scrollButtons": {"display": "inline-flex !important", "width": 26},
            },
        )
        parts.on_change(self.tabs, "active", lambda index: store.change(tab=TABS[index]))
        self.notices, self.sidebar = parts.text(visible=False, margin=(6, 10, 0, 10)), Sidebar(store)
        self.address = Address(session=session, align="center", margin=0)
        parts.on_change(self.address, "too_large", lambda _: self._open_exports())
        export = parts.button(
            "Export",
            "Save plots, data, a script or an animation",
            self._open_exports,
            variant="text",
            margin=0,
            sx={"color": "white"},
        )
        self._exports: Any = None
        self._holder = parts.column()
        self._main = parts.column(self.tabs, self.notices)
        self.page = mui.Page(
            title="pdplab",
            header=[pn.Row(pn.HSpacer(), self.address, export, sizing_mode="stretch_width", margin=0)],
            sidebar=[self.sidebar.panel],
            main=[self._main, self._holder],
            sidebar_width=290,
            sidebar_resizable=False,
            busy_indicator=None,
            theme_config={mode: palette | _COMPONENTS for mode, palette in _THEME.items()},
            sx={
                "& .MuiAppBar-root": {"backgroundColor": "#0b5a99", "backgroundImage": "none", "color": "white"},
                "& .MuiToolbar-root": {"minHeight": "48px"},
            },
        )
        # As made, a page redraws whenever any visitor's page is busy, which a classroom cannot afford.
        with edit_readonly(self.page):
            self.page.busy = False
        self.page._watch_busy = lambda: None  # From version 0.17 on, the page has a watcher instead.
        while getattr(self.page, "_busy_watchers", None):
            pn.state.param.unwatch(self.page._busy_watchers.pop())
        store.watch("changed", self._follow)
        store.watch("news", self._report)
        self._follow()

    def _follow(self) -> None:
        view = self.store.view
        self.address.query, self.address.whole = links.encode(view)
        self.tabs.active = TABS.index(view.tab)
        if view.tab not in self.built:
            self.built[view.tab] = tabs.build(view.tab, self.store)
            self.built[view.tab].panel.css_classes = [f"tab-{view.tab}"]
        tab = self.built[view.tab]
        if (inputs := tab.inputs()) != self._seen.get(view.tab):
            self._seen[view.tab] = inputs
            tab.update()
        # Only the open tab is in the page. Bokeh would lay hidden ones out too, at every change.
        if self._holder.objects != [tab.panel]:
            self._holder.objects = [tab.panel]

    def _report(self) -> None:
        found = self.store.notices
        html = lesson_card(self.store.view, "on-a-phone") + parts.notices(found)  # There the sidebar is closed.
        self.notices.param.update(object=html, visible=bool(html))
        # The first tab gives up this much height, so that it still fits the screen.
        self._holder.styles = {"--notices": f"{sum(16 + 20 * (1 + len(words) // 150) for _, words in found)}px"}

    def _open_exports(self) -> None:
        if self._exports is None:
            from .export_dialog import ExportDialog

            self._exports = ExportDialog(self.store)
            self._main.append(self._exports.dialog)
        self._exports.open(self.address.whole)


def serve_page() -> None:
    process.tune()
    pn.extension("katex", respect_explicit_sizing=True)
    query = {key: values[-1].decode(errors="replace") for key, values in pn.state.session_args.items()}
    view, problems = links.decode(query)
    visit = Visit(pn.state.curdoc)
    store = Store(view, shared_pool(), visit)
    store.remarks, visit.on_news = problems, store.refresh

    def leave(_: object) -> None:
        store.close()
        visit.end()
        process.housekeeper().closed()

    process.housekeeper().opened()
    pn.state.on_session_destroyed(leave)
    pn.state.onload(visit.drawn)
    page = Page(store, pn.state.curdoc.session_context.id)
    store.run()
    page.page.servable(title="pdplab")
