"""The paper's upwind step: `Classic` as published, and `Modal`."""

from .classic import Classic
from .method import DEFAULT_CFL
from .modal import Modal

__all__ = ["DEFAULT_CFL", "Classic", "Modal"]
