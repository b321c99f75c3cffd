"""Timing, and the table that every benchmark prints."""

import time

missed = []


def best(action, repeats=5):
    """The least time of a few runs, in seconds."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return min(times)


def side_by_side(ours, theirs, repeats=9):
    """The least times of two actions that take turns, so that a slow spell of the machine falls on both."""
    pairs = [(best(ours, 1), best(theirs, 1)) for _ in range(repeats)]
    return min(first for first, _ in pairs), min(second for _, second in pairs)


def row(what, value, unit="", least=None, most=None):
    """Print one figure, with its target if it has one."""
    target = f"≥ {least:g}" if least is not None else f"≤ {most:g}" if most is not None else ""
    met = (least is None or value >= least) and (most is None or value <= most)
    if not met:
        missed.append(what)
    figure = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"| {what} | {figure}{unit} | {target and target + unit}{' MISSED' * (not met)} |", flush=True)


def run(*sections):
    print("| Figure | Measured | Target |\n|---|---|---|")
    for section in sections:
        section()
    raise SystemExit(bool(missed))
