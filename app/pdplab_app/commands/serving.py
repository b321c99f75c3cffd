"""`serve` and `warm`."""

import argparse
import os
import sys
from importlib import resources

import click

import pdplab
from pdplab.methods import METHODS, named

from ..hosting.limits import Limits
from .shared import say

#: A page that lost its network keeps its session for a minute. Pings keep a proxy from closing an idle one.
_DEFAULTS = {"--unused-session-lifetime": "60000", "--keep-alive": "20000"}


def panel_arguments(options: list[str]) -> list[str]:
    """Our defaults go first, so that the user's options override them."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    for option in ("--address", "--unix-socket", "--allow-websocket-origin"):
        parser.add_argument(option)
    parser.add_argument("--port", default=os.environ.get("BOKEH_SERVER_PORT", "5006"))
    given = parser.parse_known_args(options)[0]
    ours = [word for pair in _DEFAULTS.items() for word in pair]
    if not (given.address or given.unix_socket):
        ours += ["--address", "localhost"]
    if not (given.allow_websocket_origin or os.environ.get("BOKEH_ALLOW_WS_ORIGIN")):
        ours += [f"--allow-websocket-origin={host}:{given.port}" for host in ("localhost", "127.0.0.1")]
    return ["serve", str(resources.files("pdplab_app.served") / "app.py"), "--liveness", *ours, *options]


@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("options", nargs=-1, type=click.UNPROCESSED)
def serve(options: list[str]) -> None:
    """Serve the dashboard, by default at http://localhost:5006/app and to this machine only.

    OPTIONS go on to `panel serve`: --port, --address, --show, --prefix, --basic-auth and so on.
    """
    from panel.command import main  # It takes seconds to import, and only this command needs it.

    Limits.from_environment()  # A bad limit stops the server now, not each visitor later.
    sys.argv = ["panel", *panel_arguments(list(options))]
    main()


@click.command()
def warm() -> None:
    """Compile every kernel into Numba's cache, so that no visitor has to wait for one."""
    model = pdplab.load("poisson4")
    for name in METHODS:
        pdplab.solve(model, named(name, dx=1, paths=10), 40, [40])
    pdplab.equilibrium(model, 1)
    say("The kernels are compiled.")
