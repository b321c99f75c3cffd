"""Models in the style of several fields, in their own units, each with an exact answer."""

from importlib import import_module
from pkgutil import iter_modules

#: By field and name, a function that gives the case.
CASES = {
    f"{module.name}/{name}": case
    for module in iter_modules(__path__)
    for name, case in getattr(import_module(f"{__name__}.{module.name}"), "CASES", {}).items()
}
