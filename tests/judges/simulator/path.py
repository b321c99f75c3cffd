"""One path, by classical Runge–Kutta steps in X and in the integral of the rates, cut short at each event.

`direction` says which crossings of a level fire it, by drift or by jump. X that starts on a level, or is put on it
other than by a crossing that counts, fires it if its direction is "both". A jump that
a level caused does not fire a level at the same place by crossing back. Of the levels that one jump crosses, only the
nearest to its origin fires. A jump meets the levels of the state that it leads to.
"""

import math
from collections import Counter

from scipy.optimize import brentq


class Path:
    def __init__(self, rules, rng, step):
        self.rules, self.rng, self.step = rules, rng, step
        self.t, self.x, self.counts = 0.0, rules.start_x(rng), Counter()
        #: The side by which it left, if it has, and the turns that it has made round a ring.
        self.side, self.turns, self.origin = None, 0, self.x
        #: What the integral of the rates has yet to reach.
        self.budget = rng.expovariate(1)
        self._enter(self._chosen(rules.start_shares))
        self._fire(self._level_under())

    @property
    def travelled(self):
        return self.x - self.origin + self.turns * (self.rules.ring or 0)

    def advance(self, until):
        while self.t < until and self.side is None:
            self._step(self._release(min(self.t + self.step, until, self.due)))
            if self.t >= self.due and self.side is None:
                self._fire(self.state.ending)

    def _release(self, end):
        """When the drift takes X off the wall that holds it, if that is before `end`."""

        def inward(t):
            return self._slopes(self.x, t)[0] * (1 if self.x == self.rules.ends[0] else -1)

        soon = self.t + 1e-6 * self.step
        if self.x in self.rules.ends and soon < end and inward(soon) < 0 < inward(end):
            return brentq(inward, soon, end, xtol=1e-10 * self.step)
        return end

    def _step(self, end):
        h = end - self.t
        x, spent = self._flow(h)
        stops = [(self._when(0, place, h), place, level) for place, level in self._crossed(self.x, x)[:1]]
        for side, (place, edge) in enumerate(zip(self.rules.ends, self.rules.edges, strict=True)):
            if edge == "exit" and (x > place if side else x < place):
                stops.append((self._when(0, place, h), place, side))
        if spent >= self.budget:
            stops.append((self._when(1, self.budget, h), None, None))
        if not stops:
            self.t, self.x, self.budget = end, x, self.budget - spent
            return self._confine()
        h, place, cause = min(stops, key=lambda stop: stop[0])
        x, spent = self._flow(h)
        self.t, self.x, self.budget = self.t + h, x if place is None else place, self.budget - spent
        self._confine()
        if cause is None:
            self.budget, names = self.rng.expovariate(1), self._names(self.x, self.t)
            self._fire(self.rng.choices(self.state.racing, [event.rate(names) for event in self.state.racing])[0])
        elif cause in (0, 1):
            self.side = cause
        else:
            self.x = cause.level
            self._fire(cause)

    def _flow(self, h):
        """X after the time h, and the integral of the rates. The step's ends are read from just inside it."""
        x, t, inset = self.x, self.t, 1e-6 * h
        a1, r1 = self._slopes(x, t + inset)
        a2, r2 = self._slopes(x + h / 2 * a1, t + h / 2)
        a3, r3 = self._slopes(x + h / 2 * a2, t + h / 2)
        a4, r4 = self._slopes(x + h * a3, t + h - inset)
        return x + h * (a1 + 2 * a2 + 2 * a3 + a4) / 6, h * (r1 + 2 * r2 + 2 * r3 + r4) / 6

    def _slopes(self, x, t):
        names = self._names(x, t)
        return self.state.drift(names), sum([event.rate(names) for event in self.state.racing])

    def _names(self, x, t):
        (low, high), ring = self.rules.ends, self.rules.ring
        x = low + (x - low) % ring if ring else min(max(x, low), high)
        return {"x": x, "t": t, "time": t, "age": t - self.entered}

    def _when(self, which, value, h):
        return brentq(lambda part: self._flow(part)[which] - value, 0, h, xtol=1e-10 * h)

    def _crossed(self, origin, target, spared=None):
        """The places and the levels that a move fires, nearest first. None at the place `spared` does."""
        found, ring = [], self.rules.ring
        for level in self.state.levels:
            place = level.level
            if ring and (place - origin) * (target - origin) <= 0:  # It is met on the next turn.
                place += math.copysign(ring, target - origin)
            between = origin < place <= target or target <= place < origin
            if between and level.counts(target - origin) and place != spared:
                found.append((place, level))
        return sorted(found, key=lambda pair: abs(pair[0] - origin))

    def _level_under(self):
        for level in self.state.levels:
            if level.level == self.x and level.direction == "both":
                return level
        return None

    def _fire(self, event):
        """Fire an event, and then whatever levels it sets off."""
        for _ in range(1000):
            if event is None or self.side is not None:
                return
            self.counts[event.name] += 1
            origin, before, names = self.x, self.state, self._names(self.x, self.t)
            if event.jump:
                self.x = event.jump(names | {"r": event.size and event.size(self.rng)})
            if event.shares:
                self._enter(self._chosen({name: share(names) for name, share in event.shares.items()}))
            crossed = self._crossed(origin, self.x, spared=event.level)
            self._confine()
            put = self.x != event.level and (self.x != origin or self.state is not before)
            event = crossed[0][1] if crossed else self._level_under() if put else None
        raise RuntimeError(f"events fire each other for ever at x = {self.x}")

    def _enter(self, name):
        self.state, self.entered = self.rules.states[name], self.t
        self.due = self.t + self.state.wait(self.rng) if self.state.wait else math.inf

    def _chosen(self, shares):
        return self.rng.choices(list(shares), list(shares.values()))[0]

    def _confine(self):
        (low, high), ring = self.rules.ends, self.rules.ring
        if low <= self.x <= high:
            return
        side = int(self.x > high)
        match self.rules.edges[side]:
            case "periodic":
                turns = math.floor((self.x - low) / ring)
                self.x, self.turns = self.x - turns * ring, self.turns + turns
            case "wall":
                self.x = self.rules.ends[side]
            case "exit":
                self.side = side
            case _:
                raise RuntimeError(f"X has left the domain, at {self.x}")
