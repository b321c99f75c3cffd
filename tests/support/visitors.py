"""A dashboard's store with no browser."""

import threading

from pdplab_app.hosting.limits import Limits
from pdplab_app.hosting.pool import Pool
from pdplab_app.state.store import Store


class Guest:
    def __init__(self):
        self.here, self.woken = True, threading.Event()

    def present(self):
        return self.here

    def wake(self):
        self.woken.set()

    def until(self, condition, refresh=lambda: None):
        """Wait for news until `condition` holds."""
        while True:
            self.woken.clear()
            refresh()
            if condition():
                return
            assert self.woken.wait(60), "no news came"


def open_store(view, pool=None, **limits):
    store = Store(view, pool or Pool(Limits(**limits)), Guest())
    store.run()
    return store


def wait(store, condition=None):
    store.visitor.until(condition or (lambda: not store.busy and (store.refresh() or not store.busy)), store.refresh)
    return store
