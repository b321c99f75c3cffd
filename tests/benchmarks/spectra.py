"""A spectrum at its 200 default frequencies, and an autocovariance, beside the equilibrium of the same preset."""

from functools import partial

import pdplab

from .measure import best, row, run, side_by_side


def presets():
    for name in pdplab.presets():
        model = pdplab.load(name)
        try:
            found = pdplab.spectrum(model)
        except pdplab.ModelError:
            continue
        spectrum, equilibrium = side_by_side(partial(pdplab.spectrum, model), partial(pdplab.equilibrium, model), 5)
        row(f"`{name}`: the spectrum{', with a warning' * bool(found.warnings)}", spectrum / equilibrium, "×", most=30)
        warned = ", with a warning" * bool(pdplab.autocovariance(model).warnings)
        row(f"`{name}`: the autocovariance{warned}", best(partial(pdplab.autocovariance, model), 1) / equilibrium, "×")


if __name__ == "__main__":
    run(presets)
