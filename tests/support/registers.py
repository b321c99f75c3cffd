"""Lifetimes as a register holds them: each came under observation at its own age, and some outlived it."""

import numpy as np

import pdplab

from .recordings import TRUTHS, in_frames

#: By the name of each law: how to draw from it, and its true arguments.
LIVES = TRUTHS | {"weibull": (lambda rng, n: rng.weibull(3.47, n), [3.47, 1])}


def register(lives, entries, windows=np.inf):
    """The ages of those that lived to their entry, and the arguments that say how they were watched."""
    seen, stops = lives >= entries, entries + windows
    return np.minimum(lives, stops)[seen], {"shortest": entries[seen], "censored": (lives > stops)[seen]}


def _some_new(lives, rng):
    count = len(lives)
    return register(lives, rng.uniform(0, 1, count) * (rng.random(count) < 0.7), rng.uniform(0.1, 3, count))


def _filmed(lives, rng):
    lives = in_frames(lives, 0.1, rng)
    times, options = register(lives, 0.1 * rng.integers(1, 10, len(lives)) - 1e-12)
    return times, options | {"frame": 0.1}


#: Each takes the true lifetimes.
DESIGNS = {
    "some new": _some_new,
    "never cut": lambda lives, rng: register(lives, rng.uniform(0, 1, len(lives))),
    "brief": lambda lives, rng: register(lives, rng.uniform(0, 2, len(lives)), 0.2),
    "two cohorts": lambda lives, rng: register(lives, rng.choice([0.1, 1], len(lives)), 0.5),
    "frames": _filmed,
}


def fitted(name, design, seed, count=2000):
    rng = np.random.default_rng(seed)
    times, options = DESIGNS[design](LIVES[name][0](rng, count), rng)
    return pdplab.fit_laws(times, laws=[name], **options)[0]


def scores(fit):
    """How many standard errors each argument is from the truth."""
    _, values, errors = zip(*fit.arguments, strict=True)
    assert np.isfinite(errors).all()
    return (np.array(values) - LIVES[fit.name][1]) / errors
