"""`stopewatch keygen`: a CURVE key pair for the feed."""

from pathlib import Path

import click


@click.command()
@click.argument("name", type=click.Path(dir_okay=False, path_type=Path), default="server")
def command(name: Path) -> None:
    """Make a key pair that protects the feed: NAME.key and NAME.key_secret.

    Make one for the daemon and one for each client. Hand out only the .key files.
    """
    from ..feed.keys import write_keys

    if not name.name:
        raise click.BadParameter("give a name, such as server", param_hint="NAME")
    for path in write_keys(name):
        click.echo(path)
