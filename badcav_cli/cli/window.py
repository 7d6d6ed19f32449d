"""`badcav window` lists the ranges of one parameter in which the laser is dark, stable or unstable."""

from pathlib import Path

import click

from badcav_cli.cli.options import config_argument, echo_answer, json_option, load, set_option, warn_of


@click.command()
@config_argument
@click.option("--over", metavar="NAME", required=True, help="The axis of [grid] to go along.")
@click.option(
    "--best",
    "goal",
    type=click.Choice(["power", "linewidth", "allan"], case_sensitive=False),
    default="power",
    show_default=True,
    help="What makes a stable point the best.",
)
@set_option
@json_option
def window(config_path: Path, over: str, goal: str, settings: tuple[str, ...], as_json: bool) -> None:
    """List the domains along one axis, and the best place to work.

    A domain is a region of the phase diagram, such as no lasing or one stable state. Fix the other axes
    with --set.

    \b
    Example:
      badcav window fig5b.toml --over w --set delta_0=10
    """
    from badcav_cli import api
    from badcav_cli.studies.window.text import window_lines

    found = api.find_window(load(config_path, settings), over, best=goal, progress=True)
    warn_of(found.best.warnings if found.best else ())
    if found.failed:
        warn_of(["some points have no verdict through a failure. `badcav point` says why."])
    echo_answer(found, window_lines(found), as_json)
    if found.failed:
        raise click.exceptions.Exit(1)
