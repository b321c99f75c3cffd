"""A `View` as the query of an address, and back. No server state is involved.

Panel's `location.sync` would drop every value when one is bad, so the query is parsed here.
"""

import base64
import hashlib
import zlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields, replace
from typing import Any
from urllib.parse import urlencode

import pdplab
from pdplab import ModelError
from pdplab.errors import quote, suggest
from pdplab.methods import DEFAULT_TOL, METHODS
from pdplab.model import law_tables, to_document

from ..hosting.models import named_model
from .lessons import LESSONS
from .view import FIRST_PRESET, REFERENCES, TABS, View, read_count, read_number

FORMAT = 3
#: What format 1 could name. A link that needs no more is written in it, so that an older server opens it.
_FIRST_FORMAT = {
    "preset": "poisson4 mcfadden gamma gene run-and-tumble logistic telegraph fluid-queue exit heavy-tail",
    "method": "modal classic characteristics monte-carlo",
    "overlay": "modal classic characteristics monte-carlo",
    "lesson": "viscosity cfl first-order singular memory transition",
}
#: In the place of a model that a link does not hold, with what to tell whoever opens it.
TOO_LARGE, NOT_SHARED = "too-large", "not-shared"
_LEFT_OUT = {
    TOO_LARGE: "was too large for a link. Ask the sender for its file, and upload it in the Model tab.",
    NOT_SHARED: "holds measured data, which this address does not. Ask the sender to use Copy link.",
}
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


def _tol(text: str) -> float:
    try:
        return pdplab.Adaptive(read_number(text)).tol
    except ModelError as error:
        raise ModelError(error.reason) from None


READERS: dict[str, Callable[[str], Any]] = {
    "dx": read_number,
    "cfl": read_number,
    "t_end": read_number,
    "method": _choice(METHODS),
    "paths": lambda text: read_count(text, 1),
    "seed": lambda text: read_count(text, 0),
    "tol": _tol,
    "reference": _choice(REFERENCES),
    "overlay": _choice(METHODS),
    "tab": _choice(TABS),
    "t": _time,
    "threshold": lambda text: read_number(text, positive=False),
    "lesson": _choice(LESSONS),
}


def _text(value: object) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def encode(view: View, with_data: bool = True) -> tuple[str, bool]:
    """The query, and whether it holds the model. One that is too large, or has data to keep back, is named as such."""
    query: dict[str, object] = {}
    if view.preset:
        original = named_model(view.preset).values
        query["preset"] = view.preset
        query |= {f"p.{name}": value for name, value in view.model.values.items() if value != original[name]}
    else:
        query["model"] = _pack(view.model) or TOO_LARGE
        if query["model"] != TOO_LARGE and not with_data and measurements(view.model):
            query["model"] = NOT_SHARED
    defaults = {field.name: field.default for field in fields(View)} | {"tol": view.model.run.get("tol", DEFAULT_TOL)}
    query |= {key: getattr(view, key) for key in READERS if key in _ALWAYS or getattr(view, key) != defaults[key]}
    later = "tol" in query or any(
        query[key] not in known.split() for key, known in _FIRST_FORMAT.items() if key in query
    )
    query = {"v": max(2 if later else 1, 1 if view.preset else to_document(view.model)["format"]), **query}
    return urlencode({key: _text(value) for key, value in query.items()}), query.get("model") not in _LEFT_OUT


def measurements(model: pdplab.Model) -> str:
    """A digest of the measured times that a model holds, or "" if it has none."""
    laws = [law for state in model.states for _, law in law_tables(vars(state)) if law.get("law") == "measured"]
    data = [model.files.get(law.get("file")) or repr(law.get("times")).encode() for law in laws]
    return hashlib.sha256(b"\0".join(data)).hexdigest() if data else ""


def _pack(model: pdplab.Model) -> str:
    if sum(len(law.points) for law in model.laws if law.points is not None) > MOST_UNPACKED / 4:
        return ""
    text = pdplab.dumps(model).encode()
    packed = base64.urlsafe_b64encode(zlib.compress(text, 9)).rstrip(b"=").decode()
    return packed if len(packed) <= MOST_PACKED and len(text) <= MOST_UNPACKED else ""


def _unpack(packed: str) -> pdplab.Model:
    if packed in _LEFT_OUT:
        raise ModelError(_LEFT_OUT[packed])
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


def decode(query: Mapping[str, str], kept: pdplab.Model | None = None) -> tuple[View, list[str]]:
    """The view, and a sentence for each value that could not be used. The rest still applies.

    `kept` is the model that the link leaves out, if the visitor's browser has it.
    """
    view, problems = View.of_preset(FIRST_PRESET), []

    def apply(view: View, key: str, text: str) -> View:
        if key == "v":
            if text not in map(str, range(1, FORMAT + 1)):
                raise ModelError(f"this server reads links of formats up to {FORMAT}, not {quote(text)}.")
            return view
        if key == "preset":
            return View.of_preset(text)
        if key == "model":
            return View.of(kept or _unpack(text))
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
