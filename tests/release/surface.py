"""Describe what programs can lean on: names, signatures, fields, commands and flags.

Run `python -m release.surface` in `tests/` to print the description of the present code.
"""

import dataclasses
import inspect
import json

import click
import numpy as np

import pdplab
from pdplab.errors import Doubt, Kind
from pdplab_app.cli import main


def arguments(function):
    """Each argument's name, kind and default, in order."""
    found = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def members(thing):
    """The public attributes of an object; a method comes with its arguments."""
    inherited = str if isinstance(thing, str) else None
    names = [name for name in dir(thing) if not name.startswith("_") and not hasattr(inherited, name)]
    return {name: arguments(member) if inspect.ismethod(member := getattr(thing, name)) else None for name in names}


def results():
    """One of everything that the exports return."""
    model, coarse = pdplab.load("gene"), pdplab.Modal(dx=0.05)
    solution, sample = pdplab.solve(model, coarse, 1), np.random.default_rng(0).beta(2, 3, 200)
    return {
        "Model": model,
        "State": model.states[0],
        "Parameter": model.parameters["k"],
        "Start": model.start,
        "ModelError": pdplab.ModelError("why", ("dx",)),
        "Stream": pdplab.stream(model, coarse),
        "Solution": solution,
        "Frame": solution[0],
        "Settings": solution.settings,
        "ErrorEstimate": pdplab.estimate_error(solution),
        "ExitTimes": pdplab.exit_times(model, coarse, 1, threshold=0.7),
        "Fit": pdplab.fit(model, sample, ["k_on"], dx=0.02),
        "LawFit": pdplab.fit_laws(sample)[0],
        "JointDensity": pdplab.joint_density(model, 1, 0.1),
        "Paths": pdplab.sample_paths(model, 1),
        "Doubt": Doubt("why", Kind.NOTE),
        "Ranking": pdplab.fit_laws(sample),
    }


def flags(command):
    """A command's arguments in order, and for each option whether it is needed, repeats, takes a value, and which."""
    options = [param for param in command.params if isinstance(param, click.Option)]
    return {
        "arguments": [[p.required, p.nargs] for p in command.params if isinstance(p, click.Argument)],
        "options": {
            spelling: [option.required, option.multiple, option.is_flag, list(getattr(option.type, "choices", []))]
            for option in options
            for spelling in option.opts
        },
    }


def describe():
    made, model = results(), pdplab.load("gene")
    datasets = {"Solution": made["Solution"].to_xarray(), "sweep": pdplab.sweep(model, {"k_on": [1]}, dx=0.05)}
    ring = pdplab.load("ratchet")
    datasets["Solution on a ring"] = pdplab.solve(ring, pdplab.Adaptive(1e-2), times=[0.1]).to_xarray()
    datasets["sweep on a ring"] = pdplab.sweep(ring, {"force": [1]}, tol=1e-2)
    return {
        "exports": {name: arguments(getattr(pdplab, name)) for name in pdplab.__all__},
        "members": {name: members(thing) for name, thing in made.items()},
        "fields": {
            name: [field.name for field in dataclasses.fields(thing)]
            for name, thing in made.items()
            if dataclasses.is_dataclass(thing)
        },
        "datasets": {
            name: {key: list(variable.dims) for key, variable in data.variables.items()} | dict.fromkeys(data.attrs)
            for name, data in datasets.items()
        },
        "presets": list(pdplab.presets()),
        "events": {name: list(pdplab.load(name).event_names) for name in pdplab.presets()},
        "kinds": list(Kind),
        "commands": {name: flags(command) for name, command in main.commands.items()},
    }


if __name__ == "__main__":
    sections = (
        f' "{title}": {json.dumps(entries)}'
        if isinstance(entries, list)
        else f' "{title}": {{\n'
        + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in entries.items())
        + "\n }"
        for title, entries in describe().items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
