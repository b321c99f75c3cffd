"""Compile every kernel before the first visitor comes."""

import pdplab
from pdplab import Adaptive, MonteCarlo
from pdplab.methods import METHODS, named

#: Between them, these have all that compiles separately: a random jump, a level, a ring, feedback, a clock, a delay,
#: point masses that multiply, and noise.
_WIDER = ("bursts", "neuron", "ratchet", "feedback", "driven", "refractory", "doses", "swimmer")


def compile_kernels() -> None:
    model = pdplab.load("poisson4")
    for name in METHODS:
        solution = pdplab.solve(model, named(name, dx=1, paths=10), 40, [40])
    solution.to_xarray()
    pdplab.equilibrium(model, 1)
    pdplab.sample_paths(model, 1)
    for name in _WIDER:
        model = pdplab.load(name)
        for method in (Adaptive(1e-2), MonteCarlo(paths=10)):
            pdplab.solve(model, method, times=[model.default_t_end])
        pdplab.sample_paths(model, 1)
    pdplab.equilibrium(pdplab.load("bursts"), tol=1e-2)
    pdplab.mean_exit_time(pdplab.load("exit"), tol=1e-2)
