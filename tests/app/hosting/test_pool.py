import threading
import time
from dataclasses import dataclass

import pytest

from pdplab import ModelError
from pdplab_app.hosting.limits import Limits, Refused
from pdplab_app.hosting.pool import Pool
from support.visitors import Guest


@dataclass
class Value:
    nbytes: int = 400_000
    turns: int = 0


def endless(job):
    while True:
        time.sleep(0.002)
        job.value.turns += 1
        job.report(0.5)


def nothing(job):
    pass


@pytest.fixture
def pool():
    pool = Pool(Limits(workers=1, cache_mb=1, visitor_jobs=3, visitor_mb=100, total_mb=150))
    yield pool
    for job in list(pool._active):
        for visitor in list(job.visitors):
            pool.leave(visitor, job)


def test_endless_jobs_do_not_starve_a_quick_one_or_each_other(pool):
    greedy, modest, late = Guest(), Guest(), Guest()
    many = [pool.start(greedy, endless, Value()) for _ in range(3)]
    one = pool.start(modest, endless, Value())
    quick = pool.start(late, nothing)
    late.until(lambda: quick.done)
    modest.until(lambda: one.seconds > 0.8)
    assert sum(job.seconds for job in many) == pytest.approx(one.seconds, rel=0.35)


def test_no_more_than_the_workers_compute_at_once(pool):
    inside, most, guests = threading.Semaphore(1), [], [Guest() for _ in range(5)]

    def work(job):
        for _ in range(30):
            most.append(inside.acquire(blocking=False))
            time.sleep(0.002)
            inside.release()
            job.report(0)

    jobs = [pool.start(guest, work) for guest in guests]
    for guest, job in zip(guests, jobs, strict=True):
        guest.until(lambda job=job: job.done)
    assert most == [True] * 150


def test_a_shared_job_goes_on_until_its_last_visitor_leaves(pool):
    first, second = Guest(), Guest()
    job = pool.start(first, endless, Value(), key="k")
    assert pool.join(second, "k") is job
    pool.leave(first, job)
    turns = job.value.turns
    second.until(lambda: job.value.turns > turns + 20)
    thread = next(thread for thread in threading.enumerate() if job in getattr(thread, "_args", ()))
    pool.leave(second, job)
    thread.join(30)
    assert job.done
    assert pool.join(first, "k") is None


def test_a_job_pauses_while_its_page_is_gone_and_resumes_after(pool):
    away, other = Guest(), Guest()
    paused, clock = pool.start(away, endless, Value()), pool.start(other, endless, Value())
    away.until(lambda: paused.value.turns > 0)
    away.here, mark = False, clock.seconds
    other.until(lambda: clock.seconds > mark + 0.1)
    turns, mark = paused.value.turns, clock.seconds
    other.until(lambda: clock.seconds > mark + 0.3)
    assert paused.value.turns == turns
    away.here = True
    away.until(lambda: paused.value.turns > turns)


def test_the_cache_is_bounded_in_bytes_and_forgets_the_least_used(pool):
    guest = Guest()
    for key in "abc":
        job = pool.start(guest, nothing, Value(), key=key)
        guest.until(lambda job=job: job.done)
        pool.join(guest, "a")
    assert [key for key in "abc" if pool.join(guest, key)] == ["a", "c"]


def test_an_empty_server_keeps_only_dear_results(pool):
    guest = Guest()
    jobs = {key: pool.start(guest, nothing, Value(), key=key) for key in ("cheap", "dear")}
    guest.until(lambda: all(job.done for job in jobs.values()))
    jobs["dear"].seconds = 30
    pool.forget_cheap_results()
    assert [key for key in jobs if pool.join(guest, key)] == ["dear"]


def test_limits_refuse_at_once(pool):
    guest = Guest()
    first = pool.start(guest, endless, Value(), memory=9e7)
    guest.until(lambda: first.value.turns)
    with pytest.raises(Refused, match="over 100 MB"):
        pool.start(guest, nothing, memory=2e7)
    with pytest.raises(Refused, match="too busy"):
        pool.start(Guest(), nothing, memory=9e7)
    for _ in range(2):
        pool.start(guest, endless, Value(), memory=0)
    with pytest.raises(Refused, match="3 jobs under way"):
        pool.start(guest, nothing, memory=0)


def test_a_crowd_queues_for_memory_and_is_not_refused(pool):
    guests, held = [Guest() for _ in range(8)], []
    for guest in guests:
        guest.here = False

    def work(job):
        for _ in range(3):
            held.append(pool.free_memory())
            pool.take_turn(job)

    jobs = [pool.start(guest, work, memory=6e7) for guest in guests]
    for guest in guests:
        guest.here = True
    for guest, job in zip(guests, jobs, strict=True):
        guest.until(lambda job=job: job.done)
    assert len(held) == 24
    assert min(held) >= 0


def test_background_work_leaves_a_worker_free():
    pool, guest, inside, most = Pool(Limits(workers=2)), Guest(), threading.Semaphore(1), []

    def work(job):
        most.append(inside.acquire(blocking=False))
        time.sleep(0.02)
        inside.release()

    jobs = [pool.start(guest, work, background=True) for _ in range(10)]
    assert pool.has_room()
    guest.until(lambda: all(job.done for job in jobs))
    assert most == [True] * 10


def test_a_job_that_outruns_the_time_limit_is_stopped():
    guest = Guest()
    job = Pool(Limits(run_seconds=0.05)).start(guest, endless, Value())
    guest.until(lambda: job.done)
    assert "limit of 0.05 s" in str(job.error)


def test_a_failure_reaches_only_its_own_job_and_is_not_cached(pool):
    guest = Guest()
    broken, sound = pool.start(guest, lambda job: 1 / 0, Value(), key="k"), pool.start(guest, nothing)
    guest.until(lambda: broken.done and sound.done)
    assert "ZeroDivisionError" in str(broken.error)
    assert sound.error is None
    assert pool.join(guest, "k") is None


def test_limits_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("PDPLAB_UPLOAD_MB", "0.5")
    assert Limits.from_environment() == Limits(upload_mb=0.5)
    monkeypatch.setenv("PDPLAB_RUN_SECONDS", "soon")
    with pytest.raises(ModelError, match="PDPLAB_RUN_SECONDS: must be"):
        Limits.from_environment()
