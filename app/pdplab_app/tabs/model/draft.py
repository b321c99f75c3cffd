"""Between the tables of a model file and the draft that the form edits in the browser.

A draft is the tables as JSON. Parameters are a list, and so are shares, which name a state by its place, so that
anything can be renamed. What the visitor has typed in a box is `{TYPED: text}`, right or wrong; every other value is as
it came, so that an edit changes nothing but itself.
"""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from pdplab import ModelError
from pdplab.errors import quote, table, within
from pdplab.model import ARGUMENTS

Tables = dict[str, Any]
TYPED = "$typed"
#: The laws of a wait, and the one more that a jump's r may have.
LAWS = {**ARGUMENTS, "normal": [("mean",), ("sigma",)]}
_KEYS = ["format", "name", "description", "exact", "domain", "edges", "parameters", "state", "start", "run"]
_UNSET: Tables = {"domain": [-math.inf, math.inf], "edges": ["none", "none"]}


def read_value(text: str) -> float | str:
    """A number if it is one, and otherwise a formula."""
    try:
        return float(text) if re.fullmatch(r"[-+\d.eEinf ]+", text) else text.strip()
    except ValueError:
        return text.strip()


def _split(text: str) -> list[str]:
    """At the commas and semicolons that are not inside a function's brackets."""
    return [part for part in re.split(r"[,;](?![^(),;]*\))", text) if part.strip()]


def read_list(text: str) -> list[float | str]:
    text = text.strip().removeprefix("[").removesuffix("]")
    numbers = [read_value(word) for word in text.split()]
    return numbers if all(isinstance(n, float) for n in numbers) else [read_value(part) for part in _split(text)]


def read_conditions(text: str) -> Tables:
    """Such as `Level = 0, Cell = A`."""
    pairs = [part.rpartition("=") for part in _split(text)]
    if not all(column.strip() for column, _, _ in pairs):
        raise ModelError("give a column and its value, such as Level = 0.")
    return {column.strip(): read_value(value) for column, _, value in pairs}


def _read_place(text: str) -> str | int:
    """A heading, or a position from 1."""
    return int(text) if re.fullmatch(r" *[0-9]{1,4} *", text) else text.strip()


_READERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(["name", "description", "drift", "formula", "file", "density", "encoding"], str),
    **dict.fromkeys(["rates", "times"], read_list),
    **dict.fromkeys(["column", "sheet"], _read_place),
    "where": read_conditions,
}


def to_draft(document: Mapping[str, Any]) -> Tables:
    """The values may be wrong. It raises `ModelError` if the tables have a shape that the form cannot show."""
    table(document, "", _KEYS)
    states = [
        table(state, "", ["name", "drift", "noise", "wait", "next", "jump", "event"])
        for state in _list(document, "state")
    ]
    names = [str(state.get("name", f"state{n + 1}")) for n, state in enumerate(states)]

    def outcome(given: Mapping[str, Any]) -> Tables:
        return {**given, "next": _rows(given.get("next"), names), "jump": _jump(given.get("jump"))}

    def event(given: object) -> Tables:
        given = table(given, "", ["rate", "at", "direction", "next", "jump"])
        if ("rate" in given) == ("at" in given):
            raise ModelError("an event needs either a rate or a level.")
        if "rate" in given and "direction" in given:
            raise ModelError("only an event at a level has a direction.")
        return outcome(given)

    start = table(document.get("start", {}), "", ["x", "density", "state", "age"])
    if "x" in start and "density" in start:
        raise ModelError("the start needs either a point or a density.")
    draft = {
        **document,
        **{key: _list(document, key, 2) or list(unset) for key, unset in _UNSET.items()},
        "parameters": [_parameter(*entry) for entry in table(document.get("parameters", {}), "").items()],
        "state": [
            outcome(state)
            | {"name": name, "wait": _law(state.get("wait")), "event": [*map(event, _list(state, "event"))]}
            for name, state in zip(names, states, strict=True)
        ],
        "start": {**start, "state": _rows(start.get("state"), names)},
        "run": dict(table(document.get("run", {}), "", ["dx", "cfl", "t_end", "method", "tol"])),
    }
    draft["domain"] = [
        None if end == unset else end for end, unset in zip(draft["domain"], _UNSET["domain"], strict=True)
    ]
    return dict(_as_json(draft))


def _list(tables: Mapping[str, Any], key: str, length: int | None = None) -> list[Any]:
    found = tables.get(key, [])
    if not isinstance(found, list) or (key in tables and length not in (None, len(found))):
        raise ModelError("is not a list of the right length.", (key,))
    return list(found)


def _rows(shares: object, names: list[str]) -> list[Tables]:
    entries = {} if shares is None else {shares: None} if isinstance(shares, str) else table(shares, "")
    if unknown := entries.keys() - set(names):
        raise ModelError(f"there is no state {quote(min(unknown))}.")
    return [{"to": names.index(name), "share": share} for name, share in entries.items()]


def _law(given: object) -> Tables | None:
    if given is None:
        return None
    law = dict(table(given, ""))
    if str(law.get("law")) not in LAWS:
        raise ModelError(f"there is no law {quote(law.get('law'))}.")
    return law | {"parts": [*map(_law, _list(law, "parts"))]} if law["law"] == "mixture" else law


def _jump(given: object) -> Tables | None:
    if isinstance(given, Mapping):
        return {**table(given, "", ["to", "r"]), "r": _law(given.get("r"))}
    return None if given is None else {"to": given}


def _parameter(name: str, entry: object) -> Tables:
    entry = table(entry, "", ["value", "range"]) if isinstance(entry, Mapping) else {"value": entry}
    low, high = _list(entry, "range", 2) or (None, None)
    return {"name": name, "value": entry.get("value"), "low": low, "high": high}


def _as_json(value: Any) -> Any:
    """Infinities and dates, which JSON lacks, become text as if typed."""
    if isinstance(value, Mapping):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_json(item) for item in value]
    plain = math.isfinite(value) if isinstance(value, float) else isinstance(value, str | int | None)
    return value if plain else {TYPED: str(value)}


def from_draft(draft: Tables) -> Tables:
    """The tables, unchecked. It raises `ModelError` for what no table could hold, such as one name twice."""
    draft = _read(draft, "")
    names = [state.get("name", "") for state in draft["state"]]

    def outcome(given: Tables) -> Tables:
        jump = given.get("jump")
        if jump is not None:
            jump = {"to": "", **jump} if "r" in jump else jump.get("to", "")
        with within("next"):
            return _set(given | {"next": _shares(given["next"], names), "jump": jump})

    states = []
    for index, state in enumerate(draft["state"]):
        with within("state", index):
            events = []
            for place, event in enumerate(state["event"]):
                with within("event", place):
                    events.append(outcome(event))
            states.append(outcome({"name": "", "drift": "", **state, "event": events or None}))
    with within("start", "state"):
        start = _set(draft["start"] | {"state": _shares(draft["start"]["state"], names)})
    domain = [unset if end is None else end for end, unset in zip(draft["domain"], _UNSET["domain"], strict=True)]
    tables = draft | {"domain": domain, "parameters": _parameters(draft["parameters"]), "state": states, "start": start}
    return {key: tables[key] for key in _KEYS if tables.get(key) and tables[key] != _UNSET.get(key)}


def _read(value: Any, key: str) -> Any:
    """Turn what was typed into values, and leave out the boxes that are empty."""
    if isinstance(value, list):
        return [_read_item(item, key, index) for index, item in enumerate(value)]
    if not isinstance(value, Mapping):
        return value
    if TYPED in value:
        if value[TYPED].strip():
            return _READERS.get(key, read_value)(value[TYPED])
        return "" if key in ("rate", "at", "density") else None  # These say what kind of thing their table is.
    return _set({name: _read_item(item, name, name) for name, item in value.items()})


def _read_item(value: Any, key: str, place: str | int) -> Any:
    if not isinstance(value, list | Mapping):
        return value
    with within(place):
        return _read(value, key)


def _set(entries: Tables) -> Tables:
    return {key: value for key, value in entries.items() if value is not None}


def _shares(rows: list[Tables], names: list[str]) -> Tables | str | None:
    if len(rows) == 1 and "share" not in rows[0]:
        return names[rows[0]["to"]]
    if len({row["to"] for row in rows}) < len(rows):
        raise ModelError("one state is listed twice. Add its shares together, or choose another.")
    return {names[row["to"]]: row.get("share", "") for row in rows} or None


def _parameters(rows: list[Tables]) -> Tables:
    found: Tables = {}
    for index, row in enumerate(rows):
        name, value = row.get("name", "").strip(), row.get("value", "")
        if name in found:
            raise ModelError("another parameter has this name. Rename one.", ("parameters", index, "name"))
        ranged = "low" in row or "high" in row
        found[name] = {"value": value, "range": [row.get("low", ""), row.get("high", "")]} if ranged else value
    return found


def put_law(draft: Tables, field: list[Any], law: Tables) -> None:
    """Replace the law at a field. A part of a mixture keeps its share."""
    holder: Any = draft
    for key in field[:-1]:
        holder = holder[key]
    share = {"share": holder[field[-1]].get("share")} if isinstance(field[-1], int) else {}
    holder[field[-1]] = share | law
