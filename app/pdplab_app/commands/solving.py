"""`presets`, `solve`, `equilibrium`, `converge` and `paper`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np

import pdplab
from pdplab import Frame, Model, ModelError
from pdplab.analysis.convergence import NORMS, Ladder, order
from pdplab.analysis.reference import exact_reference
from pdplab.methods import METHODS
from pdplab.resultfile import check_target, provenance, write_file, write_frames, write_table

from . import shared
from .shared import progress_bar, report, say


@click.command()
@click.argument("name", required=False)
def presets(name: str | None) -> None:
    """List the presets, or print the model file of one."""
    if name:
        say(pdplab.dumps(pdplab.load(name)))
    else:
        report({name: pdplab.load(name).name for name in pdplab.presets()})


def _figures(model: Model, frame: Frame) -> dict[str, object]:
    facts: dict[str, object] = {
        "mass": float(frame.mass),
        "mean": round(float(frame.mean), 14) + 0.0,
        "variance": float(frame.variance),
    }
    if "exit" in model.edges:
        facts["exited"] = f"{frame.exited[0]:.6g} left, {frame.exited[1]:.6g} right"
    if exact := exact_reference(model):
        facts["error in F"] = (
            f"{np.abs(frame.cdf - exact.cdf(frame.x, frame.t)).max():.3g} at most, against {exact.name}"
        )
    return facts


@click.command()
@shared.model_argument
@shared.method_options
@shared.t_end_option
@click.option("--estimate", is_flag=True, help="Estimate the error from a second resolution.")
@shared.out_option(".csv or .nc")
def solve(
    source: str, values: list[str], t_end: float | None, estimate: bool, out: str | None, **settings: Any
) -> None:
    """Solve MODEL, a preset's name or a file, in time.

    The exit status is 1 if the run blows up. Its frames are still written.
    """
    model = shared.load_model(source, values)
    if out:
        check_target(out, [".csv", ".nc"])
    with progress_bar("Solving") as progress:
        solution = pdplab.solve(model, shared.make_method(**settings), t_end, progress=progress)
    if out:
        solution.save(out)
    used = {
        name: f"{value:.6g}" if isinstance(value, float) else value for name, value in asdict(solution.settings).items()
    }
    last = {"t": float(solution.t[-1]), **_figures(model, solution[-1]), "time": f"{solution.elapsed:.3g} s"}
    report(used | last, solution.warnings)
    if solution.t[-1] < solution.settings.t_end:
        raise SystemExit(1)
    if estimate:
        with progress_bar("Estimating") as progress:
            error = pdplab.estimate_error(solution, progress=progress)
        say(f"Estimated error in F: {error.max[-1]:.2g} at most, {error.l1[-1]:.2g} in L1, from {error.basis}.")


@click.command()
@shared.model_argument
@shared.dx_option
@shared.out_option(".csv")
def equilibrium(source: str, values: list[str], dx: float | None, out: str | None) -> None:
    """Solve directly for the equilibrium of MODEL."""
    model = shared.load_model(source, values)
    if out:
        check_target(out, [".csv"])
    frame = pdplab.equilibrium(model, dx)
    used = {"dx": float(frame.x[1] - frame.x[0])}
    report({**used, **_figures(model, frame)}, frame.warnings)
    if out:
        write_file(out, lambda file: write_frames(file, [frame], model, used, frame.warnings))


@click.command()
@shared.model_argument
@click.option(
    "--method", "methods", type=click.Choice(list(METHODS)), multiple=True, default=["modal"], help="Repeatable."
)
@click.option(
    "--dx", "dxs", type=float, multiple=True, help="A rung of the ladder. Repeatable. Default: 20 to 250 cells."
)
@click.option("--cfl", type=float, help="Modal and Classic: the CFL factor.")
@shared.t_end_option
@click.option("--norm", type=click.Choice(NORMS), default="max", show_default=True)
@click.option("--inner", is_flag=True, help="Measure on the inner 90% of the domain.")
@shared.out_option(".csv")
def converge(
    source: str,
    values: list[str],
    methods: list[str],
    dxs: list[float],
    cfl: float | None,
    t_end: float | None,
    norm: str,
    inner: bool,
    out: str | None,
) -> None:
    """Solve MODEL on a ladder of dx, and fit each method's order."""
    model = shared.load_model(source, values)
    if out:
        check_target(out, [".csv"])
    with progress_bar("Solving") as progress:
        ladder = Ladder(model, methods, dxs, t_end, cfl=cfl, progress=progress)
        rungs = sorted(ladder, key=lambda rung: methods.index(rung.method))
    assert ladder.reference
    rows = [(rung.method, rung.dx, rung.size(norm, inner), rung.seconds) for rung in rungs]
    say(f"The error in F at t = {ladder.t_end:g}, against {ladder.reference.name}")
    say(f"{'method':16}{'dx':>10}{'error':>11}{'seconds':>10}")
    for row in rows:
        say("{:16}{:10.4g}{:11.3g}{:10.3f}".format(*row))
    report(
        {f"order of {name}": f"{order([r for r in rungs if r.method == name], norm, inner):.2f}" for name in methods},
        ladder.warnings,
    )
    if out:
        about = provenance(model, {"t_end": ladder.t_end, "cfl": cfl, "norm": norm, "inner": inner})
        write_file(out, lambda file: write_table(file, about, ["method", "dx", "error", "seconds"], rows))


@click.command()
@click.option("--out", metavar="DIR", required=True, help="The folder for index.html and the CSV files.")
@click.option("--method", type=click.Choice(["modal", "classic"]), default="modal", show_default=True)
def paper(out: str, method: str) -> None:
    """Redraw the paper's six result figures."""
    from ..paper import figures, page  # It imports Bokeh, which takes a second.

    folder = Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with progress_bar("Solving") as progress:
            drawn = list(figures(method, progress=progress))
        for figure in drawn:
            (folder / f"{figure.name}.csv").write_text(figure.csv(), "utf-8")
        (folder / "index.html").write_text(page(drawn, method), "utf-8")
    except OSError as error:
        raise ModelError(f"cannot write to {out!r}: {error.strerror}.", ("--out",)) from None
    say(f"Wrote {folder / 'index.html'} and six CSV files.")
