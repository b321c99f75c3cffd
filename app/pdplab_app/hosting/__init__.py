"""Sharing one process among many visitors: limits, the pool and its cache."""
