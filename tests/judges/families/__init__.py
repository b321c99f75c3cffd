"""Seeded families of models with exact answers. Each is a function from dice to a `Case`."""

from dataclasses import replace

from ..dice import Dice
from . import (
    corners,
    doses,
    exits,
    levels,
    linear,
    noise,
    queues,
    resets,
    rings,
    shots,
    spectra,
    starts,
    switching,
    takacs,
    thresholds,
)

FAMILIES = {
    "linear": linear.steady,
    "pulses": linear.pulsed,
    "switching": switching.draw,
    "takacs": takacs.draw,
    "shots": shots.draw,
    "sweeps": shots.swept,
    "queues": queues.queue,
    "ruin": queues.ruin,
    "resets": resets.draw,
    "exits": exits.bounded,
    "survival": exits.half_line,
    "levels": levels.draw,
    "rings": rings.draw,
    "starts": starts.draw,
    "corners": corners.occupation,
    "dead-times": corners.relaxing,
    "corners-settled": corners.resets,
    "corners-exits": corners.exits,
    "doses": doses.missed,
    "cycles": doses.cycles,
    "noise": noise.blurred,
    "noise-varying": noise.varying,
    "noise-exits": noise.escapes,
    "noise-waits": noise.with_hard_waits,
    "thresholds": thresholds.draw,
    "spectra": spectra.filtered,
    "spectra-resets": spectra.sawtooth,
}


def draw(family, seed):
    dice = Dice(family, seed)
    tol = dice.one_of(1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
    return replace(FAMILIES[family](dice), tol=tol, name=f"{family} {seed}")
