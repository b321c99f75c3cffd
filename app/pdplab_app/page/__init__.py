"""The shell around the tabs: header, sidebar and export dialog."""

from .shell import serve_page
from .starting import start_up

__all__ = ["serve_page", "start_up"]
