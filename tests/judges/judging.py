"""Put a case's question to the product, and hold each number in the answer to the promise."""

import math
import time

import numpy as np

import pdplab

from .case import Cycle, Exits, Fluctuating, InTime, Settled, Swept
from .families import draw
from .frames import FrameJudge, runtime_warnings, slack, spread
from .verdict import Verdict

#: A call is stopped after this many seconds, which counts as a crash.
PATIENCE = 120


def judge(family, seed):
    return judge_case(draw(family, seed))


def judge_case(case, patience=PATIENCE):
    verdict = Verdict(case.name, case.tol, case.smooth)
    ask, check = _QUESTIONS[type(case.question)]
    began = time.perf_counter()

    def progress(_):
        if time.perf_counter() - began > patience:
            raise TimeoutError(f"no answer in {patience} s")

    try:
        model = case.model
        answer = ask(case, model, progress)
    except pdplab.ModelError as error:
        verdict.refusal = str(error)
    except Exception as error:
        verdict.crash = f"{type(error).__name__}: {error}"
    verdict.seconds = time.perf_counter() - began
    if verdict.kept:
        check(case, model, answer, verdict)
    return verdict


def _solve(case, model, progress):
    times = [case.units.time(t) for t in case.question.times]
    return pdplab.solve(model, pdplab.Adaptive(tol=case.tol), times=times, threads=1, progress=progress)


def _cycle(case, model, progress):
    question, units = case.question, case.units
    period, times = units.time(question.period) if question.told else None, [units.time(t) for t in question.times]
    return pdplab.periodic_equilibrium(model, period, tol=case.tol, times=times, progress=progress)


def _check_run(case, model, solution, verdict):
    question, units = case.question, case.units
    verdict.heed(solution.warnings)
    if len(solution.t) != len(question.times):
        verdict.compare("frames", len(solution.t), len(question.times), 0)
        return
    w = spread(units, question.truths, question.start_mean, solution.x)
    for index, truth in enumerate(question.truths):
        frame = solution[index]
        held = FrameJudge(case, verdict, truth, [*solution.warnings, *frame.warnings], f", t = {frame.t:.6g}")
        _check_frame(held, frame, w)
        held.counts(model.event_names, frame.event_counts)
        if truth.motion is not None:
            right = units.a * truth.motion
            held.relative("travelled", frame.travelled, right, max(np.ptp(case.tables["domain"]), abs(right)))


def _settle(case, model, progress):
    return pdplab.equilibrium(model, tol=case.tol, progress=progress)


def _check_equilibrium(case, model, frame, verdict):
    truth, units = case.question.truth, case.units
    held = FrameJudge(case, verdict, truth, frame.warnings)
    _check_frame(held, frame, spread(units, [truth], None, frame.x))
    held.rates(model.event_names, frame.event_rates)
    if truth.motion is not None:
        speed = abs(units.speed(case.question.speed))
        held.relative("mean velocity", frame.mean_velocity, units.speed(truth.motion), speed)


def _check_frame(held, frame, w):
    held.nodes(frame.x, frame.cdf, frame.atoms)
    held.readings(frame)
    held.statistics(frame)
    held.moments(frame.mean, frame.variance, w)
    held.verdict.compare("mass", [frame.mass, *frame.exited], [1, 0, 0], held.bound, held.where)


def _leave(case, model, progress):
    t_end = case.units.time(case.question.t_end)
    curves = pdplab.exit_times(model, t_end=t_end, tol=case.tol, threads=1, progress=progress)
    with runtime_warnings() as said:
        mean = pdplab.mean_exit_time(model, tol=case.tol)
    return curves, mean, said


def _check_exits(case, model, answer, verdict):
    (curves, mean, said), question, units = answer, case.question, case.units
    claims, right = verdict.heed(curves.warnings), units.c * question.mean
    # A rare exit's time is exponential in the length, so it magnifies the rounding of the ends.
    scale, magnified = (right, 1 + math.log1p(question.mean)) if math.isfinite(right) else (1, 1)
    for quantity, found, told in [("exit mean", curves.mean, claims), ("mean_exit_time", mean, verdict.heed(said))]:
        verdict.compare(quantity, found, right, (told.bound("exits", case.tol) + magnified * slack(case)) * scale)
    bound = claims.bound("exits", case.tol) + magnified * slack(case)
    verdict.compare("sides", curves.sides, units.ordered(question.sides), bound)
    if question.exited is not None:
        exited, bound = question.exited(curves.t / units.c), claims.bound("F", case.tol) + slack(case)
        verdict.compare("exited", curves.exited.T, units.ordered(exited), bound, places=curves.t)
        verdict.compare("survival", curves.survival, 1 - exited.sum(axis=0), bound, places=curves.t)


def _sweep(case, model, progress):
    return pdplab.sweep(model, {case.question.parameter: case.question.values}, tol=case.tol, progress=progress)


def _check_sweep(case, model, swept, verdict):
    y = swept["x"].values
    for index, (value, truth) in enumerate(zip(case.question.values, case.question.truths, strict=True)):
        point = swept.isel({case.question.parameter: index})
        if point["status"].item() != "done":
            verdict.refusal = f"at {value:g}: {point['message'].item()}"
            continue
        held = FrameJudge(case, verdict, truth, [point["message"].item()], f", for {value:g}")
        held.nodes(y, point["cdf"].values)
        held.moments(point["mean"].item(), point["variance"].item(), spread(case.units, [truth], None, y))


def _fluctuate(case, model, progress):
    function = getattr(pdplab, case.question.function)
    return function(model, case.question.asked(case.units), tol=case.tol, progress=progress)


def _check_fluctuations(case, model, found, verdict):
    """Each value is held to the warning's figure, and to its own stated error."""
    question, name = case.question, case.question.function
    unit = case.units.a**2 * (case.units.c if name == "spectrum" else 1)
    bounds = (
        verdict.heed(found.warnings).bound(name, case.tol),
        np.maximum(found.errors / (unit * question.size), case.tol),
    )
    for quantity, bound in zip([name, f"{name}, by its `errors`"], bounds, strict=True):
        allowed = (bound + slack(case)) * question.size
        verdict.compare(quantity, found.values / unit, question.values, allowed, places=question.places)


_QUESTIONS = {
    InTime: (_solve, _check_run),
    Cycle: (_cycle, _check_run),
    Settled: (_settle, _check_equilibrium),
    Exits: (_leave, _check_exits),
    Swept: (_sweep, _check_sweep),
    Fluctuating: (_fluctuate, _check_fluctuations),
}
