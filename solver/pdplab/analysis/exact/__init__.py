"""The exact answers of the presets, and whether one still applies to a model.

A model claims an answer with `exact = "<preset>"`. To add one, write a function in this folder and list it in
`_ANSWERS`.
"""

from collections.abc import Callable

from ...errors import ModelError
from ...model import Coefficient, Formula, Model, copied, law_tables, preset
from . import noisy, paper, switching, wider
from .answer import Exact, NotExact, Values

__all__ = ["Exact", "NotExact", "exact_answer"]

_ANSWERS: dict[str, Callable[[Values], Exact]] = {
    "poisson4": paper.poisson4,
    "mcfadden": paper.mcfadden,
    "gamma": paper.gamma,
    "gene": switching.gene,
    "run-and-tumble": switching.run_and_tumble,
    "logistic": switching.logistic,
    "telegraph": switching.telegraph,
    "fluid-queue": switching.fluid_queue,
    "exit": switching.exit_from_an_interval,
    "heavy-tail": switching.heavy_tail,
    "feedback": wider.feedback,
    "bursts": wider.bursts,
    "tcp": wider.tcp,
    "resetting": wider.resetting,
    "ruin": wider.ruin,
    "neuron": wider.neuron,
    "refractory": wider.refractory,
    "ratchet": wider.ratchet,
    "driven": wider.driven,
    "swimmer": noisy.swimmer,
    "decision": noisy.decision,
}


def exact_answer(model: Model) -> Exact | None:
    """None if the model claims no answer. Raises `NotExact` if it no longer is the model it names."""
    if not model.exact:
        return None
    if model.exact not in _ANSWERS:
        raise NotExact(f"No exact answer is called {model.exact!r}.")
    original = preset(model.exact)
    try:
        original = original.with_parameters(**{name: model.values[name] for name in original.parameters})
    except (KeyError, ModelError):
        raise NotExact("The exact answer is withdrawn, because the parameters were edited.") from None
    answer = _ANSWERS[model.exact](original.values)
    ours, theirs = _dynamics(model), _dynamics(original)
    for part in ours:
        if ours[part] != theirs[part] and (part != "start" or answer.depends_on_the_start):
            raise NotExact(f"The exact answer is withdrawn, because it does not cover the edited {part}.")
    return answer


def _dynamics(model: Model) -> dict[str, object]:
    """Each part, in a form that ignores names and spacing."""
    events = model.events
    return {
        "drifts": [_spelling(drift) for drift in model.drifts],
        "noises": [_spelling(state.noise) for state in model.dynamics],
        "waiting laws": [state.wait for state in model.states],
        "events": [
            (event.state, _spelling(event.rate), event.level, _spelling(event.motion), event.direction)
            for event in events
        ],
        "transitions": [{s: _spelling(share) for s, share in (event.shares or {}).items()} for event in events],
        "jumps": (
            [event.jump and _spelling(event.jump.to) for event in events],
            [law for state in model.states for _, law in law_tables(copied([state.jump, state.events]))],
        ),
        "domain": (model.domain, [_spelling(motion) for motion in model.moving_ends], model.edges),
        "start": (model.start.x, model.start.shares.tolist(), model.start.settled),
    }


def _spelling(given: Coefficient | None) -> object:
    """A new parameter called `time` or `pi` would change what the same text means."""
    if not isinstance(given, Formula):
        return given
    return [given.values.get(text, text) if kind == "name" else (kind, text) for kind, text in given.program]
