"""`serve`."""

import argparse
import os
import secrets
import signal
import sys
from importlib import resources
from pathlib import Path

import click

import pdplab
from pdplab import Model, ModelError
from pdplab.methods import METHODS

from ..hosting import models
from ..hosting.limits import Limits
from ..hosting.preparing import compile_kernels
from ..state.runs import ready
from ..state.view import View
from .shared import say

#: A page that lost its network keeps its session for a minute.
_DEFAULTS = ["--unused-session-lifetime", "60000", "--liveness"]


def _as_panel_reads(options: list[str]) -> argparse.Namespace:
    from panel.command.serve import Serve  # Panel takes seconds to import, and only this command needs it.

    parser = argparse.ArgumentParser("pdplab serve", usage="pdplab serve [OPTIONS]. See also panel serve --help.")
    Serve(parser=parser)
    return parser.parse_args(options)


def panel_arguments(options: list[str]) -> list[str]:
    """Our defaults go first, so that the user's options override them."""
    given, served = _as_panel_reads(options), resources.files("pdplab_app.served")
    if given.num_procs != 1:
        raise ModelError(
            "a visitor must always reach the same process, which processes that share a port cannot promise. "
            "Start one server for each port, behind an nginx that keeps each visitor on one: "
            "see “Several servers” in docs/hosting.md.",
            ("--num-procs",),
        )
    ours = [*_DEFAULTS, "--basic-login-template", str(served / "login.html")]
    if not (given.address or given.unix_socket):
        ours += ["--address", "localhost"]
    if not (given.allow_websocket_origin or os.environ.get("BOKEH_ALLOW_WS_ORIGIN")):
        ours += [f"--allow-websocket-origin={host}:{given.port}" for host in ("localhost", "127.0.0.1")]
    password = given.basic_auth or os.environ.get("PANEL_BASIC_AUTH")
    if password and not (given.cookie_secret or os.environ.get("PANEL_COOKIE_SECRET")):
        say("Note: visitors will have to log in again after a restart, unless you set PANEL_COOKIE_SECRET.", err=True)
        ours += [f"--cookie-secret={secrets.token_hex(32)}"]
    return ["serve", str(served / "app.py"), *ours, *options]


def read_models(folder: Path) -> dict[str, Model]:
    """The folder's model files, by name. A bad one is reported and skipped."""
    found: dict[str, Model] = {}
    for file in sorted(folder.iterdir()):
        if file.suffix.lower() != ".toml" or file.name.startswith("."):
            continue
        try:
            if file.stem in pdplab.presets() or file.stem in found:
                raise ModelError("a preset or another file has that name. Rename the file.")
            found[file.stem] = View.of(pdplab.load(file), file.stem).model
        except ModelError as error:
            say(f"Warning: skipped {file.name}: {error}", err=True)
    say(f"Offering from {folder}: {', '.join(found) or 'nothing, as it has no usable .toml file'}.", err=True)
    return found


@click.command(context_settings={"ignore_unknown_options": True})
@click.option("--prepare", is_flag=True, help="Compile every method before taking visitors.")
@click.option(
    "--models",
    "folder",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="DIR",
    help="Offer this folder's model files beside the presets.",
)
@click.argument("options", nargs=-1, type=click.UNPROCESSED)
def serve(prepare: bool, folder: Path | None, options: list[str]) -> None:
    """Serve the dashboard, by default at http://localhost:5006/app and to this machine only.

    OPTIONS go on to `panel serve`: --port, --address, --show, --prefix, --basic-auth and so on.
    """
    # Until Bokeh sets its own handler, the first process of a container would ignore SIGTERM.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    Limits.from_environment()  # A bad limit stops the server now, not each visitor later.
    sys.argv = ["panel", *panel_arguments(list(options))]
    if folder:
        models.offer(read_models(folder))
    if prepare:
        say("Compiling the solvers. The first time, this takes a minute or two.", err=True)
        compile_kernels()
        ready.update(METHODS)

    from panel.command import main

    from ..page import start_up

    start_up()
    main()
