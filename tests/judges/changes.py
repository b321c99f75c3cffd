"""Ways to rewrite a model's tables that must change nothing in its answer."""

import copy
import math

from .units import substituted, term


def in_units(tables, units):
    """The model of aX + b in the time ct. It must have no parameters, and name its start."""
    clock = f"(time/{term(units.c)})"

    def formula(given):
        return substituted(given, x=units.x, t=clock, time=clock)

    def place(given):
        return f"{term(units.b)} + {term(units.a)}*({formula(given)})" if isinstance(given, str) else units.place(given)

    def wait(law):
        if "formula" in law:  # Here t is the age.
            law = law | {"formula": substituted(law["formula"], x=units.x, time=clock)}
        elif isinstance(law.get("rate"), str):
            law = law | {"rate": formula(law["rate"])}
        return units.wait(law)

    rules = {
        "drift": lambda given: f"{term(units.speed(1))}*({formula(given)})",
        "rate": lambda given: f"({formula(given)})/{term(units.c)}",
        "wait": wait,
        "next": lambda given: given if isinstance(given, str) else {name: formula(given[name]) for name in given},
        "jump": lambda given: given | {"to": place(given["to"])} if isinstance(given, dict) else place(given),
        "event": lambda events: [table(event) for event in events],
        "x": place,
        "density": formula,
    }

    def table(given):
        level = units.level(given["at"], given.get("direction")) if "at" in given else {}
        return {key: rules[key](value) if key in rules else value for key, value in given.items()} | level

    domain = units.domain(*tables.get("domain", [-math.inf, math.inf]), tables.get("edges"))
    return domain | {"start": table(tables["start"]), "state": [table(state) for state in tables["state"]]}


def with_twin(tables, name):
    """The state is split in two like ones, which share 3 to 7 whatever enters it. Every `next` must be given."""
    tables, twin = copy.deepcopy(tables), f"{name}_twin"
    tables["state"].append(copy.deepcopy(next(s for s in tables["state"] if s["name"] == name)) | {"name": twin})
    events = [event for state in tables["state"] for event in state.get("event", ())]
    for owner, key in [(tables["start"], "state"), *((each, "next") for each in tables["state"] + events)]:
        shares = {owner[key]: 1} if isinstance(owner.get(key), str) else owner.get(key, {})
        if name in shares:
            owner[key] = shares | {name: f"0.3*({shares[name]})", twin: f"0.7*({shares[name]})"}
    return tables


def with_idle_event(tables, event):
    return tables | {"state": [state | {"event": [*state.get("event", ()), event]} for state in tables["state"]]}
