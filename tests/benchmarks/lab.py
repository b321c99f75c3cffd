"""Sweeps on two cores, fits, and the reading of data. About a minute."""

import io
import zipfile
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import openpyxl

import pdplab
from pdplab.data import read_table
from support.recordings import DISTORTIONS, coverage

from .measure import best, row, run


def sweeps():
    model, over = pdplab.load("run-and-tumble"), {"gamma": np.linspace(0.2, 5, 100)}

    def timed(kind, workers, dx):
        with kind(workers) as pool:
            return best(lambda: pdplab.sweep(model, over, dx=dx, executor=pool))

    for cells in (500, 1000):
        one = timed(ThreadPoolExecutor, 1, 2 / cells)
        row(f"100-point sweep at {cells} cells, one thread", one, " s")
        for name, kind in (("threads", ThreadPoolExecutor), ("processes", ProcessPoolExecutor)):
            row(f"The same: the gain from two {name}", one / timed(kind, 2, 2 / cells), "×", least=1.6)


def fit():
    model, data = pdplab.load("gene"), np.random.default_rng(0).beta(2, 3, 10_000)
    seconds = best(lambda: pdplab.fit(model.with_parameters(k_on=1, k_off=1), data, ["k_on", "k_off"]))
    row("Fit of two rates to 10,000 values", seconds, " s")
    row("The same, in equilibrium solves", seconds / best(lambda: pdplab.equilibrium(model), 20), most=100)


def recording(count):
    rng = np.random.default_rng(0)
    return rng.exponential(rng.choice([0.2, 2, 30], count, p=[0.6, 0.3, 0.1]))


def ranking():
    few, many = recording(30_000), recording(300_000)
    seconds = best(lambda: pdplab.fit_laws(few), 3)
    row("Ranking eleven laws on 30,000 times", seconds, " s", most=5)
    row("Ranking ten times as many, over that", best(lambda: pdplab.fit_laws(many), 2) / seconds, "×", most=12)
    distorted, options = DISTORTIONS["all three"](recording(38_000), np.random.default_rng(1))
    seconds = best(lambda: pdplab.fit_laws(distorted[:30_000], **options), 2)
    row("Ranking 30,000 with a dead time, censoring and frames", seconds, " s", most=5)


def reading():
    def seconds(content):
        return best(lambda: read_table(content).measurements("Dwell", {"Level": 0}), 3)

    def text(count):
        return "\n".join(["Level,Dwell", *(f"{n % 2},{t:.5f}" for n, t in enumerate(recording(count)))]).encode()

    def workbook(count):
        book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
        page = book.create_sheet()
        for cells in [("Level", "Dwell"), *((n % 2, t) for n, t in enumerate(recording(count).tolist()))]:
            page.append(cells)
        book.save(file)
        return file.getvalue()

    for name, make, count in (("CSV", text, 30_000), ("a workbook", workbook, 3_000)):
        few = seconds(make(count))
        row(f"Reading {count:,} rows of {name}", few, " s")
        row(f"Reading ten times as many rows of {name}, over that", seconds(make(10 * count)) / few, "×", most=12)
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b"<c/>" * 24_000_000)

    def refuse():
        try:
            read_table(bomb.getvalue())
        except pdplab.ModelError as error:
            assert error.kind == "limit"

    row("Refusing a workbook of 24 million cells", best(refuse, 2), " s", most=1)


def counts_covered():
    model = pdplab.load("gene").with_parameters(k=30)

    def covered(rng):
        fit = pdplab.fit(model, rng.poisson(30 * rng.beta(2, 3, 2000)), ["k_on"], noise="poisson", dx=0.15, tol=1e-4)
        return [abs(fit.values["k_on"] - 2) < 1.96 * fit.errors["k_on"]]

    return np.mean([covered(np.random.default_rng(seed)) for seed in range(200)], axis=0)


def intervals():
    cases = [("gamma", "dead time"), ("weibull", "stopped"), ("lognormal", "frames"), ("2 exponentials", "all three")]
    shares = 100 * np.concatenate([*(coverage(*case) for case in cases), counts_covered()])
    row("95% intervals that cover the truth in 200 repeats, for the worst argument", shares.min(), "%", least=90)
    row("The same, for the best", shares.max(), "%", most=99)


if __name__ == "__main__":
    run(sweeps, fit, ranking, reading, intervals)
