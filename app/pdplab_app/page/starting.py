"""What a server does once, before its first visitor."""

from functools import cache

from .. import tabs
from ..hosting import process


@cache
def start_up() -> None:
    tabs.load()
    process.tune()
