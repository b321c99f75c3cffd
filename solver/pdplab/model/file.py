"""Model files: TOML text to `Model` and back, and the presets."""

import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any

from .. import limits
from ..data import check_size, decode, read_bytes, with_plain_line_ends
from ..errors import Field, Kind, ModelError, not_that, quote, suggest, table, within
from .definition import Model, check_model
from .formats import FORMAT, lowest_format
from .layout import write
from .parts import State, law_tables

_KEYS = ["format", "name", "description", "exact", "domain", "edges", "parameters", "state", "start", "run"]
#: The presets by field. Any that is not here goes in a last group.
_FIELDS = {
    "The paper": ("poisson4", "mcfadden", "gamma"),
    "Biology": ("gene", "feedback", "bursts", "logistic", "neuron", "refractory", "doses", "decision"),
    "Physics": ("run-and-tumble", "swimmer", "resetting", "telegraph", "exit", "ratchet"),
    "Queues and risk": ("fluid-queue", "tcp", "ruin"),
    "Signals": ("heavy-tail", "driven"),
}


@cache
def presets() -> tuple[str, ...]:
    """The models that come with pdplab.

    Returns:
        Their names, the paper's three first.

    Example:
        >>> pdplab.presets()[:3]
        ('poisson4', 'mcfadden', 'gamma')
    """
    return tuple(name for names in preset_groups().values() for name in names)


def preset_groups() -> dict[str, tuple[str, ...]]:
    """The presets by field, for a picker.

    Returns:
        Each field's title and the names in it, the paper's three first.

    Example:
        >>> pdplab.model.preset_groups()["The paper"]
        ('poisson4', 'mcfadden', 'gamma')
    """
    found = [item.name for item in resources.files("pdplab_presets").iterdir()]
    names = {name.removesuffix(".toml") for name in found if name.endswith(".toml")}
    others = tuple(sorted(names.difference(*_FIELDS.values())))
    return _FIELDS | ({"Others": others} if others else {})


@cache
def preset(name: str) -> Model:
    """A preset by its name, which is never taken for a path."""
    if name not in presets():
        raise ModelError(f"there is no preset {quote(name)}. {suggest(name, presets())}", ("preset",))
    return loads(resources.files("pdplab_presets").joinpath(f"{name}.toml").read_text("utf-8"))


def load(source: str | PathLike[str]) -> Model:
    """Open a preset or a model file.

    Args:
        source: A preset's name, or a path. Data files are looked for beside the model file.

    Returns:
        The model.

    Example:
        >>> pdplab.load("gamma").values
        {'mu': 0.5}
    """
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
    for (index, *inside), name in _data_files(document):
        label = f"state {int(index) + 1}, {'.'.join(map(str, inside))}.file"
        with within("state", index, *inside, "file", label=label):
            files[name] = read_bytes(path.parent / name, limits.DATA_BYTES, "data file")
    return _build(document, files, notes)


def loads(text: str | bytes, files: Mapping[str, bytes] | None = None) -> Model:
    r"""Read the text of a model file.

    Args:
        text: The TOML, as text or as bytes.
        files: The bytes of the data files that it names. None is looked for on disk.

    Returns:
        The model.

    Example:
        >>> pdplab.loads('[[state]]\ndrift = "-x"\nwait = { law = "fixed", time = 1 }').names
        ('state1',)
    """
    text, notes = _text(text)
    return _build(parse(text), files or {}, notes)


def loads_saved(text: str, files: Mapping[str, bytes]) -> Model:
    """The model inside a result file, which may be of any size. Format 1 could hold NumPy's spelling of a number."""
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        document = tomllib.loads(re.sub(r"np\.float64\(([^()]*)\)", r"\1", text))
    return from_document(document, files)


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
        raise ModelError(reason, error.field, error.label, error.kind) from None


def parse(text: str) -> dict[str, Any]:
    """The tables of a model file, unchecked."""
    check_size(len(text), limits.MODEL_BYTES, "model file")
    try:
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        return tomllib.loads(with_plain_line_ends(text))
    except RecursionError:
        raise ModelError("the model file nests its brackets too deeply.") from None
    except ValueError as error:
        hint = 'Text and formulas need straight quotes, as in drift = "1 - x", and each key may appear once.'
        if re.search(r'(?m)^[^#\n]*"[^"\n]*\\(?![btnfr"\\]|u[0-9a-fA-F]{4})', text):
            hint = "Write a path with / between its parts."
        elif "\xa0" in text:
            hint = "It has non-breaking spaces, as text from a web page may. Replace them with ordinary ones."
        raise ModelError(f"the model file is not valid TOML: {error}. {hint}") from None


def _data_files(document: Mapping[str, Any]) -> list[tuple[Field, str]]:
    states = document.get("state")
    laws = law_tables(states[: limits.STATES] if isinstance(states, list) else [])
    return [(field, law["file"]) for field, law in laws if isinstance(law.get("file"), str)]


def from_document(document: Mapping[str, Any], files: Mapping[str, bytes]) -> Model:
    """Check the tables of a model file."""
    version = document.get("format", FORMAT)
    if isinstance(version, str):
        raise ModelError(f"must be a whole number, {not_that(version)}", ("format",))
    if version not in range(1, FORMAT + 1) or isinstance(version, bool):
        reason = f"this pdplab reads formats up to {FORMAT}, not {quote(version)}. Write format = {FORMAT}, or upgrade."
        raise ModelError(reason, ("format",))
    table(document, "", _KEYS)
    entries = document.get("state", [])
    if not isinstance(entries, list):
        raise ModelError("write each state as [[state]], with two brackets.", ("state",))
    rest = {key: value for key, value in document.items() if key not in ("format", "state")}
    return Model([_state(index, entry) for index, entry in enumerate(entries)], files=files, **rest)


def _state(index: int, entry: Any) -> State:
    name = entry.get("name", f"state{index + 1}") if isinstance(entry, dict) else index + 1
    with within("state", index, label=f"state {quote(name)}"):
        misplaced = sorted(table(entry, "[[state]]").keys() & {"domain", "edges", "description"})
        if misplaced:
            raise ModelError(f"move {misplaced[0]!r} to the top of the file, above the first [table].")
        table(entry, "", ["name", "drift", "noise", "wait", "next", "jump", "event"])
        if "drift" not in entry:
            raise ModelError('is missing. Add, for example, drift = "1 - x".', ("drift",))
    fields = {"events" if key == "event" else key: value for key, value in entry.items()}
    return State(**{"name": name, **fields})


def to_document(model: Model, listed: bool = False) -> dict[str, Any]:
    """The tables of a model's file, with its measurements `listed` in them if wanted. Callables and SciPy
    distributions stay as they are."""
    given = model.listed() if listed else model.arguments()
    given["state"] = [_state_table(state) for state in given["states"]]
    given["parameters"] = {
        name: {"value": p.value, "range": list(p.range)} if p.range else p.value for name, p in model.parameters.items()
    }
    document = {key: given[key] for key in _KEYS if given.get(key)}
    return {"format": lowest_format(model, document), **document}


def _state_table(state: State) -> dict[str, Any]:
    keys = ("name", "drift", "noise", "wait", "next", "jump")
    entries = {key: value for key in keys if (value := getattr(state, key)) is not None}
    if state.events:
        entries["event"] = [{key: value for key, value in event.items() if value is not None} for event in state.events]
    return entries


def dumps(model: Model) -> str:
    """Write a model as text.

    Args:
        model: A model without callables or SciPy laws.

    Returns:
        Its model file. Times from a data file are written into it, if they fit its limit.

    Example:
        >>> model = pdplab.load("gamma").with_parameters(mu=2)
        >>> pdplab.loads(pdplab.dumps(model)) == model
        True
    """
    check_model(model)
    by_name = write(to_document(model))
    if len(by_name.encode()) > limits.MODEL_BYTES:
        reason = f"the model's text is over the limit of {limits.MODEL_BYTES / 1e6:g} MB, and would not load."
        raise ModelError(f"{reason} Put its measured times in a data file.", kind=Kind.LIMIT)
    if not model.files or sum(len(law.points) for law in model.laws if law.points is not None) > 300_000:
        return by_name
    whole = write(to_document(model, listed=True))
    return whole if len(whole.encode()) <= limits.MODEL_BYTES else by_name
