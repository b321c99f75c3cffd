"""A path with noise, or among thresholds that move. All that happens in a short step is put at its end."""

import math

from .path import Path


class NoisyPath(Path):
    def __init__(self, rules, rng, step):
        rules.move_to(0.0)
        super().__init__(rules, rng, step)

    def _step(self, end):
        h, rules, (x, spent) = end - self.t, self.rules, self._flow(end - self.t)
        deviation = self.state.noise(self._names(self.x, self.t + h / 2)) * math.sqrt(h)
        x, before = x + self.rng.gauss(0, deviation), self._gaps(self.x)
        rules.move_to(end)
        self.t, self.x, self.budget = end, x, self.budget - spent
        for (cause, first), last in zip(before.items(), self._gaps(x).values(), strict=True):
            # The chance that a Brownian bridge has met a line.
            if first * last <= 0 or (deviation and self.rng.random() < math.exp(-2 * first * last / deviation**2)):
                if cause < 2:
                    self.side = cause
                    return
                level = self.state.levels[cause - 2]
                self.x = level.level
                return self._fire(level)
        for side, place in enumerate(rules.ends):
            if rules.edges[side] == "wall" and (x > place if side else x < place):
                self.x = 2 * place - x if deviation else place
        self._confine()
        if self.budget <= 0:
            self.budget, names = self.rng.expovariate(1), self._names(self.x, self.t)
            self._fire(self.rng.choices(self.state.racing, [event.rate(names) for event in self.state.racing])[0])

    def _gaps(self, x):
        """To each exit, by its side, and to each level, by its number from 2."""
        exits = {side: end - x for side, end in enumerate(self.rules.ends) if self.rules.edges[side] == "exit"}
        return exits | {n: level.level - x for n, level in enumerate(self.state.levels, 2)}
