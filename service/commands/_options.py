"""Options that several commands share."""

import click

from ..output import FORMATS

format_option = click.option(
    "--format",
    type=click.Choice(FORMATS),
    default="table",
    show_default=True,
    help="How events are printed.",
)
