"""Answers built on `stream` and on the stationary equations."""
