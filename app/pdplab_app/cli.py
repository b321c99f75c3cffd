"""The `pdplab` command."""

import io
import sys
from typing import Any

import click

from pdplab import ModelError

from .commands import (
    converging,
    exit_fitting,
    fitting,
    fluctuating,
    leaving,
    measuring,
    ranking,
    serving,
    solving,
    sweeping,
)
from .commands.shared import say


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # A Windows code page has no Δ.
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(context)
        except ModelError as error:
            say(f"Error: {error}", err=True)
            raise SystemExit(2) from None


@click.group(
    cls=_Commands,
    commands=[
        serving.serve,
        solving.presets,
        solving.solve,
        solving.equilibrium,
        solving.periodic_equilibrium,
        converging.converge,
        converging.paper,
        measuring.expect,
        measuring.quantile,
        fluctuating.spectrum,
        fluctuating.autocovariance,
        leaving.exit_time,
        sweeping.sweep,
        fitting.fit,
        exit_fitting.fit_exit_times,
        ranking.fit_laws,
    ],
)
@click.version_option(package_name="pdplab")
def main() -> None:
    """Densities of piecewise deterministic processes with memory."""
