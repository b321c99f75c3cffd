"""`serve`."""

import argparse
import os
import signal
import sys
from importlib import import_module, resources

import click

import pdplab
from pdplab.methods import METHODS, named

from ..hosting.limits import Limits
from ..runs import ready
from ..view import TABS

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
    served = resources.files("pdplab_app.served")
    ours += ["--liveness", "--basic-login-template", str(served / "login.html")]
    return ["serve", str(served / "app.py"), *ours, *options]


def _prepare() -> None:
    """Compile every kernel and import every tab, so that no visitor has to wait for either."""
    model = pdplab.load("poisson4")
    for name in METHODS:
        solution = pdplab.solve(model, named(name, dx=1, paths=10), 40, [40])
        ready.add(name)
    pdplab.equilibrium(model, 1)
    solution.to_xarray()
    for tab in TABS:
        import_module(f"pdplab_app.tabs.{tab}")


@click.command(context_settings={"ignore_unknown_options": True})
@click.option("--prepare", is_flag=True, help="Compile every method before taking visitors.")
@click.argument("options", nargs=-1, type=click.UNPROCESSED)
def serve(prepare: bool, options: list[str]) -> None:
    """Serve the dashboard, by default at http://localhost:5006/app and to this machine only.

    OPTIONS go on to `panel serve`: --port, --address, --show, --prefix, --basic-auth and so on.
    """
    # Until Bokeh sets its own handler, the first process of a container would ignore SIGTERM.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    Limits.from_environment()  # A bad limit stops the server now, not each visitor later.
    if prepare:
        _prepare()
    from panel.command import main  # It takes seconds to import, and only this command needs it.

    sys.argv = ["panel", *panel_arguments(list(options))]
    main()
