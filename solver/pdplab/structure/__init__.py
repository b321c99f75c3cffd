"""What can be known of a model before it is solved."""

from . import start
from .reach import Domain, reachable_domain

__all__ = ["Domain", "reachable_domain", "start"]
