"""Dwell times of known laws, as instruments distort them."""

import numpy as np

import pdplab

#: By the name of each law: how to draw from it, and its true arguments.
TRUTHS = {
    "exponential": (lambda rng, n: rng.exponential(1, n), [1]),
    "gamma": (lambda rng, n: rng.gamma(3, 0.4, n), [3, 1.2]),
    "weibull": (lambda rng, n: rng.weibull(0.7, n), [0.7, 1]),
    "lognormal": (lambda rng, n: rng.lognormal(0, 0.8, n), [1, 0.8]),
    "lomax": (lambda rng, n: 2 * rng.pareto(2.5, n), [2.5, 2]),
    "stages": (lambda rng, n: rng.exponential(1, n) + rng.exponential(0.4, n), [1, 2.5]),
    "2 exponentials": (lambda rng, n: rng.exponential(rng.choice([0.25, 2], n, p=[0.6, 0.4])), [0.6, 0.25, 0.4, 2]),
}


def in_frames(times, frame, rng):
    """A camera counts the frames that fall within a wait, and never sees one that has none."""
    counts = np.floor(times / frame + rng.random(len(times)))
    return counts[counts > 0] * frame


def _stopped_at_random(times, rng):
    stops = rng.exponential(4, len(times))
    return np.minimum(times, stops), {"censored": stops < times}


def _all_three(times, rng):
    seen = in_frames(times, 0.05, rng)
    return np.minimum(seen[seen > 0.09], 5), {"shortest": 0.1, "censored": 5, "frame": 0.05}


#: Each takes the true times, and gives those recorded with the arguments that declare how.
DISTORTIONS = {
    "none": lambda times, rng: (times, {}),
    "dead time": lambda times, rng: (times[times > 0.15], {"shortest": 0.15}),
    "stopped": lambda times, rng: (np.minimum(times, 3), {"censored": 3}),
    "flagged": _stopped_at_random,
    "frames": lambda times, rng: (in_frames(times, 0.2, rng), {"frame": 0.2}),
    "all three": _all_three,
}


def scores(name, distortion, seed, count):
    """How many standard errors each fitted argument is from the truth."""
    rng, (draw, truth) = np.random.default_rng(seed), TRUTHS[name]
    times, options = DISTORTIONS[distortion](draw(rng, count), rng)
    _, values, errors = zip(*pdplab.fit_laws(times, laws=[name], **options)[0].arguments, strict=True)
    assert (np.array(errors) < truth).all()
    return (np.array(values) - truth) / errors


def coverage(name, distortion, count=2000):
    """For each argument, the share of 200 repeats whose 95% interval holds the truth."""
    return (np.abs([scores(name, distortion, seed, count) for seed in range(200)]) < 1.96).mean(axis=0)
