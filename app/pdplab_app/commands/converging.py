"""`converge` and `paper`."""

from pathlib import Path

import click

from pdplab import Adaptive, Modal, ModelError
from pdplab.analysis import NORMS, Ladder, Rung, order
from pdplab.methods import METHODS, default_method, options
from pdplab.plots import basis_words
from pdplab.results import check_target, provenance, write_file, write_table

from ..exports import paper as redrawn
from . import shared
from .shared import progress_bar, report, say


@click.command()
@shared.model_argument
@click.option(
    "--method",
    "methods",
    type=click.Choice(list(METHODS)),
    multiple=True,
    help="Repeatable. Default: the model's own, or adaptive if --tol is given.",
)
@click.option(
    "--dx", "dxs", type=float, multiple=True, help="A rung of the ladder. Repeatable. Default: 20 to 250 cells."
)
@click.option(
    "--tol", "tols", type=float, multiple=True, help="A rung for Adaptive. Repeatable. Default: 1e-2 to 1e-6."
)
@click.option("--cfl", type=float, help="Modal and Classic: the CFL factor.")
@shared.t_end_option
@click.option("--norm", type=click.Choice(NORMS), default="max", show_default=True)
@click.option("--inner", is_flag=True, help="Measure on the inner 90% of the domain.")
@shared.out_option(".csv")
@shared.plot_option
def converge(
    source: str,
    values: list[str],
    methods: list[str],
    dxs: list[float],
    tols: list[float],
    cfl: float | None,
    t_end: float | None,
    norm: str,
    inner: bool,
    out: str | None,
    plot: str | None,
) -> None:
    """Solve MODEL on a ladder of dx, and fit each method's order. Adaptive climbs a ladder of tol."""
    model = shared.load_model(source, values)
    methods = list(dict.fromkeys(methods)) or [Adaptive.name if tols else default_method(model).name]
    on_grids = [name for name in methods if "tol" not in options(name)]
    if tols and on_grids == methods:
        raise ModelError(f"none of these methods has it. Drop it, or add --method {Adaptive.name}.", ("--tol",))
    if out:
        check_target(out, [".csv"])
    with progress_bar("Solving") as progress:
        ladder = Ladder(model, methods, dxs, t_end, cfl=cfl, tols=tols, progress=progress)
        rungs = sorted(ladder, key=lambda rung: methods.index(rung.method))
    with_tol = on_grids != methods
    say(basis_words(ladder, rungs, inner))
    _say_rungs(rungs, norm, inner, with_tol)
    orders = {name: order([rung for rung in rungs if rung.method == name], norm, inner) for name in on_grids}
    missed = [warning for rung in rungs if rung.tol for warning in rung.warnings]
    report(
        {f"order of {name}": f"{slope:.2f}" for name, slope in orders.items()}, dict.fromkeys(ladder.warnings + missed)
    )
    if out:
        about = provenance(model, {"t_end": ladder.t_end, "cfl": cfl, "norm": norm, "inner": inner})
        heading = ["method", "dx", "error", "seconds", *(["tol"] if with_tol else [])]
        rows: list[tuple[object, ...]] = [
            (rung.method, rung.dx, rung.size(norm, inner), rung.seconds, rung.tol)[: len(heading)] for rung in rungs
        ]
        if any(rung.estimated for rung in rungs):
            heading.append("estimated")
            rows = [(*row, rung.estimated) for row, rung in zip(rows, rungs, strict=True)]
        write_file(out, lambda file: write_table(file, about, heading, rows))
    shared.save_plot(plot, ladder, norm=norm, inner=inner)


def _say_rungs(rungs: list[Rung], norm: str, inner: bool, with_tol: bool) -> None:
    say(f"{'method':16}{'dx':>10}{'error':>11}{'seconds':>10}{'tol' if with_tol else '':>10}".rstrip())
    for rung in rungs:
        line = f"{rung.method:16}{rung.dx:10.4g}{rung.size(norm, inner):11.3g}{rung.seconds:10.3f}"
        line += f"{rung.tol:10.3g}" if rung.tol else " " * 10 * with_tol
        say(f"{line}  estimated" if rung.estimated else line.rstrip())


@click.command()
@click.option(
    "--out", metavar="DIR", required=True, help="The folder for index.html, and each figure's SVG, PDF and CSV."
)
@click.option(
    "--method",
    type=click.Choice([name for name, method in METHODS.items() if method.papers_step]),
    default=Modal.name,
    show_default=True,
)
def paper(out: str, method: str) -> None:
    """Redraw the paper's six result figures."""
    folder = Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with progress_bar("Solving") as progress:
            drawn = list(redrawn.figures(method, progress=progress))
        for figure in drawn:
            for name, content in redrawn.files(figure).items():
                (folder / name).write_bytes(content)
        (folder / "index.html").write_text(redrawn.page(drawn, method), "utf-8")
    except OSError as error:
        raise ModelError(f"cannot write to {out!r}: {error.strerror}.", ("--out",)) from None
    say(f"Wrote {folder / 'index.html'}, and each figure as SVG, PDF and CSV.")
