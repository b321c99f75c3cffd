"""A model's tables, as functions."""

import math
from dataclasses import dataclass

import numpy as np

from ..names import event_of, wait_of
from .formulas import number, parse
from .laws import sampler, tabulated


@dataclass
class Event:
    name: str
    #: The shares of the next states by name, if the state changes; the new X, if it jumps; and the sampler of r.
    shares: dict | None = None
    jump: object = None
    size: object = None
    #: What fires it, if not a drawn wait.
    rate: object = None
    level: float | None = None
    direction: str = "both"
    #: Its level, by the time.
    place: object = None

    def counts(self, motion):
        """Whether a crossing with this sign fires it."""
        return motion != 0 and self.direction in ("both", "up" if motion > 0 else "down")


def _delayed(rate, delay):
    return lambda names: rate(names | {"age": names["age"] - delay}) if names["age"] >= delay else 0.0


class State:
    def __init__(self, table, name, others, parameters, step):
        self._parameters = parameters
        self.drift, self.wait, self.ending = parse(table["drift"], parameters), None, None
        self.noise = parse(table.get("noise", 0), parameters)
        events = [self._event(event_of(name, n), event) for n, event in enumerate(table.get("event", ()), 1)]
        if wait := table.get("wait"):
            self.ending = self._event(wait_of(name), {"next": others[0] if others else name} | table)
            events.append(self.ending)
            if wait["law"] == "hazard":
                hazard = parse(wait["formula"], parameters)
                self.ending.rate = lambda names: hazard(names | {"t": names["age"]})
            elif wait["law"] == "exponential" and isinstance(wait.get("rate"), str):
                self.ending.rate = parse(wait["rate"], parameters)
            else:
                self.wait = sampler(wait, parameters, step)
            if self.ending.rate and "delay" in wait:
                self.ending.rate = _delayed(self.ending.rate, number(wait["delay"], parameters))
        self.events = events
        self.racing = [event for event in events if event.rate]
        self.levels = [event for event in events if event.level is not None]

    def _event(self, name, table):
        event, parameters = Event(name, direction=table.get("direction", "both")), self._parameters
        if "next" in table:
            event.shares = {state: parse(share, parameters) for state, share in _shares(table["next"]).items()}
        if isinstance(jump := table.get("jump"), dict):
            event.jump, event.size = parse(jump["to"], parameters), sampler(jump["r"], parameters, 1)
        elif jump is not None:
            event.jump = parse(jump, parameters)
        if "rate" in table:
            event.rate = parse(table["rate"], parameters)
        if "at" in table:
            event.place = parse(table["at"], parameters)
            event.level = event.place({"t": 0.0})
        return event


class Rules:
    def __init__(self, tables, step, start_knots):
        given = tables.get("parameters", {})
        parameters = {name: value["value"] if isinstance(value, dict) else value for name, value in given.items()}
        names = [state.get("name", f"s{index}") for index, state in enumerate(tables["state"])]
        self.states = {
            name: State(table, name, [other for other in names if other != name], parameters, step)
            for name, table in zip(names, tables["state"], strict=True)
        }
        self._ends = [parse(end, parameters) for end in tables.get("domain", [-math.inf, math.inf])]
        self.move_to(0.0)
        self.edges = list(tables.get("edges", ["none", "none"]))
        self.ring = self.ends[1] - self.ends[0] if "periodic" in self.edges else None
        start = tables.get("start", {})
        if "age" in start:
            raise NotImplementedError("a start at equilibrium ages")
        shares = _shares(start.get("state", dict.fromkeys(names, 1)))
        self.start_shares = {name: number(share, parameters) for name, share in shares.items()}
        if "density" in start:
            density = parse(start["density"], parameters)
            knots = np.linspace(*self.ends, 20_001) if start_knots is None else np.sort(start_knots)
            self.start_x = tabulated(lambda x: density({"x": x}), knots)
        else:
            self.start_x = lambda rng: number(start.get("x", 0), parameters)

    def move_to(self, t):
        self.ends = [end({"t": t}) for end in self._ends]
        for level in (level for state in self.states.values() for level in state.levels):
            level.level = level.place({"t": t})


def _shares(given):
    return {given: 1} if isinstance(given, str) else given
