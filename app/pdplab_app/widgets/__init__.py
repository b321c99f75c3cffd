"""The pieces that the page and its tabs are built from."""

from functools import cache
from importlib import resources


@cache
def asset(name: str, package: str = __name__) -> str:
    """The text of a script or a style sheet in this folder, or in another package's."""
    return resources.files(package).joinpath(name).read_text("utf-8")
