"""The packages live in three folders, which `pyproject.toml` cannot search under one set of names."""

from setuptools import find_packages, setup

setup(packages=[*find_packages("solver"), *find_packages("app"), "pdplab_presets"])
