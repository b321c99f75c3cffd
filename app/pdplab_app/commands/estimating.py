"""What the commands that fit a model's parameters share."""

from pathlib import Path

import click

import pdplab
from pdplab.results import replacing

parameter_option = click.option(
    "--parameter", "names", multiple=True, required=True, metavar="NAME", help="A parameter to fit. Repeatable."
)
model_out_option = click.option("--out", metavar="FILE", help="Write the fitted model to this .toml file.")


def number_or_name(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def save_model(target: Path | None, model: pdplab.Model) -> None:
    if target:
        with replacing(target) as draft:
            draft.write_text(pdplab.dumps(model), "utf-8")
