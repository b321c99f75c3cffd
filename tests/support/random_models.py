"""Seeded random models, for checking a method's stated error against sampled paths."""

from dataclasses import replace

import numpy as np

from pdplab import Model, State

#: Each builds a law with roughly the mean m.
SMOOTH_LAWS = {
    "exponential": lambda m, pick: {"law": "exponential", "mean": m},
    "gamma": lambda m, pick: {"law": "gamma", "shape": pick(1.5, 5), "mean": m},
    "stages": lambda m, pick: {"law": "stages", "rates": [pick(1.5, 5) / m for _ in range(3)]},
    "weibull": lambda m, pick: {"law": "weibull", "shape": pick(1.4, 3), "scale": m},
    "lomax": lambda m, pick: {"law": "lomax", "shape": pick(2.2, 4), "scale": 2 * m},
    "lognormal": lambda m, pick: {"law": "lognormal", "median": 0.8 * m, "sigma": pick(0.4, 0.9)},
    "hazard": lambda m, pick: {"law": "hazard", "formula": f"({pick(0.2, 1)} + 2t/(t + {m}))/{m}"},
    "density": lambda m, pick: {"law": "density", "formula": f"0.9(1 + t/{m}) exp(-1.5t/{m})/{m}"},
    "mixture": lambda m, pick: {
        "law": "mixture",
        "parts": [
            {"share": 0.7, "law": "exponential", "mean": pick(0.2, 0.6) * m},
            {"share": 0.3, "law": "gamma", "shape": 2, "mean": 2 * m},
        ],
    },
}
#: These have point masses, corners, or a density that is infinite at age 0.
ROUGH_LAWS = {
    "uniform": lambda m, pick: {"law": "uniform", "low": pick(0, 0.8) * m, "high": 1.6 * m},
    "fixed": lambda m, pick: {"law": "fixed", "time": pick(0.8, 1.2) * m},
    "measured": lambda m, pick: {"law": "measured", "times": [pick(0.2, 1.8) * m for _ in range(12)]},
    "spiked gamma": lambda m, pick: {"law": "gamma", "shape": pick(0.5, 0.9), "mean": m},
    "spiked weibull": lambda m, pick: {"law": "weibull", "shape": pick(0.6, 0.9), "scale": m},
}
#: Those that `Adaptive` follows by delays.
CORNERED_LAWS = {
    "uniform": ROUGH_LAWS["uniform"],
    "fixed": ROUGH_LAWS["fixed"],
    "listed": lambda m, pick: {"law": "measured", "times": [pick(0.4, 1.8) * m for _ in range(3)]},
    "dead time": lambda m, pick: {"law": "exponential", "mean": 0.7 * m, "delay": pick(0.1, 0.6) * m},
    "delayed gamma": lambda m, pick: {
        "law": "gamma",
        "shape": pick(1.5, 4),
        "mean": 0.6 * m,
        "delay": pick(0.1, 0.6) * m,
    },
    "stepped hazard": lambda m, pick: {
        "law": "hazard",
        "formula": f"({pick(0.1, 0.6)} + 2(t > {pick(0.3, 1) * m}))/{m}",
    },
    "stepped density": lambda m, pick: {"law": "density", "formula": f"((t < {m}) + (t < {2 * m}))/(3*{m})"},
    "nearly fixed": lambda m, pick: {"law": "gamma", "shape": pick(100, 600), "mean": m},
}
#: Each draws X toward about w on the whole line.
_TRAPS = ["{k}({w} - x)", "{k}({w} - x)", "{w} - x - {k} x^3", "tanh({k}({w} - x))", "{k}({w} - x) + 0.3sin(3x)"]
_RUNS = ["{w}", "{w}", "{w}(1 + 0.4cos({k} x))", "{w} - 0.3x"]
_ROUND = ["{w}", "{w} + 0.3({k}) sin(pi x)", "{w}(1 + 0.4cos(pi x))"]
_EDGES = [None, None, ["wall", "wall"], ["exit", "exit"], ["wall", "exit"], ["exit", "wall"]]
FEATURES = [
    "rate in x", "hazard in x and age", "shares in x", "drift in time", "rate in time", "jump", "random jump",
    "event", "reset at a level", "switch at a level", "ring", "settled ages",
]  # fmt: skip


def random_model(seed, wide=False, cornered=False):
    """A model, a time to solve it up to, and whether all its laws are smooth.

    A `wide` one has the feature `FEATURES[seed % 12]` and perhaps others, beside a wait that has memory. If it is
    `cornered`, that wait has a corner, and three times in ten so has another.
    """
    rng = np.random.default_rng([seed, wide])

    def pick(low, high):
        return round(float(rng.uniform(low, high)), 3)

    def one_of(choices):
        return choices[rng.integers(len(choices))]

    features = {FEATURES[seed % len(FEATURES)], *rng.choice(FEATURES, rng.integers(3)).tolist()} if wide else set()
    if "settled ages" in features:  # Ages under such a hazard never settle.
        features.discard(
            "settled ages" if FEATURES[seed % len(FEATURES)] == "hazard in x and age" else "hazard in x and age"
        )
    edges = ["periodic", "periodic"] if "ring" in features else one_of(_EDGES)
    forms = _ROUND if "ring" in features else one_of([_TRAPS, _TRAPS, _RUNS] if edges is None else [_RUNS])
    names = [f"s{k}" for k in range(one_of([2, 2, 2, 3, 3, 4]))]
    means = [pick(0.4, 1.5) for _ in names]
    if rng.random() < 0.15:
        means[-1] /= 1000
    laws = [one_of(list(SMOOTH_LAWS)) for _ in names]
    if wide and laws[1] == "exponential":
        laws[1] = "gamma"
    if not (smooth := bool(rng.random() < 0.75)):
        laws[1] = one_of(list(ROUGH_LAWS))
    for k in [1, *([0] if rng.random() < 0.3 else [])] if cornered else ():
        laws[k], smooth = one_of(list(CORNERED_LAWS)), False

    states = []
    for k, name in enumerate(names):
        others = [other for other in names if other != name or (k == 0 and rng.random() < 0.2)]
        weights = rng.integers(1, 5, len(others)).tolist()
        states.append(
            {
                "name": name,
                "drift": one_of(forms).format(w=f"({(-1) ** k * pick(0.4, 1.4)})", k=pick(0.6, 1.8)),
                "wait": (SMOOTH_LAWS | ROUGH_LAWS | CORNERED_LAWS)[laws[k]](means[k], pick),
                "next": {other: f"{weight}/{sum(weights)}" for other, weight in zip(others, weights, strict=True)},
                "events": [],
            }
        )
    start = {"x": pick(-0.4, 0.4)} if rng.random() < 0.8 else {"density": f"exp(-((x - {pick(-0.3, 0.3)})/0.2)^2)"}
    if rng.random() < 0.4:
        start["state"] = names[0]
    if "settled ages" in features:
        start["age"] = "equilibrium"
    for feature in FEATURES:
        if feature in features:
            _add(feature, states, pick, one_of)
    domain = [-1, 1] if edges else None
    model = Model([State(**state) for state in states], name=f"Random {seed}", domain=domain, edges=edges, start=start)
    return model, pick(1.5, 4), smooth


def _add(feature, states, pick, one_of):
    """The first state moves mostly to the right. The second keeps its wait, which has memory."""
    first, second = states[:2]
    match feature:
        case "rate in x":
            first["wait"] = {"law": "exponential", "rate": f"{pick(0.3, 1)} + {pick(1, 4)} x^2/(0.3 + x^2)"}
        case "hazard in x and age":
            first["wait"] = {"law": "hazard", "formula": f"{pick(2, 4)} age/(0.5 + age) (1 + 0.6sin(pi x))"}
        case "shares in x":
            share = f"{pick(0.1, 0.3)}(1 + sin(pi x))"
            first["next"] = {"s0": share, "s1": f"1 - {share}"}
        case "drift in time":
            for state in one_of([states, [first]]):
                state["drift"] += f" + {pick(0.2, 0.7)} sin({pick(1, 4)} t)"
        case "rate in time":
            second["events"].append({"rate": f"{pick(0.3, 1.5)}(1 + sin({pick(1, 4)} t))", "next": "s0"})
        case "jump":
            second["jump"] = one_of([f"{pick(0.3, 0.8)} x", f"x + {pick(0.1, 0.5)}", pick(-0.5, 0.3), "-0.7x"])
        case "random jump":
            sizes = [
                {"law": "exponential", "mean": pick(0.1, 0.4)},
                {"law": "normal", "mean": 0, "sigma": pick(0.1, 0.4)},
                {"law": "uniform", "low": -0.3, "high": pick(0.1, 0.5)},
                {"law": "gamma", "shape": 2, "mean": pick(0.1, 0.4)},
            ]
            jump = {"to": one_of(["x + r", "x - r", "x/2 + r"]), "r": one_of(sizes)}
            second["events"].append({"rate": pick(0.5, 2), "jump": jump})
        case "event":
            effect = one_of([{"next": "s0"}, {"next": "s1"}, {"jump": "x/2"}, {"next": "s0", "jump": 0}])
            second["events"].append({"rate": one_of([pick(0.3, 2), f"{pick(0.5, 2)}(1 + cos(pi x))"])} | effect)
        case "reset at a level":
            first["events"].append({"at": pick(0.45, 0.6), "jump": pick(-0.5, 0)})
        case "switch at a level":
            first["events"].append({"at": pick(0.3, 0.44), "next": "s1"})


def noisy_model(seed):
    """A random model with noise from 0.003 to 1 in some or all states. Half of the time its thresholds move too."""
    model, t_end, smooth = random_model(seed // 2, bool(seed % 2))
    rng, arguments = np.random.default_rng([seed, 2]), model.arguments()
    sigma, moves = float(f"{10 ** rng.uniform(-2.5, 0):.2g}"), rng.random() < 0.5
    forms = [sigma, sigma, sigma, f"{sigma}(1 + 0.5sin(pi x))", f"{sigma}(1 + 0.5sin(2t))"]
    for k, state in enumerate(arguments["states"]):
        noise = forms[rng.integers(len(forms))] if k == seed % 2 or rng.random() < 0.7 else None
        events = [e | {"at": f"{e['at']} + 0.05sin(2t)"} if moves and "at" in e else e for e in state.events]
        arguments["states"][k] = replace(state, noise=noise, events=events)
    for side, edge in enumerate(model.edges):
        if moves and edge == "exit":
            arguments["domain"][side] = f"{2 * side - 1}(0.7 + 0.3exp(-t))"
    return Model(**arguments), t_end, smooth
