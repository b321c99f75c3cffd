"""The library's messages, with this tab's names for its settings."""

from collections.abc import Iterator
from contextlib import contextmanager

from pdplab import ModelError
from pdplab.errors import Doubt

_CAPTIONS = {
    "shortest": "Dead time",
    "differences": "Differences",
    "delay": "Delay",
    "censored": "Cut off at",
    "frame": "Frame",
    "where": "Split by",
    "noise": "Noise",
}


def with_captions(doubt: str) -> str:
    """Other settings stay marked, for the page to name."""
    if not isinstance(doubt, Doubt):
        return doubt
    template = doubt.template
    for name, caption in _CAPTIONS.items():
        template = template.replace(f"‹{name}›", f"“{caption}”")
    return Doubt(template, doubt.kind, doubt.setting)


@contextmanager
def captioned() -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        if error.field[:1] != (error.setting,) or error.setting not in _CAPTIONS:
            raise
        raise ModelError(error.reason, error.field, _CAPTIONS[error.setting], error.kind) from None
