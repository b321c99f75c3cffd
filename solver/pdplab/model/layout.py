"""The tables of a model file as TOML, laid out as people write it: a section for each state, and all else inline."""

import re
from collections.abc import Mapping
from datetime import date, time
from typing import Any

import tomlkit

from ..errors import ModelError, quote

_SECTIONS = ("parameters", "start", "run")
_LISTS_OF_SECTIONS = ("state", "event")


def write(document: Mapping[str, Any]) -> str:
    """The text of a model file. The tables need not be those of a valid model."""
    text = tomlkit.dumps(_section(document, tomlkit.document()))
    # Editors take these for line ends, and would break the text that holds them.
    return re.sub(r"[\x85\u2028\u2029]", lambda found: f"\\u{ord(found[0]):04x}", text)


def inline(entries: Mapping[str, Any]) -> str:
    """A table's entries on one line, without its braces."""
    return _value(entries).as_string()[1:-1].strip()


def _section(entries: Mapping[str, Any], section: Any) -> Any:
    top, later = isinstance(section, tomlkit.TOMLDocument), {}
    for key, value in entries.items():
        if top and key in _SECTIONS and isinstance(value, Mapping):
            later[key] = _section(value, tomlkit.table())
        elif key in _LISTS_OF_SECTIONS and isinstance(value, list) and all(isinstance(v, Mapping) for v in value):
            later[key] = tomlkit.items.AoT([_section(entry, tomlkit.table()) for entry in value])
        else:
            section[key] = _value(value)
    section.update({key: value for key, value in later.items() if value})
    return section


def _value(value: object) -> Any:
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({key: _value(item) for key, item in value.items()})
        return table
    if isinstance(value, list | tuple):
        array = tomlkit.array()
        array.extend(map(_value, value))
        return array
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return tomlkit.item(int(value))
    if not isinstance(value, str | int | float | date | time):
        raise ModelError(f"{quote(value)} cannot be written to a model file. Use a formula or a named law.")
    return tomlkit.item(value)
