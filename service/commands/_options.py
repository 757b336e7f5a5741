"""Options that several commands share."""

import click

from ...core.time import parse_time
from ..output import FORMATS

format_option = click.option(
    "--format",
    type=click.Choice(FORMATS),
    default="table",
    show_default=True,
    help="How events are printed.",
)


def as_time(_: click.Context, __: click.Parameter, text: str | None) -> int | None:
    """The callback of an option that takes a time."""
    try:
        return None if text is None else parse_time(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


start_option = click.option(
    "--start", metavar="TIME", callback=as_time, help="From this time on: ISO 8601, UTC by default."
)
end_option = click.option("--end", metavar="TIME", callback=as_time, help="Before this time.")
