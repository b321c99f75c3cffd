"""The pieces that the page and its tabs are built from."""

from functools import cache
from importlib import resources


@cache
def asset(name: str) -> str:
    """The text of a script or a style sheet in this folder."""
    return resources.files(__name__).joinpath(name).read_text("utf-8")
