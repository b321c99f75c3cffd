"""The states of a model, and the ways between them, as SVG."""

import cmath
import math
from collections.abc import Mapping
from html import escape
from typing import Any, NamedTuple

from pdplab import Model
from pdplab.plots import colour

from ...state.review import unreachable

_WIDTH = 400
#: More names would run into each other, and more arrows would be a blot.
_MOST_NAMED, _MOST_ARROWS = 12, 600
_REACHING = {0: "at x =", 1: "x rises to", -1: "x falls to"}
_HEAD = (
    '<defs><marker id="head" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="6" markerHeight="6" orient="auto">'
    '<path d="M0 0L10 5L0 10z" fill="currentColor"/></marker></defs>'
)


class Arrow(NamedTuple):
    """All the ways from one state to another. It is an `event` if no wait ends along it."""

    words: list[str]
    event: bool


def arrows(model: Model) -> dict[tuple[int, int], Arrow]:
    """By the indices of the states that they leave and reach."""
    found: dict[tuple[int, int], Arrow] = {}
    for index, (state, dynamics) in enumerate(zip(model.states, model.dynamics, strict=True)):
        ways = [(dynamics.ending, f"{state.wait['law']} wait", state.jump)] if dynamics.ending else []
        for event, table in zip(dynamics.events, state.events, strict=True):
            when = (
                f"rate {_plain(table['rate'])}" if event.rate else f"{_REACHING[event.direction]} {_plain(table['at'])}"
            )
            ways.append((event, when, table.get("jump")))
        for event, when, jump in ways:
            to = jump["to"] if isinstance(jump, Mapping) else jump
            for target in event.shares or [index]:
                words = [when]
                if event.shares and len(event.shares) > 1:
                    share = event.shares[target]
                    words.append(f"chance {getattr(share, 'text', '…') if share.uses else _plain(float(share(0.0)))}")
                if to is not None:
                    words.append(f"x → {_plain(to)}")
                found.setdefault((index, target), Arrow([], event is not dynamics.ending)).words.append(
                    ", ".join(words)
                )
    return found


def _plain(value: Any) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def _cut(words: str, most: int) -> str:
    return escape(words if len(words) <= most else words[: most - 1] + "…")


def _text(at: complex, words: str, more: str = "") -> str:
    return f'<text x="{at.real:.0f}" y="{at.imag + 4:.0f}" {more}>{words}</text>'


def diagram(model: Model) -> str:
    """Points are complex numbers here, with the origin at the centre and y downward."""
    count, ways, lost = len(model.names), arrows(model), unreachable(model)
    height = {1: 110, 2: 140 if any(a == b for a, b in ways) else 100}.get(count, 210)
    radius = 27 if count <= 6 else 17 if count <= _MOST_NAMED else max(1.5, 170 / count)
    turns = [-cmath.exp(2j * math.pi * (n + (0.5 if count > 2 else 0)) / count) for n in range(count)]
    across, down = {1: (130, 0), 2: (110, 0)}.get(count, (135, 72))
    places = [complex(across * turn.real, down * turn.imag) for turn in turns]
    drawn = [_arrow(places[a], places[b], radius, arrow, count) for (a, b), arrow in list(ways.items())[:_MOST_ARROWS]]
    for index, (name, place) in enumerate(zip(model.names, places, strict=True)):
        fill = 'fill="none" stroke-dasharray="4 3"' if name in lost else f'fill="{colour(index)}" fill-opacity="0.25"'
        circle = (
            f'<circle cx="{place.real:.1f}" cy="{place.imag:.1f}" r="{radius:.1f}" stroke="{colour(index)}" {fill}/>'
        )
        size = f'font-size="{12 if len(name) <= radius / 4 else 10}"'
        label = _text(place, _cut(name, int(radius / 3)), size) if count <= _MOST_NAMED else ""
        drawn.append(f'<g stroke-width="2"><title>{escape(name)}</title>{circle}{label}</g>')
    top = -height / 2 - (20 if count == 2 and height > 100 else 0)  # Loops stand above two states.
    return (
        f'<svg role="img" aria-label="Diagram of the states" viewBox="{-_WIDTH / 2} {top} {_WIDTH} {height}" '
        f'style="display: block; width: 100%; max-height: {height}px; overflow: visible" font-size="12" '
        f'text-anchor="middle" fill="currentColor">{_HEAD}{"".join(drawn)}</svg>'
    )


def _arrow(start: complex, end: complex, radius: float, arrow: Arrow, count: int) -> str:
    if start == end:  # A loop, which points away from the others.
        out = {1: 1, 2: -1j}.get(count) or start / abs(start)
        ends = [start + radius * out * cmath.exp(turn) for turn in (-0.5j, 0.5j)]
        points = [ends[0], *(start + 2.4 * radius * out * cmath.exp(turn) for turn in (-0.5j, 0.5j)), ends[1]]
        at = start + 2.2 * radius * out + (8 if count == 1 else -5j)
    else:
        along = (end - start) / abs(end - start)
        bend = -1j * along * min(22, abs(end - start) / 8)
        ends = [start + radius * along * cmath.exp(-0.35j), end - radius * along * cmath.exp(0.35j)]
        points = [ends[0], (2 * start + end) / 3 + bend, (start + 2 * end) / 3 + bend, ends[1]]
        at = (start + end) / 2 + 1.4 * bend
    first, *rest = (f"{point.real:.1f} {point.imag:.1f}" for point in points)
    path = (
        f'<path d="M{first}C{" ".join(rest)}" fill="none" stroke="currentColor" opacity="0.7" marker-end="url(#head)" '
        f'stroke-width="{1.4 if count <= _MOST_NAMED else 0.5}" stroke-dasharray="{"5 3" if arrow.event else "none"}"/>'
    )
    words, label = "; ".join(arrow.words), ""
    if count == 1:
        lines = arrow.words[:7]
        for n, line in enumerate(lines):
            label += _text(at + 17j * (n - (len(lines) - 1) / 2), _cut(line, 44), 'text-anchor="start"')
    elif count == 2:
        label = _text(at, _cut(words, 27))
    return f"<g><title>{escape(words)}</title>{path}{label}</g>"
