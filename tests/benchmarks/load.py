"""A lecture hall against one `pdplab serve`, on loopback. The clients share its cores. About three minutes."""

import asyncio
import os
import time
from urllib.parse import urlsplit

import numpy as np
import psutil
from playwright.sync_api import sync_playwright

from pdplab_app.hosting.preparing import compile_kernels
from support.browser import CHROMIUM, QUIET, Dashboard, server
from support.client import Client
from support.commands import SERVE

from .measure import row, run

VISITORS, ARRIVAL_SECONDS = 100, 20
#: Short, so that the benchmark need not wait a minute for closed sessions to go.
SESSIONS = ["--unused-session-lifetime", "10000", "--check-unused-sessions", "2000"]


def files_of_a_first_visit(url):
    """What Chromium fetches, so that every client can fetch the same."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = Dashboard(browser, f"{url}?t_end=5").assessed()
        files = page.value("performance.getEntriesByType('resource').map((entry) => entry.name)")
    return [file for file in files if urlsplit(file).netloc == urlsplit(url).netloc]


async def arrive(url, delay=0, files=()):
    await asyncio.sleep(delay)
    began, client = time.perf_counter(), Client(url)
    await client.open(files)
    await client.until(lambda: client.frames > 1)
    return client, time.perf_counter() - began


async def change(client, t_end):
    """The waits for the new curve to begin, and for all of its frames."""
    began = time.perf_counter()
    await client.type("T", str(t_end))
    await client.until(lambda: client.header["t_end"] == t_end and client.frames > 1)
    first = time.perf_counter() - began
    await client.until(lambda: client.frames == 201)
    return first, time.perf_counter() - began


async def settled(clients):
    """Until every error has been measured against its reference."""
    for client in clients:
        await client.until(lambda client=client: not client.state["progress"][2])


class Hall:
    def __init__(self, url, process, files):
        self.url, self.process, self.files = url, process, files
        self.clients, self.errors, self.peak = [], [], 0

    def cpu(self):
        return sum(self.process.cpu_times()[:2])

    async def watch(self):
        while True:
            self.peak = max(self.peak, self.process.memory_info().rss)
            await asyncio.sleep(0.1)

    async def fill(self):
        cpu, delays = self.cpu(), np.linspace(0, ARRIVAL_SECONDS, VISITORS)
        arrivals = await asyncio.gather(*(arrive(self.url, delay, self.files) for delay in delays))
        self.clients = [client for client, _ in arrivals]
        await settled(self.clients)
        row(
            f"{VISITORS} arrive in {ARRIVAL_SECONDS} s: slowest first curve", max(w for _, w in arrivals), " s", most=10
        )
        row("The server's processor time for each arrival", (self.cpu() - cpu) / VISITORS, " s")

    async def all_change(self, what, t_ends):
        cpu, began = self.cpu(), time.perf_counter()
        waits = await asyncio.gather(*map(change, self.clients, np.round(t_ends, 6).tolist()))
        first, whole = np.quantile(waits, 0.95, axis=0)
        row(f"{what}: 95th percentile to the new curve", first, " s", most=4)
        row(f"{what}: 95th percentile to the whole run", whole, " s")
        row(f"{what}: the server's processor time for each", (self.cpu() - cpu) / VISITORS, " s")
        return began

    async def empty(self):
        """Returns the server's memory and threads, once it has tidied up."""
        for client in self.clients:
            self.errors += client.errors
            client.close()
        await asyncio.sleep(22)
        return self.process.memory_info().rss, self.process.num_threads()


async def lecture(hall):
    watching = asyncio.create_task(hall.watch())
    await hall.fill()
    usual = hall.clients[0].header["t_end"]
    spread = usual * np.linspace(0.9, 1.1, VISITORS)
    await hall.all_change("All change T to one value", np.full(VISITORS, 1.2 * usual))
    await settled(hall.clients)
    began = await hall.all_change("All change T, each to their own", spread)
    await settled(hall.clients)
    row("All change T, each to their own: until every error is measured", time.perf_counter() - began, " s")
    row("Peak memory of the server so far", hall.peak / 1e6, " MB", most=1500)

    full_size = (f"{hall.url}?preset=mcfadden&dx=0.002&cfl=0.8008&method=classic&t_end={t}" for t in (7.37, 7.36))
    hogs = [client for client, _ in await asyncio.gather(*map(arrive, full_size))]
    await asyncio.sleep(2)
    await hall.all_change("The same beside two full-size Classic runs", 1.001 * spread)
    assert all(hog.frames < 201 for hog in hogs)
    hall.clients += hogs
    memory, threads = await hall.empty()

    arrivals = await asyncio.gather(*(arrive(hall.url, n / 10) for n in range(VISITORS)))
    hall.clients = [client for client, _ in arrivals]
    await asyncio.gather(*map(change, hall.clients, np.round(1.002 * spread, 6).tolist()))
    later = await hall.empty()
    watching.cancel()
    row("Errors seen by visitors", len(hall.errors), most=0)
    row("Peak memory, with the Classic runs and a second hall", hall.peak / 1e6, " MB", most=1500)
    row("Memory at rest after a hall", memory / 1e6, " MB")
    row("Memory after a second hall: growth on that", 100 * (later[0] / memory - 1), "%", most=10)
    row("Threads after a second hall, over those after the first", later[1] / threads, "×", most=1.1)


def load():
    compile_kernels()  # Here, so that a first run's compiling is not held against the server's start.
    with server([*SERVE, "--prepare", *SESSIONS]) as (url, process):
        hall = Hall(url, psutil.Process(process.pid), files_of_a_first_visit(url))
        asyncio.run(asyncio.wait_for(lecture(hall), 215))


if __name__ == "__main__":
    os.environ.setdefault("PYTHONMALLOC", "malloc")  # As in the image.
    run(load)
