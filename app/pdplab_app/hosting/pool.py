"""The one pool that all background work goes through.

A job is a plain function on a thread of its own, but only `workers` jobs hold a turn at any moment.
Each call to `Job.report` may hand the turn to a job that has had less time. So quick jobs finish
first, long ones share what is left, and even SciPy's optimisers can be paused, which they could not
be as generators. A job has no claim on memory until it has begun, so a crowd queues and is not refused.
"""

import logging
import threading
import time
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable
from functools import cache
from typing import Any, Protocol

from pdplab import ModelError

from .limits import Limits, Refused
from .pulse import Pulse

_TURN, _LOOK = 0.08, 0.5
#: Visitors hear of progress this often. More would cost a full classroom a whole core.
_NEWS = 0.25
#: Work that nobody is waiting on counts as having had this many seconds already.
_BACKGROUND = 0.5
#: Jobs that have had fewer seconds than this go in the order in which they came, so that few are begun at once.
_QUICK = 0.25
#: A result that took fewer seconds than this is not worth keeping on an empty server.
_CHEAP = 2.0
_log = logging.getLogger("pdplab")


class Visitor(Protocol):
    def present(self) -> bool:
        """Whether the page is connected. Jobs with nobody present are paused."""

    def wake(self) -> None:
        """Called from any thread when one of the visitor's jobs has news."""


class Stopped(BaseException):
    """Unwinds a job that nobody wants any more, or that is out of time, past any handler of its own."""


def as_message(error: Exception) -> ModelError:
    """What to tell a visitor. A fault of ours is logged, and its details stay on the server."""
    if isinstance(error, ModelError):
        return error.with_traceback(None)
    _log.error("A computation failed", exc_info=error)
    return ModelError(f"This computation failed ({type(error).__name__}). Try other settings.")


class Job:
    """`value` is the work's own record of its results, which visitors read while it grows."""

    def __init__(self, pool: "Pool", value: Any, key: Hashable, memory: float, background: bool) -> None:
        self.pool, self.value, self.key, self.memory, self.background = pool, value, key, memory, background
        self.visitors: list[Visitor] = []
        self.progress, self.seconds, self.done = 0.0, 0.0, False
        self.begun = False
        self.error: ModelError | None = None
        #: Lets the work bring `value` up to date just before visitors read it.
        self.before_news: Callable[[], object] | None = None
        self._began = self._told = 0.0
        self._signal = threading.Condition(pool.lock)

    def report(self, progress: float) -> None:
        """The work calls this many times a second."""
        self.progress, now = progress, time.monotonic()
        if not self.visitors:
            raise Stopped
        if now - self._told > _NEWS:
            self.tell()
        if now - self._began > _TURN:
            self.pool.take_turn(self)
            if self.seconds > self.pool.limits.run_seconds:
                self.error = Refused(
                    f"Stopped at this server's limit of {self.pool.limits.run_seconds:g} s for one job. "
                    "Raise Δx or lower T."
                )
                raise Stopped

    def tell(self) -> None:
        if self.before_news:
            self.before_news()
        self._told = time.monotonic()
        for visitor in list(self.visitors):
            visitor.wake()


class Pool:
    def __init__(self, limits: Limits) -> None:
        self.limits, self.lock = limits, threading.RLock()
        self._active: list[Job] = []
        self._running: set[Job] = set()
        self._waiting: set[Job] = set()
        self._looked, self.pulse = 0.0, Pulse()
        self._finished: OrderedDict[Hashable, Job] = OrderedDict()

    def join(self, visitor: Visitor, key: Hashable) -> Job | None:
        """The job that has done, or is doing, the work that `key` names."""
        with self.lock:
            if key in self._finished:
                self._finished.move_to_end(key)
                return self._finished[key]
            for job in self._active:
                if key is not None and job.key == key and job.visitors:
                    job.visitors.append(visitor)
                    return job
        return None

    def start(
        self,
        visitor: Visitor,
        work: Callable[[Job], object],
        value: Any = None,
        key: Hashable = None,
        memory: float = 2e7,
        background: bool = False,
    ) -> Job:
        """Start `work`, or raise `Refused`. With a `key`, it is shared and cached at `value.nbytes` or `memory`."""
        job = Job(self, value, key, memory, background)
        with self.lock:
            self._admit(visitor, memory, background)
            job.visitors.append(visitor)
            self._active.append(job)
        threading.Thread(target=self._run, args=(job, work), name="pdplab-job", daemon=True).start()
        return job

    def leave(self, visitor: Visitor, job: Job) -> None:
        """A job stops when its last visitor has left it."""
        with self.lock:
            if visitor in job.visitors:
                job.visitors.remove(visitor)
            job._signal.notify()

    def _admit(self, visitor: Visitor, memory: float, background: bool) -> None:
        """Background work is bounded by the visitor's slots, and waits for as long as it must."""
        if background:
            return
        wanted = [job for job in self._active if job.visitors and not job.background]
        own = [job for job in wanted if visitor in job.visitors]
        if len(own) >= self.limits.visitor_jobs:
            raise Refused(f"You have {len(own)} jobs under way, this server's limit. Stop one, or let it finish.")
        if memory + sum(job.memory for job in own) > self.limits.visitor_mb * 1e6:
            raise Refused(
                f"With this, your jobs would need over {self.limits.visitor_mb:g} MB, this server's limit. "
                "Stop another job, or raise Δx."
            )
        if len(wanted) >= self.limits.total_jobs or memory > self.free_memory():
            raise Refused("The server is too busy for a job of this size. Try again shortly, or raise Δx.")

    def free_memory(self) -> float:
        with self.lock:
            return self.limits.total_mb * 1e6 - sum(job.memory for job in self._active if job.visitors and job.begun)

    def has_room(self) -> bool:
        """Whether a job would begin at once, and hold up none that anybody is waiting on."""
        with self.lock:
            wanted = [job for job in self._active if not job.background and any(v.present() for v in job.visitors)]
            return len(wanted) < max(1, int(self.limits.workers))

    def _rank(self, job: Job, jobs: Counter[Visitor]) -> float:
        """Lowest goes first. A visitor with several jobs gets no more time than one with one."""
        siblings = min((jobs[visitor] for visitor in job.visitors), default=1)
        return max(job.seconds * siblings, _QUICK) + _BACKGROUND * job.background

    def _hand_out_turns(self) -> None:
        workers, self._looked = max(1, int(self.limits.workers)), time.monotonic()
        if len(self._running) >= workers:
            return
        ready = [job for job in self._active if job in self._waiting]
        jobs = Counter(visitor for job in self._active for visitor in job.visitors)
        # Background work leaves a worker free, for the sake of previews, and stops while the pages are behind.
        spare = 0 if self.pulse.behind() else max(1, workers - 1)
        for job in sorted(ready, key=lambda job: self._rank(job, jobs)):
            if len(self._running) >= workers:
                return
            if job.background and sum(other.background for other in self._running) >= spare:
                continue
            if not any(visitor.present() for visitor in job.visitors):
                continue
            if job.begun or job.memory <= self.free_memory() - self._kept_back(job):
                job.begun = True
                self._waiting.remove(job)
                self._running.add(job)
                job._signal.notify()

    def _kept_back(self, job: Job) -> float:
        """Memory that this job may not use: background work leaves half for the rest, unless it is alone."""
        others = any(other.begun and other.visitors for other in self._active)
        return self.limits.total_mb * 5e5 if job.background and others else 0

    def take_turn(self, job: Job) -> None:
        with self.lock:
            if job in self._running:
                job.seconds += time.monotonic() - job._began
                self._running.remove(job)
            self._waiting.add(job)
            self._hand_out_turns()
            while job not in self._running:
                if not job.visitors:
                    raise Stopped
                # Nothing signals that a connection is back or that the pages have caught up, so a waiting job looks.
                if not job._signal.wait(_LOOK) and time.monotonic() - self._looked >= _LOOK:
                    self._hand_out_turns()
            job._began = time.monotonic()

    def _run(self, job: Job, work: Callable[[Job], object]) -> None:
        whole = False
        try:
            self.take_turn(job)
            job._told = time.monotonic() - _NEWS / 2
            work(job)
            job.progress, whole = 1.0, True
        except Stopped:
            pass
        except Exception as error:
            job.error = as_message(error)
        with self.lock:
            self._running.discard(job)
            self._waiting.discard(job)
            self._active.remove(job)
            if whole and job.key is not None:
                self._keep(job)
            job.done = True
            self._hand_out_turns()
        job.tell()
        job.visitors.clear()

    def _keep(self, job: Job) -> None:
        job.memory = getattr(job.value, "nbytes", job.memory)
        self._finished[job.key] = job
        while self.cached_bytes() > self.limits.cache_mb * 1e6:
            self._finished.popitem(last=False)

    def forget_cheap_results(self) -> None:
        with self.lock:
            self._finished = OrderedDict((key, job) for key, job in self._finished.items() if job.seconds > _CHEAP)

    def cached_bytes(self) -> float:
        return sum(job.memory for job in self._finished.values())


@cache
def shared_pool() -> Pool:
    return Pool(Limits.from_environment())


class Slot:
    """One visitor's place for one kind of job. A new job replaces the one before it."""

    def __init__(self, pool: Pool, visitor: Visitor) -> None:
        self.pool, self.visitor = pool, visitor
        self.job: Job | None = None

    @property
    def busy(self) -> bool:
        return self.job is not None and not self.job.done

    def join(self, key: Hashable) -> bool:
        job = self.pool.join(self.visitor, key)
        self.clear()
        self.job = job
        return job is not None

    def start(self, work: Callable[[Job], object], value: Any = None, **options: Any) -> Job:
        self.clear()
        self.job = self.pool.start(self.visitor, work, value, **options)
        return self.job

    def clear(self) -> None:
        if self.job:
            self.pool.leave(self.visitor, self.job)
        self.job = None
