"""Model files: TOML text to `Model` and back, and the presets."""

import math
import tomllib
from collections.abc import Mapping
from datetime import date, time
from functools import cache
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from . import limits
from .decoding import check_size, decode, read_bytes
from .errors import ModelError, quote, suggest, table, within
from .model import Model, check_model
from .parts import State

FORMAT = 1
_KEYS = ["format", "name", "description", "exact", "domain", "edges", "parameters", "state", "start", "run"]
_EXAMPLES = {"drift": '"1 - x"', "wait": '{ law = "exponential", rate = 1 }'}
#: These lead the list of presets; the rest follow by name.
_FIRST = ["poisson4", "mcfadden", "gamma", "gene", "run-and-tumble", "logistic", "telegraph", "fluid-queue", "exit"]


@cache
def presets() -> tuple[str, ...]:
    """The names of the models that come with pdplab, the paper's three first."""
    found = [item.name for item in resources.files("pdplab_presets").iterdir()]
    names = {name.removesuffix(".toml") for name in found if name.endswith(".toml")}
    return (*(name for name in _FIRST if name in names), *sorted(names - set(_FIRST)))


@cache
def preset(name: str) -> Model:
    """A preset by its name, which is never taken for a path."""
    if name not in presets():
        raise ModelError(f"there is no preset {quote(name)}. {suggest(name, presets())}", ("preset",))
    return loads(resources.files("pdplab_presets").joinpath(f"{name}.toml").read_text("utf-8"))


def load(source: str | PathLike[str]) -> Model:
    """A preset by name, or a model file by path. Its data files are looked for beside it."""
    if source in presets():
        return preset(str(source))
    path = Path(source)
    if isinstance(source, str) and len(source) < 200 and not path.suffix and len(path.parts) < 2 and not path.exists():
        raise ModelError(f"{quote(source)} is neither a preset nor a file. {suggest(source, presets())}")
    if "\n" in str(source):
        raise ModelError("load() takes a name or a path. Use loads() for the text of a model file.")
    text, notes = _text(read_bytes(path, limits.MODEL_BYTES, "model file"))
    document = parse(text)
    files = {}
    for index, name in _data_files(document).items():
        with within("state", index, "wait", "file", label=f"state {index + 1}, wait.file"):
            files[name] = read_bytes(path.parent / name, limits.DATA_BYTES, "data file")
    return _build(document, files, notes)


def loads(text: str | bytes, files: Mapping[str, bytes] | None = None) -> Model:
    """A model from the text of a file. It may name the data `files` given here, and none on disk."""
    text, notes = _text(text)
    return _build(parse(text), files or {}, notes)


def _text(source: str | bytes) -> tuple[str, str]:
    if isinstance(source, str):
        source = source.encode(errors="replace")
    check_size(len(source), limits.MODEL_BYTES, "model file")
    return decode(source)


def _build(document: Mapping[str, Any], files: Mapping[str, bytes], code_page: str) -> Model:
    try:
        return from_document(document, files)
    except ModelError as error:
        if not code_page:
            raise
        reason = f"{error.reason} (The file is not UTF-8, and was read as {code_page}. Try saving it as UTF-8.)"
        raise ModelError(reason, error.field, error.label) from None


def parse(text: str) -> dict[str, Any]:
    """The tables of a model file, unchecked."""
    check_size(len(text), limits.MODEL_BYTES, "model file")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ModelError("the model file nests its brackets too deeply.") from None
    except ValueError as error:
        hint = 'Text and formulas need straight quotes, as in drift = "1 - x", and each key may appear once.'
        if "escape" in str(error).lower() or "hex value" in str(error):
            hint = "Write a path with / between its parts."
        elif "\xa0" in text:
            hint = "It has non-breaking spaces, as text from a web page may. Replace them with ordinary ones."
        raise ModelError(f"the model file is not valid TOML: {error}. {hint}") from None


def _data_files(document: Mapping[str, Any]) -> dict[int, str]:
    states = document.get("state")
    waits = [s.get("wait") if isinstance(s, dict) else None for s in states] if isinstance(states, list) else []
    return {
        index: wait["file"]
        for index, wait in enumerate(waits[: limits.STATES])
        if isinstance(wait, dict) and isinstance(wait.get("file"), str)
    }


def from_document(document: Mapping[str, Any], files: Mapping[str, bytes]) -> Model:
    """Check the tables of a model file."""
    version = document.get("format", FORMAT)
    if version != FORMAT or isinstance(version, bool):
        raise ModelError(
            f"this pdplab reads format {FORMAT}, not {quote(version)}. Write format = {FORMAT}, or upgrade.",
            ("format",),
        )
    table(document, "", _KEYS)
    entries = document.get("state", [])
    if not isinstance(entries, list):
        raise ModelError("write each state as [[state]], with two brackets.", ("state",))
    rest = {key: value for key, value in document.items() if key not in ("format", "state")}
    return Model([_state(index, entry) for index, entry in enumerate(entries)], files=files, **rest)


def _state(index: int, entry: Any) -> State:
    name = entry.get("name", f"state{index + 1}") if isinstance(entry, dict) else index + 1
    with within("state", index, label=f"state {quote(name)}"):
        for key in table(entry, "[[state]]").keys() & {"domain", "edges", "description"}:
            raise ModelError(f"move {key!r} to the top of the file, above the first [table].")
        table(entry, "", ["name", "drift", "wait", "next"])
        for key, example in _EXAMPLES.items():
            if key not in entry:
                raise ModelError(f"is missing. Add, for example, {key} = {example}.", (key,))
    return State(**{"name": name, **entry})


def to_document(model: Model) -> dict[str, Any]:
    """The tables of a model's file. Callables and SciPy distributions stay as they are."""
    given = model.arguments()
    given["state"] = [{k: v for k, v in vars(state).items() if v is not None} for state in given["states"]]
    given["parameters"] = {
        name: {"value": p.value, "range": list(p.range)} if p.range else p.value for name, p in model.parameters.items()
    }
    return {"format": FORMAT} | {key: given[key] for key in _KEYS if given.get(key)}


def dumps(model: Model) -> str:
    """The text of a model file. Times from a data file are written into it, if they fit its limit."""
    check_model(model)
    document = to_document(model)
    by_name = write(document)
    if not model.files or sum(len(law.points) for law in model.laws if law.points is not None) > 300_000:
        return by_name
    for state, law in zip(document["state"], model.laws, strict=True):
        if "file" in state["wait"] and law.points is not None:
            state["wait"] = {"law": "measured", "times": law.points.tolist()}
    whole = write(document)
    return whole if len(whole.encode()) <= limits.MODEL_BYTES else by_name


def write(document: Mapping[str, Any]) -> str:
    """Lay the tables out as people write them. tomli-w quotes the keys and values, but would give
    every `wait` a section and every list item a line."""
    sections = [_lines({k: v for k, v in document.items() if k not in ("parameters", "state", "start", "run")})]
    for key in ("parameters", "state", "start", "run"):
        if key == "state":
            sections += [f"[[state]]\n{_lines(state)}" for state in document.get(key, [])]
        elif document.get(key):
            sections.append(f"[{key}]\n{_lines(document[key])}")
    return "\n\n".join(sections) + "\n"


def _lines(entries: Mapping[str, Any], between: str = "\n") -> str:
    keys = (tomli_w.dumps({key: 0}).removesuffix(" = 0\n") for key in entries)
    return between.join(f"{key} = {_value(value)}" for key, value in zip(keys, entries.values(), strict=True))


def inline(entries: Mapping[str, Any]) -> str:
    """A table's entries on one line, without its braces."""
    return _lines(entries, ", ")


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {inline(value)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float) and math.isfinite(value):
        return repr(value).removesuffix(".0")
    if not isinstance(value, str | int | float | date | time):
        raise ModelError(f"{quote(value)} cannot be written to a model file. Use a formula or a named law.")
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")
