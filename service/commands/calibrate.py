"""stopewatch calibrate"""

import json
import logging
from pathlib import Path

import click

log = logging.getLogger(__name__)

PATH = click.Path(path_type=Path)


@click.command()
@click.argument("site_file", metavar="SITE.toml", type=PATH)
@click.argument("picks_file", metavar="PICKS.csv", type=PATH)
@click.option(
    "--shots", "shots_file", metavar="FILE", type=PATH, required=True, help="A table of event,x,y,z."
)
@click.option(
    "--anisotropy/--no-anisotropy",
    default=None,
    help="Fit it, or keep the site's. By default a site without any gets it if the shots demand it.",
)
@click.option("--format", type=click.Choice(["toml", "json"]), default="toml", show_default=True)
def command(
    site_file: Path, picks_file: Path, shots_file: Path, anisotropy: bool | None, format: str
) -> None:
    """Fit velocities and sensor delays to shots at known positions.

    Prints its findings as comments, and then a [velocity] section for the site file.
    """
    from rich.console import Console
    from rich.progress import Progress

    from ...core.site import load_site
    from ...core.tables import read_picks, read_shots
    from ...locator.calibration import as_json, as_toml, calibrate

    site = load_site(site_file)
    picks, shots = read_picks(picks_file, site.sensors), read_shots(shots_file)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("leaving shots out", total=None)
        result = calibrate(
            site,
            picks,
            shots,
            anisotropy=anisotropy,
            progress=lambda done, total: bar.update(task, completed=done, total=total),
        )
    for names, lack in (
        (shots, "shots have under two picks"),
        (picks.keys() - shots, "events are not shots"),
    ):
        if unused := sorted(name for name in names if name not in result.before):
            log.warning("%d %s and were left out, such as %r", len(unused), lack, unused[0])
    click.echo(as_toml(result) if format == "toml" else json.dumps(as_json(result)) + "\n", nl=False)
