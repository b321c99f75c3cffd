"""Notices that a Dask cluster has no workers left. Its futures would wait for new ones for ever."""

import logging
import math
import time
from concurrent.futures import BrokenExecutor, Executor

from ..limits import from_environment

#: The scheduler is asked this often, and has this long to answer, in seconds.
_EVERY, _ANSWER = 1.0, 5.0
_log = logging.getLogger("pdplab")


class ClusterWatch:
    """A cluster that has had no worker yet may be in a batch queue, and is waited for as long as it takes."""

    def __init__(self, executor: Executor) -> None:
        # Dask's executor has no public way back to its client. Any other executor is left alone.
        client = getattr(executor, "_client", None)
        self._threads = getattr(client, "nthreads", None)
        self._patience = from_environment("PDPLAB_CLUSTER_SECONDS", 30)
        self._asked, self._staffed = -math.inf, False
        self._empty_since: float | None = None

    def check(self) -> None:
        """Raise `BrokenExecutor` once the cluster has been without its workers for too long."""
        now = time.monotonic()
        if self._threads is None or now - self._asked < _EVERY:
            return
        self._asked = now
        try:
            workers, trouble = self._threads(callback_timeout=_ANSWER), "The Dask cluster has no workers"
        except Exception:  # What Dask raises depends on how far its client has got with closing.
            workers, trouble = None, "The Dask scheduler does not answer"
        if workers:
            self._staffed, self._empty_since = True, None
            return
        patient = workers is not None and not self._staffed
        if self._empty_since is None:
            self._empty_since = now
            _log.warning("%s. Waiting %s.", trouble, "for one" if patient else f"for up to {self._patience:g} s")
        if not patient and now - self._empty_since > self._patience:
            raise BrokenExecutor(f"{trouble}, after {self._patience:g} s of waiting (PDPLAB_CLUSTER_SECONDS)")
