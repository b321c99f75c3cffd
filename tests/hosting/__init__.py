"""Checks that need root or system packages. Run one from the tests folder, as in `python -m hosting.image`."""
