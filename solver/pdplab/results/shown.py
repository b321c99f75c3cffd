"""Results that can show themselves."""

from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any


class Shown:
    """`pdplab.plots` is a later stage than any result, and so is looked up only when it is asked for."""

    def plot(self, **options: Any) -> Any:
        """A HoloViews figure of this result. docs/results.md lists the options."""
        return import_module("pdplab.plots").plot(self, **options)

    def save_plot(self, path: str | PathLike[str], **options: Any) -> Path:
        """Write the same figure as .svg, .pdf or .png, with a caption. It needs no browser."""
        return import_module("pdplab.plots").save(self, path, **options)

    def _repr_html_(self) -> str:
        return import_module("pdplab.plots").summary(self)
