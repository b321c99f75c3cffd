"""The library's messages name things as a model file does. Here they get the names that the page has for them."""

import re
from collections.abc import Sequence

from pdplab import ModelError
from pdplab.errors import Field

#: Keys of the file, as a field's name has them. Those with no words add nothing to the key before them.
_KEYS = {
    "parameters": "parameter",
    "parts": "part",
    "next": "next state",
    "at": "level",
    "wait": "waiting law",
    "r": "law of r",
    "range": "slider",
    "where": "rows",
    "run": "settings",
    "tol": "tolerance",
    "t_end": "T",
    "dx": "Δx",
    "law": "",
    "to": "",
}
#: And as a sentence has them, between backticks.
_MARKED = {"domain": "the domain", "edges": "the edges", "next": "next state", "at": "level", "age": "settled ages"}
#: The file's syntax in a sentence, and what stands for it.
_SYNTAX = [
    (r"under \[parameters\]", "as a parameter"),
    (r", as in \{.*\}|: \{.*\}", ""),
    (r" Add, for example, \w+ = .*| Write \{.*\}\.", ""),
    (r'law = "(\w+)"', r"the \1 law"),
    (r'\b\w+ = "([^"]*)"', r"“\1”"),
    (r"\[\[?(state|event|state\.event|start|run)\]\]?", r"\1"),
    (r" in `(edges|next)`", ""),
    (r"\b(an?|narrower|wider|their|its|no) `domain`", r"\1 domain"),
    (r'"periodic"', "a ring"),
    (r'"(wall|exit|1/3)"', r"\1"),
    (r"\bt_end\b", "T"),
    (r"\bdx\b", "Δx"),
]


def reworded(sentence: str) -> str:
    """Without the syntax of a model file. What it quotes is the visitor's own, and stays."""
    pieces = re.split(r"((?<!\w)'.*?'(?!\w))", sentence)
    pieces[::2] = map(_plain, pieces[::2])
    return "".join(pieces)


def _plain(words: str) -> str:
    for pattern, replacement in _SYNTAX:
        words = re.sub(pattern, replacement, words)
    return re.sub(r"`(\w+)`", lambda marked: _MARKED.get(marked[1], marked[1]), words)


def in_words(error: ModelError, states: Sequence[str] = ()) -> str:
    """The whole message. With the names of the `states`, its field is in the form's words too."""
    in_a_model = error.field[:1] in [("state",), ("parameters",), ("start",), ("run",), ("domain",), ("edges",)]
    label = _place(error.field, states) if states and in_a_model else reworded(error.label)
    return ": ".join(filter(None, [label, reworded(error.reason)]))


def _place(field: Field, states: Sequence[str]) -> str:
    words: list[str] = []
    for before, key in zip(("", *field), field, strict=False):
        if isinstance(key, int):
            name = states[key] if words == ["state"] and key < len(states) else ""
            words[-1] += f" “{name}”" if name else f" {key + 1}"
        elif before in ("parameters", "next", "state"):
            words[-1] += f" “{key}”"
        else:
            words.append(_KEYS.get(key, key))
    label = ", ".join(filter(None, words))
    return label[0].upper() + label[1:]
