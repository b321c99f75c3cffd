"""Make any model with a parameter gamma under 2.5 answer as one with a heavy tail would."""

import math
from dataclasses import replace

import pdplab
from pdplab.analysis import prediction
from pdplab.errors import Doubt, Kind
from pdplab.run import Stream

BEYOND = Doubt("A further 0.002 of the probability lies beyond the window.", Kind.NOTE)


def make_heavy(patch, mean):
    """`patch` is a `setattr`."""
    step, warnings, equilibrium = Stream.__next__, Stream.warnings.fget, pdplab.equilibrium

    def notes(model):
        return [BEYOND] if model.values.get("gamma", 3) < 2.5 else []

    def heavy(frame, model):
        return replace(frame, mean=mean, variance=math.inf) if notes(model) and frame.t else frame

    def settled(model, *arguments, **options):
        frame = equilibrium(model, *arguments, **options)
        return replace(heavy(frame, model), warnings=frame.warnings + notes(model))

    patch(Stream, "__next__", lambda stream: heavy(step(stream), stream.model))
    patch(Stream, "warnings", property(lambda stream: warnings(stream) + notes(stream.model)))
    for module in (pdplab, prediction):
        patch(module, "equilibrium", settled)
