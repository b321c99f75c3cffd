"""A classroom against one `pdplab serve`, on loopback. The clients share its two cores. About five minutes."""

import asyncio
import os
import sys
import time
import urllib.request
from pathlib import Path

import numpy as np
import psutil

from support.browser import server

from .client import Client
from .measure import row, run

VISITORS = 30
#: Short, so that the benchmark need not wait a minute for closed sessions to go.
SESSIONS = ["--unused-session-lifetime", "4000", "--check-unused-sessions", "2000"]
SERVE = [str(Path(sys.executable).with_name("pdplab")), "serve", *SESSIONS]


async def arrive(url, delay, scripts=True):
    await asyncio.sleep(delay)
    began, client = time.perf_counter(), Client(url)
    await client.open(scripts)
    await client.until(lambda: client.frames > 1)
    return client, time.perf_counter() - began


async def change(client, t_end):
    began = time.perf_counter()
    await client.type("T", str(t_end))
    await client.until(lambda: client.header.get("t_end") == t_end and client.frames == 201)
    return time.perf_counter() - began


async def lesson(url, number, hogs=False):
    """Thirty arrive within ten seconds, and then all change T at once. Returns the waits and the errors."""
    arrivals = await asyncio.gather(*(arrive(url, n / 3, scripts=number == 0) for n in range(VISITORS)))
    clients, changes = [client for client, _ in arrivals], []
    for loaded in (False, True)[: 1 + hogs]:
        full_size = (f"{url}?preset=mcfadden&dx=0.002&cfl=0.8008&method=classic&t_end={t}" for t in (7.37, 7.36))
        others = (
            [client for client, _ in await asyncio.gather(*(arrive(address, 0) for address in full_size))]
            if loaded
            else []
        )
        await asyncio.sleep(8 * hogs)
        values = 11 + (np.arange(VISITORS) + 0.01 * number + 0.5 * loaded + 0.1) / 15
        changes.append(
            await asyncio.gather(*(change(c, round(t, 6)) for c, t in zip(clients, values.tolist(), strict=True)))
        )
        assert all(other.frames < 201 for other in others)
        for other in others:
            other.socket.close()
    await asyncio.sleep(3)
    for client in clients:
        client.socket.close()
    return [wait for _, wait in arrivals], changes, sum(len(client.errors) for client in clients)


async def classroom(url, process):
    peak = 0

    async def watch():
        nonlocal peak
        while True:
            peak = max(peak, process.memory_info().rss)
            await asyncio.sleep(0.2)

    async def at_rest():
        await asyncio.sleep(25)
        return process.memory_info().rss, process.num_threads()

    watching = asyncio.create_task(watch())
    lecturer, _ = await arrive(url + "?t_end=5", 0)
    lecturer.socket.close()
    arrivals, (quiet, loaded), errors = await lesson(url, 0, hogs=True)
    row("30 arriving within 10 s: slowest first curve", max(arrivals), " s", most=10)
    row("All 30 change T at once: 95th percentile to a finished run", np.quantile(quiet, 0.95), " s", most=3)
    row("The same, beside two full-size Classic runs", np.quantile(loaded, 0.95), " s", most=3)
    memory, threads = await at_rest()
    for number in range(1, 10):
        errors += (await lesson(url, number))[2]
    later = await at_rest()
    watching.cancel()
    row("Errors seen by visitors", errors, most=0)
    row("Peak memory of the server", peak / 1e6, " MB", most=1500)
    row("Memory at rest after 30 visits", memory / 1e6, " MB")
    row("Memory after 300 visits: growth on that", 100 * (later[0] / memory - 1), "%", most=10)
    row("Threads after 300 visits, over those after 30", later[1] / threads, "×", most=1.1)


def page_cost():
    """The server's processor time for a page with all its tabs, and with the others taken away."""
    only_first = "import pdplab_app.page as page; page.TABS = page.TABS[:1]; "
    costs = []
    for patch in ("", only_first):
        with server([sys.executable, "-c", patch + "from pdplab_app.cli import main; main()", "serve"]) as (
            url,
            process,
        ):
            used = []
            for _ in range(12):
                used.append(sum(psutil.Process(process.pid).cpu_times()[:2]))
                urllib.request.urlopen(url).read()
                time.sleep(0.3)
            costs.append(np.median(np.diff(used)[3:]))
    row("Opening the page: server time", costs[0], " s")
    row("Opening the page: over the first tab alone", costs[0] / costs[1], "×", most=1.5)


def load():
    with server(SERVE) as (url, process):
        asyncio.run(asyncio.wait_for(classroom(url, psutil.Process(process.pid)), 900))


if __name__ == "__main__":
    os.environ.setdefault("PYTHONMALLOC", "malloc")  # As in the image.
    run(page_cost, load)
