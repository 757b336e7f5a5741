"""stopewatch demo"""

import math
import os
import signal
import sys
from collections.abc import Callable

import click

from ._options import format_option

_UNATTENDED = 90.0  # s: one round of the demo's mine


def _on_signal(action: Callable[[], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup is respected
            signal.signal(number, lambda *_: action())


@click.command()
@click.option(
    "--duration",
    metavar="SECONDS",
    type=click.FloatRange(min=0, min_open=True),
    help=f"When to stop. By default on Ctrl-C, or after {_UNATTENDED:g} s without a terminal.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Another seed gives another mine.")
@click.option("--no-browser", is_flag=True, help="Do not open the page.")
@format_option
def command(duration: float | None, seed: int, no_browser: bool, format: str) -> None:
    """Watch a simulated mine live.

    The real daemon acquires it over SeedLink, and each event is printed with its distance from its true
    source. The first minute has a blast, its aftershocks, two alarms and their clearing.
    """
    if duration is not None and math.isnan(duration):
        raise click.BadParameter("nan is not a number of seconds", param_hint="--duration")
    if duration is None and not sys.stdout.isatty():
        duration = _UNATTENDED
    _on_signal(lambda: os._exit(0))  # nothing is open while the code loads and compiles

    from ..demo import run_demo

    sys.exit(run_demo(duration, seed, format, not no_browser, _on_signal))
