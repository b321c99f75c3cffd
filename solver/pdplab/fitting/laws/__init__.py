"""Waiting laws fitted to dwell times: a `recording`, the `families` of laws, the `search`, and the `checks`."""

from .ranking import LAW_NAMES, LawFit, Ranking, fit_laws, rounded

__all__ = ["LAW_NAMES", "LawFit", "Ranking", "fit_laws", "rounded"]
