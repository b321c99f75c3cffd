"""A model, typeset. A line is words and LaTeX by turns, so that the names of states never reach LaTeX."""

from collections.abc import Mapping
from typing import Any

from pdplab import Model, State
from pdplab.model import Formula, latex

Line = list[str]
_VARIABLES = dict.fromkeys(["x", "t", "time", "age", "r"], 0)
_MOST_SHARES = 8
_REACHING = {"both": "at ", "up": "on rising to ", "down": "on falling to "}


def equations(model: Model) -> list[list[Line]]:
    """The lines of each state."""
    writer = _Writer(model.values)
    return [writer.state(state, model.names[index - 1]) for index, state in enumerate(model.states)]


class _Writer:
    def __init__(self, values: Mapping[str, float]) -> None:
        self.values = values

    def tex(self, given: Any) -> str:
        if isinstance(given, tuple):
            return ", ".join(map(self.tex, given))
        return latex(Formula(given, _VARIABLES, self.values))

    def state(self, state: State, other: str) -> list[Line]:
        lines = [["", self.motion(state)]]
        if state.wait:
            lines.append(["", self.law(r"\tau", state.wait), *self.outcome(state.next or other, state.jump)])
        for event in state.events:
            if "rate" in event:
                when = ["at rate ", self.tex(event["rate"])]
            else:
                when = [_REACHING[event.get("direction", "both")], f"x = {self.tex(event['at'])}"]
            lines.append([*when, *self.outcome(event.get("next"), event.get("jump"))])
        return lines

    def motion(self, state: State) -> str:
        if state.noise is None:
            return rf"\dot x = {self.tex(state.drift)}"
        return rf"\mathrm{{d}}x = {self.factor(state.drift)}\,\mathrm{{d}}t + {self.factor(state.noise)}\,\mathrm{{d}}W"

    def law(self, symbol: str, law: Mapping[str, Any]) -> str:
        """What is said of the random number `symbol`."""
        if "delay" in law:
            rest, after = {key: value for key, value in law.items() if key != "delay"}, f"{symbol}'"
            return rf"{symbol} = {self.tex(law['delay'])} + {after},\allowbreak\ {self.law(after, rest)}"
        if law["law"] in ("hazard", "density"):
            return rf"\text{{{law['law']} of }}{symbol} = {self.tex(law['formula'])}"
        if law["law"] == "fixed":
            return f"{symbol} = {self.tex(law['time'])}"
        return rf"{symbol} \sim {self.named(law)}"

    def named(self, law: Mapping[str, Any]) -> str:
        if law["law"] == "measured":
            return r"\text{measured values}"
        if law["law"] == "mixture":
            return " + ".join(rf"{self.factor(part['share'])}\,{self.named(part)}" for part in law["parts"])
        keys = [key for key in law if key not in ("law", "share")]
        arguments = r",\allowbreak\ ".join(rf"\text{{{key}}}\ {self.tex(law[key])}" for key in keys)
        return rf"\operatorname{{{law['law'].capitalize()}}}({arguments})"

    def factor(self, given: Any) -> str:
        text = self.tex(given)
        return rf"\left({text}\right)" if " + " in text or " - " in text else text

    def outcome(self, shares: Any, jump: Any) -> Line:
        """The rest of a line, which begins with words."""
        line: Line = []
        if isinstance(jump, Mapping):
            line += [", then ", rf"x \mapsto {self.tex(jump['to'])}"]
            line += [" with ", self.law("r", jump["r"])] if "r" in jump else []
        elif jump is not None:
            line += [", then ", rf"x \mapsto {self.tex(jump)}"]
        lead = " and to " if line else ", then to "
        if isinstance(shares, Mapping) and len(shares) > _MOST_SHARES:
            return [*line, f"{lead}one of {len(shares)} states"]
        if isinstance(shares, Mapping) and len(shares) > 1:
            for name, share in shares.items():
                line += [f"{lead}{name} with chance ", self.tex(share)]
                lead = ", or to "
        elif shares:
            line.append(f"{lead}{shares if isinstance(shares, str) else next(iter(shares))}")
        return line
