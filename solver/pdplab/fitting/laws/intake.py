"""From the arguments of `fit_laws` to a `Recording`."""

import math
from typing import Any

import numpy as np

from ...errors import Doubt, Kind, ModelError, as_float, positive, quote
from ...numerics import Array, Flags
from ..rows import Rows, in_seconds
from .recording import Recording, Tally

FEWEST = 5
_ROUNDING = 1e-9
#: The typical time must be well within what a law's arguments can be. Single times may be far outside.
_TYPICAL = 1e25
#: Above this, the square of a time overflows.
_LONGEST = 1e140


def record(
    rows: Rows, shortest: Any, censored: Any, frame: object, delay: float
) -> tuple[Recording, Array, list[Doubt]]:
    """All times count from the end of the `delay`. Also returns those that were kept, in their order, and word of any
    others."""
    sample, entries = rows.values, _entries(rows, shortest)
    _check_range(rows)
    step = 0.0 if frame is None else positive(in_seconds(frame), "frame")
    if step:
        sample = _whole_frames(rows, step)
        entries = np.maximum(np.ceil(entries / step - 1e-6), 1 if sample.all() else 0) * step
    sample, cut = _censor(rows, sample, in_seconds(censored), step)
    kept = sample >= entries * (1 - _ROUNDING)
    notes = [] if kept.all() else [_left_out(rows, entries, ~kept)]
    sample, entries, cut = np.maximum(sample, entries)[kept], entries[kept], cut[kept]
    if delay:
        sample = _after(delay, sample, cut, step)
        entries = (entries - delay).clip(0, sample)
    if len(sample) < FEWEST:
        reason = f"leaves {len(sample)} times, and a fit needs {FEWEST}. Lower it, or check its unit."
        raise ModelError(reason, ("shortest",))
    ended = Tally.of(sample[~cut & (sample > 0)])
    if len(ended.times) < 2:
        if cut.any():
            raise ModelError("leaves fewer than two different complete waits. Check its unit.", ("censored",))
        raise ModelError("at least two dwell times above 0 must differ.", ("data",))
    if np.ptp(entries) and (sample <= entries * (1 + _ROUNDING)).all() and not step:
        raise ModelError("equals each time, so that no wait was watched at all. Give the ages at entry.", ("shortest",))
    zeros, entered = int((sample[~cut] == 0).sum()), Tally.of(entries[~cut | (sample > 0)])
    return Recording(ended, Tally.of(sample[cut & (sample > 0)]), zeros, entered, step), sample, notes


def _first(rows: Rows, values: Array, chosen: Flags) -> str:
    """Words for the first of some values, by its place among those given."""
    at = int(chosen.argmax())
    return f"value {np.flatnonzero(rows.kept)[at] + 1} is {values[at]:g}"


def _is_one(given: object) -> bool:
    return isinstance(given, str) or not hasattr(given, "__len__") or getattr(given, "ndim", 1) == 0


def _check_range(rows: Rows) -> None:
    times = rows.values
    if times.min() < 0:
        raise ModelError(f"dwell times cannot be negative, but {_first(rows, times, times < 0)}.", ("data",))
    if times.any() and not (times.mean() > 1 / _TYPICAL and np.median(times) < _TYPICAL):
        raise ModelError(
            f"most dwell times must lie between {1 / _TYPICAL:g} and {_TYPICAL:g}. Change their unit.", ("data",)
        )
    if times.max() > _LONGEST:
        raise ModelError(
            f"{_first(rows, times, times > _LONGEST)}, which is too long for a wait. Remove it.", ("data",)
        )


def _entries(rows: Rows, shortest: Any) -> Array:
    """The age from which each wait could have been seen to end."""
    if _is_one(shortest):
        dead = in_seconds(shortest)
        return np.full(len(rows.values), 0.0 if dead is None or as_float(dead) == 0 else positive(dead, "shortest"))
    entries = rows.beside(shortest, "shortest")
    if entries.min() < 0:
        raise ModelError(
            f"an age at entry cannot be negative, but {_first(rows, entries, entries < 0)}.", ("shortest",)
        )
    return entries


def _left_out(rows: Rows, entries: Array, under: Flags) -> Doubt:
    count = f"{under.sum():,} of {len(under):,} times are under"
    if not np.ptp(entries):
        return Doubt(f"{count} ‹shortest› = {entries[0]:g}, and were left out.", Kind.NOTE, "shortest")
    first = f"{_first(rows, rows.values, under)}, for an entry at {entries[under.argmax()]:g}"
    advice = "Each time must be the whole age: if they count from the entry, add it to them."
    return Doubt(f"{count} their own ‹shortest›, and were left out: {first}. {advice}", Kind.DATA, "shortest")


def _after(delay: float, sample: Array, cut: Flags, frame: float) -> Array:
    if frame and abs(delay / frame - round(delay / frame)) > 1e-6:
        raise ModelError(f"must be a whole number of frames of {frame:g}, not {delay:g}.", ("delay",))
    if (least := sample[~cut].min(initial=delay)) < delay * (1 - _ROUNDING):
        raise ModelError(
            f"is longer than the shortest wait, {least:g}. Lower it to that, or check its unit.", ("delay",)
        )
    return np.where(sample > delay * (1 + _ROUNDING), sample - delay, 0.0)


def _whole_frames(rows: Rows, frame: float) -> Array:
    """A file may round its times, so they need only be near whole frames."""
    frames = np.round(rows.values / frame)
    if (off := (np.abs(rows.values / frame - frames) > 0.25) & (rows.values != rows.deadline)).any():
        raise ModelError(
            f"{_first(rows, rows.values, off)}, which is no whole number of frames of {frame:g}. Give the times "
            "and the frame in the same unit.",
            ("frame",),
        )
    if frames.max() > 1e9:
        raise ModelError("is too short to matter beside these times. Leave it out.", ("frame",))
    return frames * frame


def _censor(rows: Rows, sample: Array, censored: Any, frame: float) -> tuple[Array, Flags]:
    """The times, none past the end of the recording, and which are lower bounds."""
    if censored is None:
        return sample, np.zeros(len(sample), bool)
    if _is_one(censored):
        stop = positive(censored, "censored")
        if frame:  # The last frame that fits in.
            stop = max(math.floor(stop / frame + 0.25), 1) * frame
        cut = sample >= stop * (1 - _ROUNDING)
        return np.where(cut, stop, sample), cut
    if len(censored) != len(rows.kept) or not np.isin(flags := rows.beside(censored, "censored"), (0, 1)).all():
        reason = f"must be a time, or a true or false for each of the {len(rows.kept):,} times, not {quote(censored)}."
        raise ModelError(reason, ("censored",))
    return sample, flags.astype(bool)
