"""A `View` as the query of an address, and back. No server state is involved.

Panel's `location.sync` would drop every value when one is bad, so the query is parsed here.
"""

import base64
import zlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields, replace
from typing import Any
from urllib.parse import urlencode

import pdplab
from pdplab import ModelError
from pdplab.errors import quote, suggest
from pdplab.methods import METHODS
from pdplab.modelfile import preset

from .lessons import LESSONS
from .view import FIRST_PRESET, REFERENCES, TABS, View, read_count, read_number

FORMAT = 1
#: Proxies commonly refuse a request line or a header of 8 kB, and the query travels in both.
MOST_PACKED = 4_000
MOST_UNPACKED = 100_000
_ALWAYS = ("dx", "cfl", "t_end", "method")
#: Keys that Panel, Bokeh or a mail program may add.
_FOREIGN = ("theme", "bokeh-", "utm_", "fbclid", "_")


def _choice(known: Collection[str]) -> Callable[[str], str]:
    def read(text: str) -> str:
        if text not in known:
            raise ModelError(f"{quote(text)} is unknown. {suggest(text, known)}")
        return text

    return read


def _time(text: str) -> float:
    if (value := read_number(text, positive=False)) < 0:
        raise ModelError(f"must be 0 or more, not {quote(text)}.")
    return value


READERS: dict[str, Callable[[str], Any]] = {
    "dx": read_number,
    "cfl": read_number,
    "t_end": read_number,
    "method": _choice(METHODS),
    "paths": lambda text: read_count(text, 1),
    "seed": lambda text: read_count(text, 0),
    "reference": _choice(REFERENCES),
    "overlay": _choice(METHODS),
    "tab": _choice(TABS),
    "t": _time,
    "threshold": lambda text: read_number(text, positive=False),
    "lesson": _choice(LESSONS),
}


def _text(value: object) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def encode(view: View) -> tuple[str, bool]:
    """The query, and whether it holds the model. One that is too large is named as such instead."""
    query: dict[str, object] = {"v": FORMAT}
    if view.preset:
        original = preset(view.preset).values
        query["preset"] = view.preset
        query |= {f"p.{name}": value for name, value in view.model.values.items() if value != original[name]}
    else:
        query["model"] = _pack(view.model) or "too-large"
    defaults = {field.name: field.default for field in fields(View)}
    query |= {key: getattr(view, key) for key in READERS if key in _ALWAYS or getattr(view, key) != defaults[key]}
    return urlencode({key: _text(value) for key, value in query.items()}), query.get("model") != "too-large"


def _pack(model: pdplab.Model) -> str:
    if sum(len(law.points) for law in model.laws if law.points is not None) > MOST_UNPACKED / 4:
        return ""
    text = pdplab.dumps(model).encode()
    packed = base64.urlsafe_b64encode(zlib.compress(text, 9)).rstrip(b"=").decode()
    return packed if len(packed) <= MOST_PACKED and len(text) <= MOST_UNPACKED else ""


def _unpack(packed: str) -> pdplab.Model:
    if packed == "too-large":
        raise ModelError("was too large for a link. Ask the sender for its file, and upload it in the Model tab.")
    stream = zlib.decompressobj()
    try:
        text = stream.decompress(base64.urlsafe_b64decode(packed + "=="), MOST_UNPACKED + 1)
    except (ValueError, zlib.error):
        text = b""
    if len(text) > MOST_UNPACKED:
        raise ModelError(f"unpacks to more than the limit of {MOST_UNPACKED:,} bytes.")
    if not stream.eof:
        raise ModelError("is damaged, or the link was cut short. Ask for it again.")
    return pdplab.loads(text)


def decode(query: Mapping[str, str]) -> tuple[View, list[str]]:
    """The view, and a sentence for each value that could not be used. The rest still applies."""
    view, problems = View.of_preset(FIRST_PRESET), []

    def apply(view: View, key: str, text: str) -> View:
        if key == "v":
            if text != str(FORMAT):
                raise ModelError(f"this server reads links of format {FORMAT}, not {quote(text)}.")
            return view
        if key == "preset":
            return View.of_preset(text)
        if key == "model":
            return View.of(_unpack(text))
        if key.startswith("p."):
            return replace(view, model=view.model.with_parameters(**{key[2:]: read_number(text, positive=False)}))
        if key not in READERS:
            raise ModelError(f"is not a setting. {suggest(key, ['preset', *READERS])}")
        return replace(view, **{key: READERS[key](text)})

    for key in sorted(query, key=lambda key: key not in ("preset", "model"))[:100]:
        try:
            view = view if key.startswith(_FOREIGN) else apply(view, key, query[key])
        except ModelError as error:
            reason = str(error) if key == "model" else error.reason
            problems.append(f"The link's {quote(key, 30)} was ignored: {reason}")
    return view, problems
