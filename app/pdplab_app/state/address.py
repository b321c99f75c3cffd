"""What the browser keeps of a view: its address, and a model that the address leaves out.

The server keeps nothing of a visitor's. See `page/address.js` and `page/shelf.js` for the other end.
"""

import hashlib
from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import parse_qsl

from pdplab import Model, ModelError
from pdplab.model import from_document, parse, to_document, write

from . import links
from .store import Store
from .view import View

#: The key by which an address names a version of a model that only the browser has.
KEPT = "_kept"


def version(view: View) -> str:
    return view.model_key[:16]


class Address:
    def __init__(self, store: Store) -> None:
        self.store, self._reading = store, store.slot()
        #: The measurements that may go into the address: those that came in a link, or that the visitor has shared.
        self._shared = {links.measurements(store.view.model)}
        #: The versions and the data files that this browser has been sent.
        self._sent: set[str] = set()
        self._described: tuple[View | None, dict[str, Any]] = (None, {})
        #: The view that was last opened from the browser, and how. It is no new step in the visitor's work.
        self._opened: tuple[View | None, str] = (None, "")
        store.watch("news", self._hear)

    @property
    def reading(self) -> bool:
        return self._reading.job is not None

    def describe(self) -> dict[str, Any]:
        view = self.store.view
        if view is not self._described[0]:
            data = "" if view.preset else links.measurements(view.model)
            query, whole = links.encode(view, with_data=data in self._shared)
            private = f"model={links.NOT_SHARED}&" in query
            address = {
                "query": query if whole else f"{query}&{KEPT}={version(view)}",
                "whole": whole,
                "with_data": links.encode(view)[0] if private else "",
                "own": view.own,
                "name": view.model.name,
                "version": version(view),
                "opened": self._opened[1] if view is self._opened[0] else "",
            }
            self._described = view, address
        return self._described[1]

    def share(self) -> None:
        self._shared.add(links.measurements(self.store.view.model))
        self._described = None, {}

    def parcel(self) -> dict[str, Any] | None:
        """The model for the browser to keep, if no address holds it. A data file goes only once."""
        view = self.store.view
        if self.describe()["whole"] or version(view) in self._sent:
            return None
        files = {name: hashlib.sha256(data).hexdigest() for name, data in view.model.files.items()}
        new = {key: b64encode(view.model.files[name]).decode() for name, key in files.items() if key not in self._sent}
        self._sent |= {version(view), *new}
        return {"version": version(view), "text": write(to_document(view.model)), "files": files, "data": new}

    def forget(self) -> None:
        """The browser is a new page, or has thrown models away."""
        self._sent = set()

    def open(self, query: str, own: str, how: str, kept: Mapping[str, Any] | None) -> None:
        """Show an address that the browser kept, with the `kept` text and files of a model that it leaves out."""
        self._reading.clear()
        if not kept:
            self._show(query, own, how, None)
            return
        size, most = sum(len(data) for data in kept["files"].values()) * 3 / 4, self.store.pool.limits.upload_mb
        try:
            if size > most * 1e6 + 100:
                raise ModelError(f"Its data is over this server's limit of {most:g} MB.")
            self._reading.start(lambda job: job.value.append(_read(kept)), [query, own, how], memory=50 * size)
        except ModelError as error:
            self._fail(error)

    def _hear(self) -> None:
        if (job := self._reading.job) and job.done:
            self._reading.clear()
            if job.error:
                self._fail(job.error)
            else:
                self._show(*job.value)

    def _fail(self, error: ModelError) -> None:
        self.store.remark(f"Your model could not be opened here, and stays in this browser. {error}")

    def _show(self, query: str, own: str, how: str, model: Model | None) -> None:
        view, problems = links.decode(dict(parse_qsl(query)), model)
        view = replace(view, own=view.own and (own or view.own))
        if how == "choose":
            view = replace(view, tab=self.store.view.tab, lesson="")
        if not model:
            self._shared.add(links.measurements(view.model))
        self._opened = view, how
        self.store.show(view)
        if problems:
            self.store.remark(" ".join(problems))


def _read(kept: Mapping[str, Any]) -> Model:
    """Only the files that came with it can be named: nothing is read from the server's disk."""
    return from_document(parse(kept["text"]), {name: b64decode(data) for name, data in kept["files"].items()})
